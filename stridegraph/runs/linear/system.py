"""A discrete linear system, and its responses."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridegraph.runs.linear.rational import Rational, around_peaks_hz
from stridegraph.runs.tables import Floats

ON_THE_CIRCLE = 1e-9
_STEP_POINTS = 1000


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """x[k + 1] = a x[k] + b u[k] and y[k] = c x[k] + d u[k], with `dt_s` from one k to the next."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    dt_s: float

    @cached_property
    def poles(self) -> Any:
        """In z, the slowest first."""
        poles = np.linalg.eigvals(self.a).astype(complex)
        return poles[np.argsort(-abs(poles), kind="stable")]

    @property
    def poles_rad_s(self) -> Any:
        """In s, for those that last longer than a step."""
        return np.log(self.poles[abs(self.poles) > 1e-6]) / self.dt_s

    @property
    def stability(self) -> str:
        excess = abs(self.poles).max(initial=0.0) - 1
        return "unstable" if excess > ON_THE_CIRCLE else "stable" if excess < -ON_THE_CIRCLE else "marginal"

    @cached_property
    def _about_one(self) -> Rational:
        """In z - 1, since a fast rate crowds the poles around 1."""
        return Rational(self.a - np.eye(len(self.a)), self.b, self.c, self.d)

    def frequency_response(self, frequency_hz: Any) -> Any:
        """Complex gains, by output, input and frequency."""
        return self._about_one(np.expm1(2j * math.pi * self.dt_s * np.atleast_1d(frequency_hz)))

    def frequencies_hz(self) -> Floats:
        """From well below the slowest pole to half the rate, and dense enough for resonances and long delays."""
        highest_hz, poles_hz = 0.5 / self.dt_s, self.poles_rad_s / math.tau
        corners_hz = abs(poles_hz[abs(poles_hz) > ON_THE_CIRCLE / (math.tau * self.dt_s)])
        lowest_hz = 10 ** math.floor(math.log10(corners_hz.min(initial=highest_hz / 30) / 30))
        peaks_hz = around_peaks_hz(self.poles_rad_s)
        spread = [np.geomspace(lowest_hz, highest_hz, 600), np.linspace(0, highest_hz, 4 * len(self.a)), peaks_hz]
        return np.unique(np.concatenate(spread).clip(lowest_hz, highest_hz))

    def step_response(self, duration_s: float | None = None) -> tuple[Floats, Floats]:
        """The times, and the response to a unit step by output, input and time. A long one skips steps."""
        steps = math.ceil((self._telling_s() if duration_s is None else duration_s) / self.dt_s)
        stride, (size, inputs) = max(math.ceil(steps / _STEP_POINTS), 1), self.b.shape
        time_s = np.arange(0, steps + 1, stride, dtype=np.float64)
        time_s *= self.dt_s
        state, found = np.eye(size + inputs)[:, size:], np.empty((*self.d.shape, len(time_s)))
        with np.errstate(all="ignore"):
            leap = np.linalg.matrix_power(np.vstack([np.hstack([self.a, self.b]), state.T]), stride)
            for number in range(len(time_s)):
                found[..., number], state = self.c @ state[:size] + self.d, leap @ state
        return time_s, found

    def _telling_s(self) -> float:
        """Long enough to settle; or to show the growth, or some swings that never die."""
        poles, least = self.poles_rad_s, ON_THE_CIRCLE / self.dt_s
        if self.stability == "unstable":
            spans_s = [min(4 / poles.real.max(), 60 / abs(poles[0]))]
        else:
            spans_s = [9 / -each.real if each.real < -least else 30 / abs(each) for each in poles if abs(each) > least]
        return float(max(spans_s, default=80 * self.dt_s) + (len(self.a) + 20) * self.dt_s)
