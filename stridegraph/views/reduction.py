"""Making long signals small enough for a page, without losing their peaks."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stridegraph.runs.tables import Floats

_LARGEST = 1e37
_SEGMENT_S, _LONGEST_SEGMENT = 8.0, 8192


def packed(values: Floats) -> dict[str, Any]:
    """Little-endian 32-bit floats in base 64, to add to `offset`. Infinite and huge values become NaN."""
    values = np.where(abs(values) < _LARGEST, values, np.nan)
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    # Small changes in a large value, such as a latitude, would be lost in 32 bits.
    offset = float(low) if 0 <= high - low < abs(low) else 0.0
    return {"offset": offset, "float32": base64.b64encode((values - offset).astype("<f4").tobytes()).decode()}


def peak_rows(values: Floats, most: int) -> Any:
    """At most `most` row numbers, in order: those of the lowest and highest value in each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    rows = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    lowest, highest = np.nan_to_num(rows, nan=np.inf).argmin(axis=1), np.nan_to_num(rows, nan=-np.inf).argmax(axis=1)
    return np.unique(np.array([lowest, highest]) + width * np.arange(len(rows)))


class Envelope:
    """The lowest and highest value of each signal in a bounded number of bins, which widen as ticks arrive."""

    def __init__(self, signals: int, most_bins: int) -> None:
        self.bin_ticks, self._ticks, self._most_bins = 1, 0, most_bins + most_bins % 2
        self._low, self._high = np.full((2, signals, self._most_bins), np.nan)

    def add(self, ticks: Any, values: Floats) -> None:
        """`ticks` count from 0 and rise; `values` has a row a signal."""
        self._ticks, half = int(ticks[-1]) + 1, self._most_bins // 2
        extremes = ((np.fmin, self._low), (np.fmax, self._high))
        while self._ticks > self.bin_ticks * self._most_bins:
            self.bin_ticks *= 2
            for pick, kept in extremes:
                kept[:, :half] = pick(kept[:, ::2], kept[:, 1::2])
                kept[:, half:] = np.nan
        values = np.where(np.isfinite(values), values, np.nan)
        bins = ticks // self.bin_ticks
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        every_bin = bins[-1] - bins[0] + 1 == len(starts)
        place = slice(bins[0], bins[-1] + 1) if every_bin else bins[starts]
        for pick, kept in extremes:
            reduced = values if self.bin_ticks == 1 else pick.reduceat(values, starts, axis=1)
            kept[:, place] = pick(kept[:, place], reduced)

    def highest(self, row: int) -> Floats:
        return np.asarray(self._high[row, : -(-self._ticks // self.bin_ticks)])

    def outline(self, row: int) -> Floats:
        """Every tick while they fit; then each bin's two extremes, the highest first where the signal falls."""
        high = self.highest(row)
        if self.bin_ticks == 1:
            return high
        low = self._low[row, : len(high)]
        falling = high < np.roll(high, 1)
        return np.column_stack([np.where(falling, high, low), np.where(falling, low, high)]).ravel()


class Spectrum:
    """Welch's power spectral density, gathered chunk by chunk. Segments with a missing sample are left out."""

    def __init__(self, signals: int, rate_hz: float) -> None:
        self._rate_hz, self._length = rate_hz, 2 * int(np.clip(_SEGMENT_S * rate_hz, 8, _LONGEST_SEGMENT) // 2)
        self.frequency_hz = np.fft.rfftfreq(self._length, 1 / rate_hz).astype(np.float64)
        self._window = np.hanning(self._length + 1)[:-1]
        self._waiting = np.empty((signals, 0))
        self._power, self._counts = np.zeros((signals, len(self.frequency_hz))), np.zeros(signals)

    def add(self, values: Floats) -> None:
        values, hop = np.hstack([self._waiting, values]), self._length // 2
        count = max(values.shape[1] // hop - 1, 0)
        self._waiting = values[:, count * hop :].copy()
        for row, signal in enumerate(values if count else ()):
            segments = np.lib.stride_tricks.sliding_window_view(signal, self._length)[::hop]
            segments = segments[(abs(segments) < _LARGEST).all(axis=1)]
            levelled = (segments - segments.mean(axis=1, keepdims=True)) * self._window
            self._power[row] += (abs(np.fft.rfft(levelled)) ** 2).sum(axis=0)
            self._counts[row] += len(segments)

    def density(self, row: int) -> Floats:
        """In the signal's unit squared per hertz; NaN if no segment was whole."""
        density = 2 * self._power[row] / ((self._counts[row] or np.nan) * self._rate_hz * (self._window**2).sum())
        density[[0, -1]] /= 2
        return np.asarray(density)


def evenly(count: int, most: int) -> NDArray[np.intp]:
    """Up to `most` of `count` rows, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
