"""The Jacobian of a function whose scales are not known and which may have corners, by central differences."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stridegraph.runtime.scheduler import Floats

_STEPS = 2.0 ** -np.array([8, 14, 20, 26, 32, 38])
"""Powers of two, which a linear function passes on with the least rounding."""
_REFERENCE = 2
"""The step that shows whether a longer one has stepped over something."""
_TOLERANCE, _ROUNDING = 1e-7, 8 * np.finfo(float).eps


class _Estimate(NamedTuple):
    slope: Floats
    error: Floats
    gentler_side: Floats
    step: float


def jacobian(function: Callable[[Floats], Floats], point: Floats) -> tuple[Floats, Any]:
    """The slopes, and a flag for each that is at a corner or a jump. That one is the slope of the gentler side."""
    centre = function(point)
    slopes, broken = np.zeros((len(centre), len(point))), np.zeros((len(centre), len(point)), dtype=bool)
    known = np.isfinite(centre)
    with np.errstate(all="ignore"):
        for index in np.flatnonzero(np.isfinite(point)).tolist():

            def change(step: float, index: int = index) -> Floats:
                moved = point.copy()
                moved[index] += step
                return (function(moved) - centre)[known]

            slopes[known, index], broken[known, index] = _column(change, abs(centre[known]), abs(point[index]))
    return slopes, broken


def _power_of_two(value: float) -> float:
    return float(2.0 ** np.ceil(np.log2(value)))


def _estimate(change: Callable[[float], Floats], step: float) -> _Estimate:
    """Richardson's extrapolation from a step and its half. The error also holds any gap between the two sides."""
    right, left, near_right, near_left = (change(each) / each for each in (step, -step, step / 2, -step / 2))
    wide, narrow = (right + left) / 2, (near_right + near_left) / 2
    error = abs(narrow - wide) + abs(2 * (near_right - near_left) - (right - left))
    gentler = np.where((abs(near_right) < abs(near_left)) | np.isnan(near_left), near_right, near_left)
    return _Estimate(narrow + (narrow - wide) / 3, np.where(np.isnan(error), np.inf, error), gentler, step)


def _column(change: Callable[[float], Floats], sizes: Floats, own_size: float) -> tuple[Floats, Any]:
    """Each entry comes from the longest step at which it has converged, since that has the least rounding."""
    scale = _power_of_two(max(own_size, 1.0))
    reference = _estimate(change, scale * _STEPS[_REFERENCE])
    # A state in very small units, as a high order's companion form has, shows that by what it does to the rest.
    sure = reference.error < _TOLERANCE * abs(reference.slope)
    gain = (abs(reference.slope) / np.maximum(sizes, 1.0))[sure].max(initial=0.0)
    if gain * scale > 1024:
        scale = _power_of_two(max(own_size, 1 / gain))
        reference = _estimate(change, scale * _STEPS[_REFERENCE])
    # A small result may be the difference of the largest numbers in the graph.
    noise = _ROUNDING * max(sizes.max(initial=0.0), scale)
    slopes, pending, tried = np.zeros(len(sizes)), np.ones(len(sizes), dtype=bool), []
    for number, step in enumerate(scale * _STEPS):
        tried.append(each := reference if number == _REFERENCE else _estimate(change, step))
        allowed = _TOLERANCE * abs(each.slope) + _ROUNDING * sizes / step * (number <= _REFERENCE)
        converged = pending & np.isfinite(each.error) & (each.error <= allowed)
        if number < _REFERENCE:
            converged &= abs(each.slope - reference.slope) <= allowed + reference.error + noise / reference.step
        elif number > _REFERENCE:
            # So short a step may be lost in rounding, which looks flat.
            converged &= (each.slope != 0) | (abs(reference.slope) > 10 * noise / step)
        slopes[converged], pending = each.slope[converged], pending & ~converged
        if not pending.any():
            return slopes, pending
    errors = np.array([each.error + noise / each.step for each in tried])
    best, rows = errors.argmin(axis=0), np.arange(len(sizes))
    slope, error = np.array([each.slope for each in tried])[best, rows], errors[best, rows]
    fine = tried[_REFERENCE + 1]
    persists = (fine.error >= 0.1 * tried[1].error) & (fine.error > 10 * noise / fine.step)
    broken = pending & persists & ~(error <= 1e-4 * abs(slope))
    slopes[pending] = np.where(abs(slope) > error, slope, 0.0)[pending]
    slopes[broken] = np.nan_to_num(reference.gentler_side, posinf=0.0, neginf=0.0)[broken]
    return slopes, broken
