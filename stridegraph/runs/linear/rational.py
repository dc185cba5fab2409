"""A ratio of polynomials in state-space form, in s or in z - 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridegraph.runs.tables import Floats

_MOST_STATES_FOR_ZEROS = 200


@dataclass(frozen=True, eq=False)
class Rational:
    """c (p I - a)^-1 b + d, as a function of p."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats

    @cached_property
    def _triangular(self) -> tuple[Any, Any, Any]:
        from scipy.linalg import matrix_balance, schur

        if not len(self.a):
            return self.a, self.b, self.c
        with np.errstate(invalid="ignore"):  # scipy casts the scales to integers, for a permutation that is unused.
            balanced, (scale, _) = matrix_balance(self.a, permute=False, separate=True)
        upper, basis = schur(balanced, output="complex")
        return upper, basis.conj().T @ (self.b / scale[:, None]), (self.c * scale) @ basis

    def __call__(self, points: Any) -> Any:
        """By output, input and point."""
        upper, b, c = self._triangular
        found, states = np.empty((*self.d.shape, len(points)), complex), np.empty((len(upper), len(points)), complex)
        with np.errstate(all="ignore"):
            for column in range(b.shape[1]):
                for row in reversed(range(len(upper))):
                    driven = b[row, column] + upper[row, row + 1 :] @ states[row + 1 :]
                    states[row] = driven / (points - upper[row, row])
                found[:, column] = c @ states + self.d[:, column, None]
        return found

    def zeros(self) -> Any:
        """Of a square system. A large one is mostly a delay, which has none."""
        from scipy.linalg import eigvals

        if len(self.a) > _MOST_STATES_FOR_ZEROS:
            return np.zeros(0, complex)
        whole = np.block([[self.a, self.b], [self.c, self.d]])
        with np.errstate(all="ignore"):
            found = eigvals(whole, np.diag(1.0 * (np.arange(len(whole)) < len(self.a))))
        return found[np.isfinite(found)]


def around_peaks_hz(roots_rad_s: Any) -> Floats:
    """Frequencies that close in on each lightly damped pole or zero."""
    peaks = roots_rad_s[roots_rad_s.imag > 10 * abs(roots_rad_s.real)][:40, None] / (2 * np.pi)
    widths = np.maximum(abs(peaks.real), 1e-6 * peaks.imag)
    offsets = np.geomspace(widths[:, 0] / 8, peaks.imag[:, 0] / 2, 60).T
    return np.asarray(peaks.imag + np.hstack([-offsets, offsets])).ravel()
