"""Splitting, joining and choosing between signals, remembering them, and making or counting events."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from stridegraph.blocks import Array, Block, Event, Input, Output, Parameter, State, Vector
from stridegraph.errors import InputError


class Select(Block):
    """Pick elements of a vector, in any order."""

    value: Vector = Input("The vector.")
    indices: Array = Parameter([0], "The elements to pick, counted from 0.", minimum=0)
    out: Array = Output("The picked elements.", like="value")

    def prepare(self) -> None:
        self.out = np.zeros(len(self.indices))
        if not len(self.indices) or not np.isin(self.indices, range(len(self.value))).all():
            raise InputError(f"'indices' must list whole numbers from 0 to {len(self.value) - 1}, to fit the input")

    def tick(self) -> None:
        for index in range(len(self.out)):
            self.out[index] = self.value[int(self.indices[index])]


class Stack(Block):
    """Join numbers and vectors into one vector."""

    parts: Vector = Input("The signals to join, in order.", many=True)
    out: Array = Output("All their elements.")

    def prepare(self) -> None:
        self.out = np.zeros(len(self.parts))

    def tick(self) -> None:
        for index in range(len(self.out)):
            self.out[index] = self.parts[index]


class Switch(Block, elementwise=True):
    """Pass one of two signals: out = when_true if control > threshold, else when_false."""

    when_true: float = Input("Passed while `control` is above the threshold.")
    control: float = Input("The signal or flag that chooses.")
    when_false: float = Input("Passed otherwise, and when `control` is missing.")
    threshold: float = Parameter(0.0, "The level that `control` must exceed.")
    out: float = Output("The chosen signal.", like="when_true")

    def tick(self) -> None:
        self.out = self.when_true if self.control > self.threshold else self.when_false


class Delay(Block, elementwise=True):
    """The input as it was `ticks` runs ago. A feedback loop through it is legal."""

    value: float = Input("The signal to delay.", delayed=True)
    ticks: int = Parameter(1, "The delay, in runs of this block.", minimum=1, maximum=1_000_000)
    initial: float = Parameter(0.0, "The output until the first input comes through.")
    out: float = Output("The delayed signal.", like="value")
    due: float = State()
    waiting: Array = State()
    position: int = State()
    ring_buffers: ClassVar[Mapping[str, str]] = {"waiting": "position"}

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


class Hold(Block, elementwise=True, algebraic=False):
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
