import math

from stridegraph.blocks import Block, Input, Output, Parameter


class PeakHold(Block, elementwise=True):
    """The highest recent magnitude of a signal, fading with time."""

    value: float = Input("The signal.")
    fade_s: float = Parameter(1.0, "The time to fade to 37%.", unit="s", minimum=0.001)
    peak: float = Output("The envelope.", like="value")

    def tick(self) -> None:
        self.peak = max(self.peak * math.exp(-self.dt_s / self.fade_s), abs(self.value))
