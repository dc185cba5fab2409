"""One curve with its axes, as SVG."""

import math
from collections.abc import Sequence
from html import escape

import numpy as np

from stridegraph.runs.tables import Floats
from stridegraph.views.svg import path_data, round_step

_WIDTH = 460
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 22, 24, 22
STYLE = """
.plot { display: block; width: 100%; }
.plot text { fill: var(--quiet); font-size: 11px; }
.plot .title { fill: var(--ink); font-size: 12px; font-weight: 600; }
.plot path { fill: none; stroke-linejoin: round; }
.plot .grid { stroke: var(--rule); }
.plot .curve { stroke: var(--track); stroke-width: 1.6; }
.plot .level { stroke: var(--quiet); stroke-dasharray: 3 3; }
.plot .span { stroke: var(--fixes); stroke-width: 3; }
"""


def line_plot(
    title: str,
    x: Floats,
    y: Floats,
    unit: str,
    *,
    height: int = 170,
    least_span: float = 0.0,
    level: float | None = None,
    spans: Sequence[tuple[float, float, float]] = (),
) -> str:
    """An `x` in Hz is logarithmic. `level` is a dashed line, and each of `spans` a bar at an x between two y."""
    known = np.append(y[abs(y) < 1e150], [] if level is None else [level])
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    margin = max(least_span - (high - low), 0.08 * (high - low), 1e-5 * abs(high)) / 2 or 1.0
    low, high = low - margin, high + margin
    y_step = round_step((high - low) / 3)
    if "degrees" in title and y_step >= 20:
        y_step = 45 * 2.0 ** math.floor(math.log2((high - low) / 135))
    placed = np.log10 if unit == "Hz" else np.asarray
    first, last = placed(x[[0, -1]])
    x_step = math.ceil((last - first) / 7) if unit == "Hz" else round_step((last - first) / 4)

    def across(position: Floats) -> Floats:
        return np.asarray(_LEFT + (position - first) / (last - first) * (_WIDTH - _LEFT - _RIGHT))

    def down(value: Floats | float) -> Floats:
        return np.asarray(_TOP + (high - value) / (high - low) * (height - _TOP - _BOTTOM))

    grid, labels = [], [f'<text class="title" x="{_LEFT}" y="14">{escape(title)}</text>']
    for mark in _marks(first, last, x_step):
        grid.append(f"M{across(mark):.1f} {_TOP}V{height - _BOTTOM}")
        text = f"{10.0**mark if unit == 'Hz' else mark:g} {unit}"
        labels.append(f'<text x="{across(mark):.1f}" y="{height - 7}" text-anchor="middle">{text}</text>')
    for mark in _marks(low, high, y_step):
        grid.append(f"M{_LEFT} {down(mark):.1f}H{_WIDTH - _RIGHT}")
        labels.append(f'<text x="{_LEFT - 6}" y="{down(mark) + 4:.1f}" text-anchor="end">{mark:g}</text>')
    paths = {
        "grid": "".join(grid),
        "level": "" if level is None else f"M{_LEFT} {down(level):.1f}H{_WIDTH - _RIGHT}",
        "curve": path_data(across(placed(x)), down(y)),
        "span": "".join(f"M{across(placed(at)):.1f} {down(start):.1f}V{down(end):.1f}" for at, start, end in spans),
    }
    drawn = "".join(f'<path class="{name}" d="{data}"/>' for name, data in paths.items() if data)
    opening = f'<svg class="plot" viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}">'
    return f"{opening}{drawn}{''.join(labels)}</svg>"


def _marks(low: float, high: float, step: float) -> Floats:
    return np.array([count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)])
