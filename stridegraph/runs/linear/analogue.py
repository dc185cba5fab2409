"""The gain around a loop that has no sampling in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridegraph.runs.linear.rational import Rational
from stridegraph.runs.tables import Floats


@dataclass(frozen=True, eq=False)
class AnalogueGain:
    cut: Rational
    """In s. Its first input and output are the loop's two ends, and each further pair is joined by a delay."""
    delays_s: Floats

    def __call__(self, frequency_hz: Any) -> Any:
        s = 2j * math.pi * np.atleast_1d(frequency_hz)
        gains = np.moveaxis(self.cut(s), 2, 0)
        with np.errstate(all="ignore"):
            for delay_s in self.delays_s[::-1]:
                lag = np.exp(-s * delay_s)[:, None, None]
                through = lag / (1 - lag * gains[:, -1:, -1:])
                gains = gains[:, :-1, :-1] + gains[:, :-1, -1:] * through * gains[:, -1:, :-1]
        return -gains[:, 0, 0]

    @cached_property
    def roots_rad_s(self) -> Any:
        """Where the gain may turn: the poles when cut and when closed, the zeros, and the delays' corners."""
        cut = self.cut
        closed = cut.a + cut.b @ np.linalg.pinv(np.eye(len(cut.d)) - cut.d) @ cut.c
        poles = np.concatenate(
            [np.linalg.eigvals(cut.a), np.linalg.eigvals(closed), -1 / self.delays_s[self.delays_s > 0]]
        )
        zeros = cut.zeros()
        # Rounding brings the zeros at infinity nearer.
        return np.concatenate([poles, zeros[abs(zeros) < 1e3 * np.abs(poles).max(initial=0.0)]])
