"""A signal as it was during a step, which a detector may report long after it was taken."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Event, Input, Output, Parameter, State
from stridegraph.blocks.activity import window_ticks
from stridegraph.blocks.rotations import compass_angle


class _LookBack(Block):
    """Keeps one number a tick. Subclasses call `remember` in every tick."""

    period_s: float = Input("How long the step took.", unit="s")
    step: Event = Input("A step is reported.")
    step_time_s: float = Input("When it was taken.", unit="s")
    history_s: float = Parameter(75.0, "How late a step may be reported.", unit="s", minimum=1)
    history: Array = State()
    position: int = State()

    def prepare(self) -> None:
        self.history = np.full(window_ticks("history_s", self.history_s, self.dt_s), np.nan)

    def remember(self, value: float) -> None:
        self.position = self.position + 1 if self.position + 1 < len(self.history) else 0
        self.history[self.position] = value

    def recalled(self, back: int) -> float:
        return float(self.history[(self.position - back) % len(self.history)])

    def span(self) -> tuple[int, int]:
        """The range of ticks ago that the step covers. For a step older than the history, the oldest that are kept."""
        size, late_s = float(len(self.history)), self.time_s - self.step_time_s
        count = min(self.period_s / self.dt_s + 0.5, size) if self.period_s > self.dt_s else 1.0
        newest = int(min(late_s / self.dt_s + 0.5, size - count)) if late_s > 0.0 else 0
        return newest, newest + int(count)


class StepHeading(_LookBack):
    """The mean direction of an angle over the period that ends at a step's true time."""

    angle_rad: float = Input("The heading in every tick. A missing one is skipped.", unit="rad")
    relative: bool = Parameter(False, "Count from the first step's direction, for an angle that knows no north.")
    heading_rad: float = Output("The step's direction. It holds where a step shows none.", unit="rad")
    first_rad: float = State(math.nan)

    def tick(self) -> None:
        self.remember(self.angle_rad)
        if not self.step:
            return
        north = east = 0.0
        newest, oldest = self.span()
        for back in range(newest, oldest):
            angle_rad = self.recalled(back)
            if math.isfinite(angle_rad):
                north += math.cos(angle_rad)
                east += math.sin(angle_rad)
        if abs(north) + abs(east) > 1e-9:
            mean_rad = math.atan2(east, north)
            if math.isnan(self.first_rad):
                self.first_rad = mean_rad
            self.heading_rad = compass_angle(mean_rad - self.first_rad if self.relative else mean_rad)
