"""Blocks that make or count events."""

from stridegraph.blocks import Block, Input, Output, Parameter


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
