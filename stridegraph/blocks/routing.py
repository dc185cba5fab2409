"""Splitting, joining and choosing between signals."""

import numpy as np

from stridegraph.blocks import Array, Block, Input, Output, Parameter, Vector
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
