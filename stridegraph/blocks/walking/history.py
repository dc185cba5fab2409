"""A signal as it was during a step, which a detector may report long after it was taken."""

import numpy as np

from stridegraph.blocks import Array, Block, Event, Input, Parameter, State
from stridegraph.blocks.general.preparation import window_ticks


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
