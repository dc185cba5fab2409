"""Whether a fixed step follows a mode exp(pole * t) of a continuous model, and what would."""

import math
from typing import Any

import numpy as np

WORST_ERROR = 0.1
"""As a share of the mode's size."""
MAXIMUM_SUBSTEPS = 10_000
_CYCLES, _GROWTH, _MOST_TICKS = 20, 5.0, 1e5
"""A mode is followed for so many cycles, or until it has grown by e to this power."""
_FACTORS: dict[str, tuple[list[float], list[float]]] = {
    "": ([1, 1], [1]),
    "rk4": ([1 / 24, 1 / 6, 1 / 2, 1, 1], [1]),
    "radau": ([1 / 20, 2 / 5, 1], [-1 / 60, 3 / 20, -3 / 5, 1]),
}
"""What one step multiplies a mode by, as a ratio of polynomials in pole * step. With no solver it is Euler's."""


def followed_ticks(per_tick: Any) -> Any:
    """For each pole, given as pole * tick, a row of the ticks at which to compare it."""
    slowness = np.maximum(abs(per_tick) / (math.tau * _CYCLES), per_tick.real / _GROWTH).clip(1 / _MOST_TICKS, 1.0)
    return np.rint(slowness[:, None] ** -np.linspace(0, 1, 48))


def mode_errors(solver: str, poles: Any, tick_s: float, substeps: int) -> Any:
    """For each pole in rad/s, the most by which the method's mode differs from the true one at a tick."""
    per_tick = np.asarray(poles, dtype=complex) * tick_s
    ticks = followed_ticks(per_tick)
    with np.errstate(all="ignore"):
        top, bottom = (np.polyval(each, per_tick / substeps) for each in _FACTORS[solver])
        computed, true = ticks * substeps * np.log(top / bottom + 1e-300)[:, None], ticks * per_tick[:, None]
        growth = true.real.clip(0)
        errors = np.nan_to_num(abs(np.exp(computed - growth) - np.exp(true - growth)), nan=np.inf).max(axis=1)
    # To pass over what dies within a tick is what an implicit method is for.
    return np.where((solver == "radau") & (per_tick.real < -4), 0.0, errors)


def pole_advice(solver: str, poles: Any, tick_s: float, substeps: int) -> str:
    """Empty if the method follows them all. Otherwise the worst, as "a pole at ...", and the cure."""
    errors = mode_errors(solver, poles, tick_s, substeps)
    if errors.max(initial=0.0) <= WORST_ERROR:
        return ""
    pole = complex(poles[errors.argmax()])
    real = pole.real if abs(pole.real) > 1e-4 * abs(pole) else 0.0
    place = f"{real:.4g}" + (f" +/- {abs(pole.imag):.4g}j" if abs(pole.imag) > 1e-4 * abs(pole) else "")
    method = solver or "Euler's method"
    return (
        f"{'an unstable' if real > 0 else 'a'} pole at {place} rad/s, which {method} cannot follow in steps of "
        f"{tick_s / substeps:.3g} s, so the results may be far off; {cure_for(solver, poles, tick_s, substeps)}"
    )


def cure_for(solver: str, poles: Any, tick_s: float, substeps: int) -> str:
    """Each choice that it names follows the poles with room to spare."""
    counts = [digit * 10**power for power in range(5) for digit in (1, 2, 5) if digit * 10**power <= MAXIMUM_SUBSTEPS]
    errors = (mode_errors(solver or "rk4", poles, tick_s, count).max() for count in counts)
    enough = next((count for count, error in zip(counts, errors, strict=True) if error < WORST_ERROR / 100), 0)
    if not solver and enough:
        return f"add `solver: rk4`{f' and `substeps: {enough}`' if enough > 1 else ''} to the top of the graph"
    cures = [f"`substeps: {enough}`" if enough else "a higher `rate_hz`"]
    if solver != "radau" and mode_errors("radau", poles, tick_s, substeps).max() < WORST_ERROR / 10:
        cures.append("`solver: radau`")
    return f"use {', or '.join(cures)}"
