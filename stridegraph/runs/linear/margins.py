"""How far a feedback loop is from instability."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridegraph.runs.linear.system import LinearSystem
from stridegraph.runs.tables import Floats

_WIDEST_MARGIN = 1e7
"""Beyond this gain, either way, a crossing of the phase is only rounding."""


@dataclass(frozen=True, eq=False)
class Loop(LinearSystem):
    """The gain once around a loop, with the sign of negative feedback."""

    is_continuous: bool = False
    """Whether the signal moves between ticks. The matrices then have a hold that the loop itself has not."""

    @cached_property
    def closed(self) -> LinearSystem:
        """From a signal that is added in the loop to what comes back of it."""
        share = 1 / (1 + self.d[0, 0])
        return LinearSystem(self.a - share * self.b @ self.c, share * self.b, share * self.c, share * self.d, self.dt_s)

    def gain(self, frequency_hz: Any) -> Any:
        if not self.is_continuous:
            return self.frequency_response(frequency_hz)[0, 0]
        cycles = np.atleast_1d(frequency_hz) * self.dt_s
        with np.errstate(all="ignore"):
            returned = self.closed.frequency_response(frequency_hz)[0, 0] * np.exp(1j * math.pi * cycles)
            returned /= np.sinc(cycles)
            return returned / (1 - returned)

    def frequencies_hz(self) -> Floats:
        found = np.union1d(super().frequencies_hz(), self.closed.frequencies_hz())
        return found[found <= 0.1 / self.dt_s] if self.is_continuous else found

    @cached_property
    def margins(self) -> dict[str, float | None]:
        """Of several crossings, the one nearest to instability. None stands for no crossing."""
        grid_hz = self.frequencies_hz()
        gains = self.gain(grid_hz)
        ends_hz = [0.0] if self.is_continuous else [0.0, 0.5 / self.dt_s]
        turned_hz = np.append(self._crossings(np.imag, grid_hz, gains), ends_hz)
        turned = self.gain(turned_hz)
        real = (abs(turned.imag) < -1e-4 * turned.real) & (abs(turned) > 1 / _WIDEST_MARGIN)
        real &= abs(turned) < _WIDEST_MARGIN
        gains_db, turned_hz = -20 * np.log10(abs(turned[real])), turned_hz[real]
        unity_hz = self._crossings(lambda gain: abs(gain) - 1, grid_hz, gains)
        lags_deg = np.angle(self.gain(unity_hz), deg=True) % 360 - 180
        delays_s = lags_deg % 360 / 360 / unity_hz if self.closed.stability == "stable" else unity_hz[:0]

        def nearest(values: Floats, margins: Floats) -> float | None:
            return float(values[abs(margins).argmin()]) if len(margins) else None

        return {
            "gain_margin_db": nearest(gains_db, gains_db),
            "phase_crossover_hz": nearest(turned_hz, gains_db),
            "phase_margin_deg": nearest(lags_deg, lags_deg),
            "gain_crossover_hz": nearest(unity_hz, lags_deg),
            "delay_margin_s": nearest(delays_s, delays_s),
        }

    def _crossings(self, measure: Callable[[Any], Any], grid_hz: Floats, gains: Any) -> Floats:
        """Where the measure of the gain changes sign. All are bisected at once, as a delay makes hundreds."""
        signs = np.sign(measure(gains))
        before = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != 0))
        low_hz, high_hz = grid_hz[before], grid_hz[before + 1]
        for _ in range(36 if len(before) else 0):
            middle_hz = (low_hz + high_hz) / 2
            is_low = np.sign(measure(self.gain(middle_hz))) == signs[before]
            low_hz, high_hz = np.where(is_low, middle_hz, low_hz), np.where(is_low, high_hz, middle_hz)
        return (low_hz + high_hz) / 2
