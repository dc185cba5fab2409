"""Blocks that remember a signal."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Input, Output, Parameter, State


class Delay(Block, elementwise=True):
    """The input as it was `ticks` runs ago. A feedback loop through it is legal."""

    value: float = Input("The signal to delay.", delayed=True)
    ticks: int = Parameter(1, "The delay, in runs of this block.", minimum=1, maximum=1_000_000)
    initial: float = Parameter(0.0, "The output until the first input comes through.")
    out: float = Output("The delayed signal.", like="value")
    due: float = State()
    waiting: Array = State()
    position: int = State()

    def prepare(self) -> None:
        self.out = self.due = self.initial
        self.waiting = np.full(self.ticks - 1, self.initial)

    def tick(self) -> None:
        self.out = self.due

    def update(self) -> None:
        if len(self.waiting) == 0:
            self.due = self.value
        else:
            self.due = self.waiting[self.position]
            self.waiting[self.position] = self.value
            self.position = self.position + 1 if self.position + 1 < len(self.waiting) else 0


class Hold(Block, elementwise=True):
    """Sample and hold: the latest sample taken. It bridges missing samples, and with `every` it lowers the rate."""

    value: float = Input("The signal. A missing sample is never taken.")
    sample: bool = Input("A sample is taken while this is true; at every run if it is not wired.", default=True)
    initial: float = Parameter(0.0, "The output until the first sample.")
    out: float = Output("The held value.", like="value")

    def prepare(self) -> None:
        self.out = self.initial

    def tick(self) -> None:
        if self.sample and not math.isnan(self.value):
            self.out = self.value
