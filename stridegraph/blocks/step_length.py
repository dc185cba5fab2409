"""Models of how long a step is."""

from stridegraph.blocks import Block, Input, Output, Parameter
from stridegraph.errors import InputError


class CadenceStepLength(Block):
    """Quicker steps are longer: length = slope * cadence - offset."""

    period_s: float = Input("How long the step took.", unit="s")
    slope_m_s: float = Parameter(0.4504, "Metres of length for each hertz of cadence.", unit="m/Hz", minimum=0)
    offset_m: float = Parameter(0.1656, "What is subtracted.", unit="m")
    lowest_hz: float = Parameter(1.35, "A slower cadence counts as this one.", unit="Hz", minimum=0)
    highest_hz: float = Parameter(2.45, "A faster cadence counts as this one.", unit="Hz", minimum=0)
    length_m: float = Output("The step's length.", unit="m")

    def prepare(self) -> None:
        if self.lowest_hz > self.highest_hz:
            raise InputError("'lowest_hz' must not exceed 'highest_hz'")

    def tick(self) -> None:
        cadence_hz = 1.0 / self.period_s if self.period_s > 0.0 else 0.0
        cadence_hz = min(max(cadence_hz, self.lowest_hz), self.highest_hz)
        self.length_m = max(self.slope_m_s * cadence_hz - self.offset_m, 0.0)
