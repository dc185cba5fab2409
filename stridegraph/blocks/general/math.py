"""Arithmetic on signals, limits and tables."""

import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Array, Block, Input, Matrix, Output, Parameter, State, Vector
from stridegraph.blocks.general.preparation import check_finite
from stridegraph.errors import InputError


class Gain(Block, elementwise=True):
    """Multiply a signal by a constant: out = gain * value."""

    spreads_nan = True
    value: float = Input("The signal to scale.")
    gain: float = Parameter(1.0, "The factor.")
    out: float = Output("The scaled signal.")

    def tick(self) -> None:
        self.out = self.gain * self.value


class MatrixGain(Block):
    """Multiply a vector by a matrix: out = matrix @ value. One row gives one number, as for state feedback."""

    value: Vector = Input("The vector, or several signals that make it up.", many=True)
    matrix: Matrix = Parameter([[1.0]], "A row for each element of the output, and a column for each of the input.")
    out: Array = Output("The product.")

    def prepare(self) -> None:
        check_finite(matrix=self.matrix)
        rows, columns = self.matrix.shape
        self.out = np.zeros(rows)
        if columns != len(self.value):
            raise InputError(f"'matrix' has {columns} column(s), but {len(self.value)} number(s) are wired in")

    def tick(self) -> None:
        for row in range(len(self.out)):
            total = 0.0
            for column in range(len(self.value)):
                total += self.matrix[row, column] * self.value[column]
            self.out[row] = total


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
        if math.isnan(self.value):
            return
        last = self.out if self.started else self.value
        fall_per_s = self.rise_per_s if math.isnan(self.fall_per_s) else self.fall_per_s
        self.out = clamped(self.value, last - fall_per_s * self.dt_s, last + self.rise_per_s * self.dt_s)
        self.started = True


def _check_breakpoints(name: str, points: Array) -> None:
    if len(points) < 2 or not np.isfinite(points).all() or (np.diff(points) <= 0).any():
        raise InputError(f"'{name}' must be two or more finite numbers, each above the last")


def segment_of(breakpoints: Array, value: float) -> tuple[int, float]:
    """The breakpoint that starts a value's segment, and how far along that it lies: 0 to 1, except past an end."""
    low, high = 0, len(breakpoints) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if value >= breakpoints[middle] else (low, middle)
    return low, (value - breakpoints[low]) / (breakpoints[high] - breakpoints[low])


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
        _check_breakpoints("breakpoints", self.breakpoints)

    def tick(self) -> None:
        low, share = segment_of(self.breakpoints, self.value)
        if math.isnan(share):
            self.out = math.nan
        elif self.between == "linear":
            share = clamped(share, 0.0, 1.0) if self.outside == "hold" else share
            self.out = (1.0 - share) * self.values[low] + share * self.values[low + 1]
        else:
            later = share > 0.5 if self.between == "nearest" else share >= 1.0
            self.out = self.values[low + 1 if later else low]


class Lookup2d(Block, name="lookup_2d", elementwise=True):
    """A function of two signals, given as a table and read by bilinear interpolation."""

    row: float = Input("Where to read the table, down its rows.")
    column: float = Input("Where to read it, along its columns.")
    row_breakpoints: Array = Parameter([0.0, 1.0], "The value of `row` at each row, rising.")
    column_breakpoints: Array = Parameter([0.0, 1.0], "The value of `column` at each column, rising.")
    values: Matrix = Parameter([[0.0, 1.0], [1.0, 2.0]], "The table, as a list of rows.")
    outside: Literal["hold", "extend"] = Parameter("hold", "Past an edge: keep its value, or extend its slope.")
    out: float = Output("The table's value.")

    def prepare(self) -> None:
        _check_breakpoints("row_breakpoints", self.row_breakpoints)
        _check_breakpoints("column_breakpoints", self.column_breakpoints)
        if self.values.shape != (wanted := (len(self.row_breakpoints), len(self.column_breakpoints))):
            raise InputError(
                "the breakpoints need 'values' to be {} rows of {}, not {} of {}".format(*wanted, *self.values.shape)
            )

    def tick(self) -> None:
        top, down = segment_of(self.row_breakpoints, self.row)
        left, across = segment_of(self.column_breakpoints, self.column)
        if self.outside == "hold":
            down, across = clamped(down, 0.0, 1.0), clamped(across, 0.0, 1.0)
        upper = (1.0 - across) * self.values[top, left] + across * self.values[top, left + 1]
        lower = (1.0 - across) * self.values[top + 1, left] + across * self.values[top + 1, left + 1]
        self.out = (1.0 - down) * upper + down * lower
