"""Limits and tables."""

import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Array, Block, Input, Output, Parameter, State
from stridegraph.errors import InputError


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
