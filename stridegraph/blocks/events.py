"""Blocks that make or count events."""

from typing import Literal

from stridegraph.blocks import Block, Event, Input, Output, Parameter, State


class Counter(Block):
    """Count the times that it runs. With a `trigger`, that is the number of events, this tick's included."""

    reset: bool = Input("While true, a run starts the count again from `initial`.", optional=True)
    initial: float = Parameter(0.0, "The count before the first run.")
    increment: float = Parameter(1.0, "What each run adds.")
    count: float = Output("The count.")

    def prepare(self) -> None:
        self.count = self.initial

    def tick(self) -> None:
        self.count = self.initial if self.reset else self.count + self.increment


class Edge(Block):
    """An event when a signal crosses a threshold. The side that it starts on is no crossing."""

    value: float = Input("The signal or flag to watch. A missing sample is skipped.")
    direction: Literal["rising", "falling", "either"] = Parameter("rising", "Which crossings count.")
    threshold: float = Parameter(0.0, "The signal is high above this level, and low at it or below.")
    hysteresis: float = Parameter(0.0, "The width of a band around the threshold that must be crossed.", minimum=0)
    out: Event = Output("Fires at a crossing.")
    side: int = State()
    """1 for high, -1 for low, and 0 until the signal has been outside the band."""

    def tick(self) -> None:
        if self.value > self.threshold + 0.5 * self.hysteresis:
            self.out = self.side < 0 and self.direction != "falling"
            self.side = 1
        elif self.value <= self.threshold - 0.5 * self.hysteresis:
            self.out = self.side > 0 and self.direction != "rising"
            self.side = -1
