"""Plots of a graph's signals over time."""

from html import escape

import numpy as np

from stridegraph.navigation.earth import Floats
from stridegraph.navigation.tables import Table
from stridegraph.studio.svg import path_data, round_step

_MOST_PLOTS = 24
_MOST_BINS = 1600
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 960, 150, 70, 940, 10, 122
_LARGEST = 1e300


class SignalPreview:
    """The lowest and highest value of each signal in a bounded number of time bins, so that no spike is lost."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.left_out = 0
        self._ticks = 0
        self._bin_ticks = 1
        self._low = self._high = np.empty((0, 0))

    def add(self, signals: Table) -> None:
        """Take the next chunk of rows, with time_s as its first column."""
        if not self._ticks:
            self.names = list(signals)[: _MOST_PLOTS + 1]
            self.left_out = len(signals) - len(self.names)
            self._low, self._high = np.full((2, len(self.names), _MOST_BINS), np.nan)
        values = np.stack([signals[name] for name in self.names])
        values[~(abs(values) < _LARGEST)] = np.nan
        ticks = self._ticks + np.arange(values.shape[1])
        self._ticks += len(ticks)
        extremes = ((np.fmin, self._low), (np.fmax, self._high))
        while self._ticks > self._bin_ticks * _MOST_BINS:
            self._bin_ticks *= 2
            for pick, kept in extremes:
                kept[:, : _MOST_BINS // 2] = pick(kept[:, ::2], kept[:, 1::2])
                kept[:, _MOST_BINS // 2 :] = np.nan
        bins, starts = np.unique(ticks // self._bin_ticks, return_index=True)
        for pick, kept in extremes:
            kept[:, bins] = pick(kept[:, bins], pick.reduceat(values, starts, axis=1))

    def outline(self, name: str) -> Floats:
        """Each bin's lowest value and then its highest."""
        row, bins = self.names.index(name), -(-self._ticks // self._bin_ticks)
        return np.column_stack([self._low[row, :bins], self._high[row, :bins]]).ravel()


def signal_plots(preview: SignalPreview) -> str:
    plots = [
        f"<h3>{escape(name)}</h3>{_plot(name, preview.outline('time_s'), preview.outline(name))}"
        for name in preview.names[1:]
    ]
    if preview.left_out:
        plots.append(f'<p class="quiet">{preview.left_out} more are in signals.csv.</p>')
    return "".join(plots)


def _plot(name: str, time_s: Floats, values: Floats) -> str:
    if np.isnan(values).all():
        return '<p class="quiet">No values.</p>'
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    end_s = float(time_s[-1]) or 1.0

    def x_of(times_s: Floats) -> Floats:
        return _LEFT + (_RIGHT - _LEFT) * times_s / end_s

    share = (values - low) / (high - low) if high > low else values * 0 + 0.5
    levels = [(high, _TOP), (low, _BOTTOM)] if high > low else [(low, (_TOP + _BOTTOM) // 2)]
    parts = [
        f'<path class="grid" d="M{_LEFT} {y}H{_RIGHT}"/>'
        f'<text x="{_LEFT - 8}" y="{y + 4}" text-anchor="end">{level:.4g}</text>'
        for level, y in levels
    ]
    marks_s = np.arange(0, end_s * 1.001, round_step(end_s / 5))
    parts += [
        f'<path class="grid" d="M{x:.1f} {_TOP}V{_BOTTOM}"/>'
        f'<text x="{x:.1f}" y="{_BOTTOM + 18}" text-anchor="middle">{mark_s:g} s</text>'
        for mark_s, x in zip(marks_s, x_of(marks_s), strict=True)
    ]
    parts.append(f'<path class="signal" d="{path_data(x_of(time_s), _BOTTOM - (_BOTTOM - _TOP) * share)}"/>')
    label = escape(f"{name} over time")
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{label}"'
    return f'<div class="wide"><svg {frame}>{"".join(parts)}</svg></div>'
