"""What the SVG plots share."""

import math

from stridegraph.runs.tables import Floats


def round_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * next((factor for factor in (5, 2) if factor * power <= most), 1)


def path_data(x: Floats, y: Floats, dots: bool = False) -> str:
    """A line through the points that breaks where one is unknown, or with `dots` a mark at each."""
    parts, drawing = [], False
    for across, down in zip(x.tolist(), y.tolist(), strict=True):
        known = math.isfinite(across + down)
        if known:
            parts.append(f"L{across:.1f} {down:.1f}" if drawing else f"M{across:.1f} {down:.1f}h0")
        drawing = known and not dots
    return "".join(parts)
