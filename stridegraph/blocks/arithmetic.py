"""Arithmetic on signals."""

import math

from stridegraph.blocks import Array, Block, Input, Output, Parameter, Vector
from stridegraph.errors import InputError


class Gain(Block, elementwise=True):
    """Multiply a signal by a constant: out = gain * value."""

    spreads_nan = True
    value: float = Input("The signal to scale.")
    gain: float = Parameter(1.0, "The factor.")
    out: float = Output("The scaled signal.")

    def tick(self) -> None:
        self.out = self.gain * self.value


class Sum(Block, elementwise=True):
    """Add signals, each with a sign or weight: out = signs[0] * terms[0] + signs[1] * terms[1] + ..."""

    spreads_nan = True
    terms: Vector = Input("The signals to add.", many=True)
    signs: Array = Parameter([], "A factor for each term, such as [1, -1] to subtract. Empty adds them all.")
    out: float = Output("The sum.", like="terms")

    def prepare(self) -> None:
        if len(self.signs) not in (0, len(self.terms)):
            raise InputError(f"'signs' has {len(self.signs)} entries, but {len(self.terms)} signals are wired in")

    def tick(self) -> None:
        weighted = len(self.signs) > 0
        total = self.signs[0] * self.terms[0] if weighted else self.terms[0]
        for index in range(1, len(self.terms)):
            total += self.signs[index] * self.terms[index] if weighted else self.terms[index]
        self.out = total


class Product(Block, elementwise=True):
    """Multiply signals, or divide by some of them."""

    factors: Vector = Input("The signals to multiply.", many=True)
    powers: Array = Parameter([], "For each factor, 1 to multiply or -1 to divide. Empty multiplies them all.")
    out: float = Output("The product.")

    def prepare(self) -> None:
        if len(self.powers) not in (0, len(self.factors)) or (abs(self.powers) != 1).any():
            raise InputError(f"'powers' must list 1 or -1 for each of the {len(self.factors)} signals wired in")

    def tick(self) -> None:
        total = 1.0
        for index in range(len(self.factors)):
            divide = len(self.powers) > 0 and self.powers[index] < 0
            total = total / self.factors[index] if divide else total * self.factors[index]
        self.out = total


class Norm(Block):
    """The length of a vector, or the absolute value of a number."""

    value: Vector = Input("The vector.")
    out: float = Output("The square root of the sum of squares.", like="value")

    def tick(self) -> None:
        total = 0.0
        for index in range(len(self.value)):
            total += self.value[index] * self.value[index]
        self.out = math.sqrt(total)
