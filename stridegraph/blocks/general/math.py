"""Arithmetic on signals, limits and tables."""

import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Array, Block, Input, Output, Parameter, State, Vector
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


def clamped(value: float, lower: float, upper: float) -> float:
    """The nearest number within the limits. NaN stays NaN, and a limit of NaN is none."""
    return lower if value < lower else upper if value > upper else value


class _Limited(Block, elementwise=True):
    """A block whose output has limits."""

    lower: float = Parameter(None, "The least output. No limit if not set.")
    upper: float = Parameter(None, "The greatest output. No limit if not set.")

    def prepare(self) -> None:
        if self.lower > self.upper:
            raise InputError(f"'lower' ({self.lower:g}) is above 'upper' ({self.upper:g}); swap them")


class Saturation(_Limited):
    """Keep a signal between two limits."""

    value: float = Input("The signal to limit.")
    out: float = Output("The limited signal.", like="value")

    def tick(self) -> None:
        self.out = clamped(self.value, self.lower, self.upper)


class RateLimit(Block, elementwise=True):
    """Follow a signal, no faster than a given rate."""

    value: float = Input("The signal to follow. A missing sample holds the output.")
    rise_per_s: float = Parameter(1.0, "The most the output rises in a second.", minimum=0)
    fall_per_s: float = Parameter(None, "The most it falls in a second; `rise_per_s` if not set.", minimum=0)
    initial: float = Parameter(None, "The output before the first run. If not set, it starts at the first sample.")
    out: float = Output("The signal with its slope limited.", like="value")
    started: bool = State()

    def prepare(self) -> None:
        self.started = not math.isnan(self.initial)
        self.out = self.initial if self.started else 0.0

    def tick(self) -> None:
        if not math.isfinite(self.value):
            return
        last = self.out if self.started else self.value
        fall_per_s = self.rise_per_s if math.isnan(self.fall_per_s) else self.fall_per_s
        self.out = clamped(self.value, last - fall_per_s * self.dt_s, last + self.rise_per_s * self.dt_s)
        self.started = True


class Lookup(Block, elementwise=True):
    """A function given as a table of points."""

    value: float = Input("Where to read the table.")
    breakpoints: Array = Parameter([0.0, 1.0], "The inputs of the points, rising.")
    values: Array = Parameter([0.0, 1.0], "The output at each breakpoint.")
    between: Literal["linear", "previous", "nearest"] = Parameter("linear", "How to read between two points.")
    outside: Literal["hold", "extend"] = Parameter("hold", "Past an end: keep its value, or extend a linear table.")
    out: float = Output("The table's value.")

    def prepare(self) -> None:
        if len(self.values) != len(self.breakpoints):
            raise InputError(f"give one of 'values' for each of the {len(self.breakpoints)} 'breakpoints'")
        points = self.breakpoints
        if len(points) < 2 or not np.isfinite(points).all() or (np.diff(points) <= 0).any():
            raise InputError("'breakpoints' must be two or more finite numbers, each above the last")

    def tick(self) -> None:
        low, high = 0, len(self.breakpoints) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.value >= self.breakpoints[middle] else (low, middle)
        share = (self.value - self.breakpoints[low]) / (self.breakpoints[high] - self.breakpoints[low])
        if math.isnan(share):
            self.out = math.nan
        elif self.between == "linear":
            share = clamped(share, 0.0, 1.0) if self.outside == "hold" else share
            self.out = (1.0 - share) * self.values[low] + share * self.values[high]
        else:
            later = share > 0.5 if self.between == "nearest" else share >= 1.0
            self.out = self.values[high if later else low]
