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
_SHRINK, _RUNGS = 4.3, 36
"""The ladder down to small scales. Rounding would repeat itself from rung to rung at a power of two."""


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
            return _refined(change, sizes, own_size, noise, reference, slopes, pending)
    errors = np.array([each.error + noise / each.step for each in tried])
    best, rows = errors.argmin(axis=0), np.arange(len(sizes))
    slope, error = np.array([each.slope for each in tried])[best, rows], errors[best, rows]
    fine = tried[_REFERENCE + 1]
    persists = (fine.error >= 0.1 * tried[1].error) & (fine.error > 10 * noise / fine.step)
    broken = pending & persists & ~(error <= 1e-4 * abs(slope))
    slopes[pending] = np.where(abs(slope) > error, slope, 0.0)[pending]
    slopes[broken] = np.nan_to_num(reference.gentler_side, posinf=0.0, neginf=0.0)[broken]
    return _refined(change, sizes, own_size, noise, reference, slopes, broken)


def _refined(
    change: Callable[[float], Floats],
    sizes: Floats,
    own_size: float,
    noise: float,
    reference: _Estimate,
    slopes: Floats,
    broken: Any,
) -> tuple[Floats, Any]:
    """Corrects the entries whose curve is so small, as in a model of nanometres, that the usual steps pass over it.

    From afar such a curve looks like rounding, and very short steps make rounding look like a line. So a short step is
    believed only after a pattern that rounding does not make.
    """

    def is_straight(each: _Estimate) -> Any:
        # A step that dwarfs the value itself also dwarfs its curve.
        share = np.where((sizes > 0) & (sizes < 1e-3 * abs(each.slope) * each.step), 2e-14, 1e-10)
        return np.isfinite(each.error) & (each.error <= share * abs(each.slope) + _ROUNDING * sizes / each.step)

    if not (pending := ~is_straight(reference)).any():
        return slopes, broken
    last = _estimate(change, reference.step * _STEPS[0] / _STEPS[_REFERENCE])
    found, falls, steady = slopes.copy(), np.zeros(len(sizes), int), np.zeros(len(sizes), int)
    last_height = np.zeros(len(sizes))
    for _ in range(_RUNGS):
        if not pending.any() or last.step < 1000 * _ROUNDING * own_size:
            break
        each = _estimate(change, last.step / _SHRINK)
        # On a smooth curve the error falls as a power of the step.
        ratio, moved = last.error / each.error, each.slope - last.slope
        falling = (ratio > 8) & (ratio < 500) & (abs(moved) < last.error)
        pending &= falling | (falls < 3)
        falls = np.where(falling, falls + 1, 0)
        smooth = pending & (falls >= 3)
        # Outside a narrow limit or dead zone, every step misses the line by the same height.
        height = moved * each.step
        same = (abs(height - last_height) < 1e-3 * abs(height)) & (abs(height) > 10 * noise)
        steady = np.where(same | (steady >= 3), steady + 1, 0)
        straight = is_straight(each)
        inside = pending & straight & (steady >= 3) & ~broken & (abs(each.slope - slopes) > 10 * noise / each.step)
        found[smooth] = np.where(abs(each.slope - slopes) > each.error, each.slope, slopes)[smooth]
        found[inside], broken = each.slope[inside], broken & ~smooth
        if each.step < reference.step:
            pending &= ~straight
        last, last_height = each, height
    return found, broken
