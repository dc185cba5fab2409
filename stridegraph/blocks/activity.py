"""How lively a signal is."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Input, Output, Parameter, State
from stridegraph.errors import InputError

_LONGEST_WINDOW = 10_000_000


def window_ticks(name: str, duration_s: float, dt_s: float) -> int:
    """The length of a buffer that spans the parameter `name`. For `prepare`."""
    if duration_s > _LONGEST_WINDOW * dt_s:
        raise InputError(f"'{name}' spans more than {_LONGEST_WINDOW:,} ticks; shorten it")
    return max(1, round(duration_s / dt_s))


class MovingVariance(Block, elementwise=True):
    """The variance of the last `window_s` of a signal, or of all of it while it is shorter."""

    value: float = Input("The signal. A missing sample is skipped.")
    window_s: float = Parameter(4.0, "The window's length.", unit="s", minimum=0)
    variance: float = Output("The mean squared distance from the window's mean.")
    window: Array = State()
    position: int = State()
    count: int = State()
    reference: float = State()
    total: float = State()
    squares: float = State()
    lap_total: float = State()
    lap_squares: float = State()

    def prepare(self) -> None:
        self.window = np.zeros(window_ticks("window_s", self.window_s, self.dt_s))

    def tick(self) -> None:
        if not math.isfinite(self.value):
            return
        if self.count == 0:
            self.reference = self.value  # Keeps a large offset out of the squares.
        new, old = self.value - self.reference, self.window[self.position]
        self.window[self.position] = new
        self.total += new - old
        self.squares += new * new - old * old
        self.lap_total += new
        self.lap_squares += new * new
        self.position += 1
        self.count = max(self.count, self.position)
        if self.position == len(self.window):
            # Sums that were only added to replace the running ones, so rounding cannot build up.
            self.total, self.squares = self.lap_total, self.lap_squares
            self.lap_total = self.lap_squares = 0.0
            self.position = 0
        share = 1.0 / self.count
        self.variance = max((self.squares - self.total * self.total * share) * share, 0.0)
