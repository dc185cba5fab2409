"""Smoothing filters. At their defaults all three delay a walk by about 0.15 s, so one swaps for another."""

import math
from typing import Any

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Input, Output, Parameter, State
from stridegraph.blocks.activity import window_ticks
from stridegraph.blocks.filters import _DesignedCascade
from stridegraph.cache import remembered
from stridegraph.errors import InputError

_LONGEST_FIT = 10_001


@remembered("scipy")
def _fit_weights(ticks: int, order: int) -> Any:
    from scipy.signal import savgol_coeffs

    return savgol_coeffs(ticks, order).tolist()


class Butterworth(_DesignedCascade):
    """A Butterworth filter, with a flat pass band. As a low-pass it delays by about 0.11 * order / cutoff_hz s."""

    cutoff_hz: float = Parameter(3.0, "Where the gain is down by 3 dB.", unit="Hz", minimum=1e-6)

    def prepare(self) -> None:
        self.design("butter")


class _Window(Block, elementwise=True):
    """The latest samples in a ring, zero at first. A subclass's `prepare` sizes `window`."""

    value: float = Input("The signal to smooth. A missing sample leaves the filter as it is.")
    out: float = Output("The smoothed signal.", like="value")
    window: Array = State()
    position: int = State()

    def store(self) -> None:
        self.window[self.position] = self.value
        self.position = self.position + 1 if self.position + 1 < len(self.window) else 0


class MovingAverage(_Window):
    """The mean of the latest samples. It delays by half the window, less half a tick."""

    window_s: float = Parameter(0.27, "The window's length.", unit="s", minimum=0)
    total: float = State()
    lap_total: float = State()

    def prepare(self) -> None:
        self.window = np.zeros(window_ticks("window_s", self.window_s, self.dt_s))

    def tick(self) -> None:
        if not math.isfinite(self.value):
            return
        self.total += self.value - self.window[self.position]
        self.lap_total += self.value
        self.store()
        if self.position == 0:  # A fresh sum each lap, so rounding cannot build up.
            self.total, self.lap_total = self.lap_total, 0.0
        self.out = self.total / len(self.window)


class SavitzkyGolay(_Window):
    """The middle of a polynomial fitted to the latest samples. It delays by half the window, less half a tick."""

    window_s: float = Parameter(0.35, "The window's length, rounded up to an odd number of ticks.", unit="s", minimum=0)
    order: int = Parameter(2, "The polynomial's degree. Higher keeps sharper peaks.", minimum=0, maximum=6)
    weights: Array = Derived()

    def prepare(self) -> None:
        ticks = window_ticks("window_s", self.window_s, self.dt_s) | 1
        if not self.order < ticks <= _LONGEST_FIT:
            raise InputError(
                f"'window_s' spans {ticks:,} ticks; make it more than 'order', and {_LONGEST_FIT:,} at most"
            )
        self.weights = np.array(_fit_weights(ticks, self.order))
        self.window = np.zeros(ticks)

    def tick(self) -> None:
        if not math.isfinite(self.value):
            return
        self.store()
        total, newer = 0.0, len(self.window) - self.position
        for index in range(newer):
            total += self.weights[index] * self.window[self.position + index]
        for index in range(self.position):
            total += self.weights[newer + index] * self.window[index]
        self.out = total
