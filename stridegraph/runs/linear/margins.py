"""How far a feedback loop is from instability."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridegraph.runs.linear.analogue import AnalogueGain
from stridegraph.runs.linear.rational import around_peaks_hz
from stridegraph.runs.linear.system import ON_THE_CIRCLE, LinearSystem
from stridegraph.runs.tables import Floats

_WIDEST_MARGIN = 1e7
"""Beyond this gain, either way, a crossing of the phase is only rounding."""
_TURNS = 1000
"""So many turns of a delay's phase are followed one by one."""


@dataclass(frozen=True, eq=False)
class Loop(LinearSystem):
    """The gain once around a loop, with the sign of negative feedback.

    Where the signal moves between ticks, the matrices have a hold that the loop and its `gain` have not.
    """

    analogue: AnalogueGain | None = None
    is_mixed: bool = False
    """Whether it has both analogue and sampled paths. Aliasing then leaves it a gain only well below the rate."""

    @cached_property
    def closed(self) -> LinearSystem:
        """From a signal that is added in the loop to what comes back of it."""
        share = 1 / (1 + self.d[0, 0])
        return LinearSystem(self.a - share * self.b @ self.c, share * self.b, share * self.c, share * self.d, self.dt_s)

    @property
    def searched_to_hz(self) -> float | None:
        """None if the margins cover every frequency."""
        return 0.1 / self.dt_s if self.is_mixed else None

    def gain(self, frequency_hz: Any) -> Any:
        if self.analogue:
            return self.analogue(frequency_hz)
        if not self.is_mixed:
            return self.frequency_response(frequency_hz)[0, 0]
        cycles = np.atleast_1d(frequency_hz) * self.dt_s
        with np.errstate(all="ignore"):
            returned = self.closed.frequency_response(frequency_hz)[0, 0] * np.exp(1j * math.pi * cycles)
            returned /= np.sinc(cycles)
            return returned / (1 - returned)

    def frequencies_hz(self) -> Floats:
        """Those worth drawing."""
        if not self.analogue:
            found = np.union1d(super().frequencies_hz(), self.closed.frequencies_hz())
            return found[found <= (self.searched_to_hz or math.inf)]
        roots = self.analogue.roots_rad_s
        corners_hz = abs(roots[abs(roots) > 1e-10 * abs(roots).max(initial=0.0)]) / math.tau
        low_hz, high_hz = (corners_hz.min() / 30, corners_hz.max() * 30) if len(corners_hz) else (0.01, 100)
        return np.union1d(np.geomspace(low_hz, high_hz, 800), around_peaks_hz(roots))

    @cached_property
    def _grid_hz(self) -> Floats:
        """So fine that the gain crosses once at most from one to the next."""
        drawn_hz = self.frequencies_hz()
        low_hz, high_hz = drawn_hz[0] / 30, self.searched_to_hz or 0.5 / self.dt_s * (1 - 1e-6)
        if self.analogue:
            high_hz, delay_s = drawn_hz[-1] * 100, self.analogue.delays_s.sum()
            more_hz = np.arange(8 * _TURNS) / (8 * delay_s) if delay_s else drawn_hz
        else:
            zeros = 1 + self._about_one.zeros()
            more_hz = around_peaks_hz(np.log(zeros[abs(zeros) > 0.5]) / self.dt_s)
        spread = [np.geomspace(low_hz, high_hz, 3000), drawn_hz, more_hz]
        return np.unique(np.concatenate(spread).clip(low_hz, high_hz))

    @cached_property
    def _turns(self) -> tuple[Floats, Floats, Any]:
        """Each change of gain in dB that puts a pole on the edge, in order; its frequency; and whether the loop is
        stable on either side."""
        grid_hz = self._grid_hz
        gains = self.gain(grid_hz)
        at_hz, signs = self._crossings(np.imag, gains)
        # Nyquist's criterion: as the gain rises past a clockwise crossing, two poles go out; at an end, one.
        at_hz, leaving = np.append(at_hz, 0.0), np.append(-2 * signs, np.sign(gains[0].imag))
        if not (self.analogue or self.is_mixed):
            at_hz, leaving = np.append(at_hz, 0.5 / self.dt_s), np.append(leaving, -np.sign(gains[-1].imag))
        # 0 Hz is taken as a limit, since a zero may cancel a pole there.
        turned = self.gain(np.maximum(at_hz, grid_hz[0] / 1000))
        least = min(abs(gains[np.isfinite(gains)]).max(initial=0.0), 1.0) / _WIDEST_MARGIN
        real = (abs(turned.imag) < -1e-4 * turned.real) & (abs(turned) > least)
        order = np.flatnonzero(real & (abs(turned) < _WIDEST_MARGIN))
        order = order[np.argsort(-abs(turned[order]))]
        gains_db, outside = -20 * np.log10(abs(turned[order])), np.append(0, np.cumsum(leaving[order]))
        outside += np.sum(abs(self.closed.poles) > 1 + ON_THE_CIRCLE) - outside[np.searchsorted(gains_db, 0)]
        return gains_db, at_hz[order], (outside[:-1] == 0) | (outside[1:] == 0)

    @property
    def stabilizable(self) -> bool:
        """Whether some gain, if only the present one, keeps it from growing."""
        return self.closed.stability != "unstable" or bool(self._turns[2].any())

    @cached_property
    def margins(self) -> dict[str, float | None]:
        """Of several crossings, the nearest at which stability changes. None stands for no crossing."""
        gains_db, turned_hz, decisive = self._turns
        if decisive.any() and self.closed.stability == "unstable":
            gains_db, turned_hz = gains_db[decisive], turned_hz[decisive]
        unity_hz, _ = self._crossings(lambda gain: abs(gain) - 1, self.gain(self._grid_hz))
        lags_deg = np.angle(self.gain(unity_hz), deg=True) % 360 - 180
        delays_s = lags_deg % 360 / 360 / unity_hz if self.closed.stability == "stable" else unity_hz[:0]
        # A gain of -1 at either end touches the circle without crossing it.
        touching_hz = turned_hz[abs(gains_db) < 1e-7]
        unity_hz, lags_deg = np.append(unity_hz, touching_hz), np.append(lags_deg, 0 * touching_hz)

        def nearest(values: Floats, margins: Floats) -> float | None:
            return float(values[abs(margins).argmin()]) if len(margins) else None

        return {
            "gain_margin_db": nearest(gains_db, gains_db),
            "phase_crossover_hz": nearest(turned_hz, gains_db),
            "phase_margin_deg": nearest(lags_deg, lags_deg),
            "gain_crossover_hz": nearest(unity_hz, lags_deg),
            "delay_margin_s": nearest(delays_s, delays_s),
        }

    def _crossings(self, measure: Callable[[Any], Any], gains: Any) -> tuple[Floats, Floats]:
        """Where the measure changes sign, and its sign before. All are bisected at once, as a delay makes hundreds."""
        signs = np.sign(measure(gains))
        before = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0))
        low_hz, high_hz = self._grid_hz[before], self._grid_hz[before + 1]
        for _ in range(36 if len(before) else 0):
            middle_hz = (low_hz + high_hz) / 2
            is_low = np.sign(measure(self.gain(middle_hz))) == signs[before]
            low_hz, high_hz = np.where(is_low, middle_hz, low_hz), np.where(is_low, high_hz, middle_hz)
        return (low_hz + high_hz) / 2, signs[before]
