"""The matrices of linear systems: balancing them, making them discrete, and moving a state from one to another."""

import math
from typing import Any

import numpy as np

from stridegraph.cache import remembered
from stridegraph.errors import InputError

_DOUBLINGS = 34
"""Enough for the longest run."""
_WELL_SCALED = 1024.0
"""Within this spread of scales, balancing would only change the last bits."""


@remembered("scipy")
def _balance(a: Any) -> Any:
    from scipy.linalg import matrix_balance

    with np.errstate(invalid="ignore"):  # scipy casts the scales to integers, for a permutation that is unused.
        return matrix_balance(np.array(a), permute=False, separate=True)[1][0].tolist()


@remembered("scipy")
def _discretised(matrices: list[Any], dt_s: float, method: str) -> Any:
    from scipy.signal import cont2discrete

    return [each.tolist() for each in cont2discrete(tuple(map(np.array, matrices)), dt_s, method)[:4]]


def _power_of_two(values: Any) -> float:
    return math.ldexp(1.0, min(math.frexp(np.abs(values).max())[1], 1023))


def balancing_scale(a: Any, c: Any) -> Any:
    """A power of two for each state, in units of which `a` is balanced and the states are as large as the outputs."""
    if not len(a):
        return np.ones(0)
    if not np.isfinite(a).all():
        raise InputError("the system overflows; check its coefficients")
    scale = np.array(_balance(a.tolist()))
    return scale / _power_of_two(c * scale)


def discretised(a: Any, b: Any, c: Any, d: Any, dt_s: float, method: str) -> tuple[Any, Any, Any, Any]:
    """It works on the balanced system. Powers of two scale exactly, so the states keep their meaning."""
    scale = balancing_scale(a, c)
    if scale.max() < _WELL_SCALED * scale.min():
        scale = np.ones(len(a))
    else:
        scale *= _power_of_two(b / scale[:, None])
    balanced = (a * scale / scale[:, None], b / scale[:, None], c * scale, d)
    try:
        a, b, c, d = map(np.array, _discretised([each.tolist() for each in balanced], dt_s, method))
    except np.linalg.LinAlgError as error:
        raise InputError("a pole at twice the rate has no bilinear form; use method 'zoh'") from error
    return a * scale[:, None] / scale, b * scale[:, None], c / scale, d


def doubled_steps(a: Any, b: Any) -> Any:
    """[A, B] of 1, 2, 4, ... steps with the input held, from which any number of steps is made."""
    rows = []
    with np.errstate(all="ignore"):  # An unstable system overflows in the longest, as it would in the run.
        for _ in range(_DOUBLINGS):
            rows.append(np.hstack([a, b]))
            a, b = a @ a, a @ b + b
    return np.vstack(rows)


def _constant_terms(block: Any) -> tuple[float, float]:
    """Of the numerator and the monic denominator, at zero frequency."""
    first = np.trim_zeros(block.denominator, "f")[0]
    at = 0.0 if block.domain == "continuous" else 1.0
    return np.polyval(block.numerator, at) / first, np.polyval(block.denominator, at) / first


def carried_states(old: Any, new: Any) -> Any:
    """The states with which one transfer function goes on from where another is, in the companion form.

    They are those of input / denominator: its derivatives, the highest first, or its latest samples. They are scaled
    so that what was settled stays so if the gain does, and then moved as little as keeps the output where it is.
    """
    before, order, value = old.companion_states(), len(new.following), old.stacked[-1]
    if not order:
        return np.zeros(0)
    (old_top, old_bottom), (new_top, new_bottom) = _constant_terms(old), _constant_terms(new)
    continuous, powers = new.domain == "continuous", np.arange(order)[::-1]
    states, direction = np.zeros(order), np.ones(order)
    if not len(before) or old.domain != new.domain:
        states += (value / new_bottom if new_bottom else 0.0) * (powers == 0 if continuous else 1.0)
    else:
        padding = max(order - len(before), 0)
        states += np.pad(before, (padding, 0))[-order:] if continuous else np.pad(before, (0, padding), "edge")[:order]
        if old_top and new_top:
            states *= old_top / new_top
        elif old_bottom and new_bottom:
            states *= old_bottom / new_bottom
    row = new.output_row()
    if continuous:
        pace = abs(new_bottom) ** (1 / order) or 1.0
        if len(before) and old_bottom and new_bottom:
            # A slower system would carry the faster one's high derivatives far beyond where that one was going.
            states *= min(1.0, pace / abs(old_bottom) ** (1 / len(before))) ** (powers - 1).clip(min=0)
        direction = row[:-1] * pace**powers * pace**powers
    if reach := row[:-1] @ direction:
        states += direction * (old.output_row() @ np.append(before, value) - row @ np.append(states, value)) / reach
    return states
