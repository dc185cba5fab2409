"""Checks that several blocks share in `prepare`."""

from typing import Any

import numpy as np

from stridegraph.blocks import Block
from stridegraph.errors import InputError

_LONGEST_WINDOW = 10_000_000


def window_ticks(name: str, duration_s: float, dt_s: float) -> int:
    """The length of a buffer that spans the parameter `name`. For `prepare`."""
    if duration_s > _LONGEST_WINDOW * dt_s:
        raise InputError(f"'{name}' spans more than {_LONGEST_WINDOW:,} ticks; shorten it")
    return max(1, round(duration_s / dt_s))


def check_finite(**coefficients: Any) -> None:
    for name, values in coefficients.items():
        if not np.size(values) or not np.isfinite(values).all():
            raise InputError(f"'{name}' must hold one or more numbers, all finite")


def triggered_advice(block: Block) -> str:
    """For a block that turns seconds or hertz into a number of runs."""
    if not block._situation.triggered:
        return ""
    return (
        f"it is designed for a run every {block.dt_s:g} s, which a trigger does not keep to, so its times and "
        "frequencies are off; use `every` in place of `trigger`"
    )
