"""Linear filters. scipy designs them; they run as cascades of second-order sections."""

import math
from typing import Any, Literal

import numpy as np

from stridegraph.blocks import Block, Derived, Input, Matrix, Output, Parameter, State
from stridegraph.cache import remembered
from stridegraph.errors import InputError

# Added to the input so that the state never decays into subnormal numbers, which are many times slower.
_FLOOR = 1e-200


@remembered("scipy")
def _design(family: str, band: str, order: int, cutoff_hz: float, rate_hz: float, ripple_db: float) -> Any:
    from scipy.signal import iirfilter

    return iirfilter(order, cutoff_hz, rp=ripple_db, btype=band, ftype=family, output="sos", fs=rate_hz).tolist()


class _Cascade(Block, elementwise=True):
    """Second-order sections in transposed direct form II. A subclass's `prepare` calls `load`."""

    value: float = Input("The signal to filter. A missing sample leaves the filter as it is.")
    start: Literal["zero", "steady"] = Parameter("zero", "The input before the first sample: zero, or that sample.")
    out: float = Output("The filtered signal.", like="value")
    coefficients: Matrix = Derived()
    memory: Matrix = State()
    settling: bool = State()

    def load(self, sections: Any) -> None:
        """Take rows of b0, b1, b2, 1, a1, a2."""
        self.coefficients = sections
        self.memory = np.zeros((len(sections), 2))
        self.settling = self.start == "steady"

    def tick(self) -> None:
        if not math.isfinite(self.value):
            return
        value = self.value + _FLOOR
        for row in range(len(self.coefficients)):
            b0, b1, b2 = self.coefficients[row, 0], self.coefficients[row, 1], self.coefficients[row, 2]
            a1, a2 = self.coefficients[row, 4], self.coefficients[row, 5]
            first, second = self.memory[row, 0], self.memory[row, 1]
            if self.settling and 1.0 + a1 + a2 != 0.0:
                steady = value * (b0 + b1 + b2) / (1.0 + a1 + a2)
                first, second = steady - b0 * value, b2 * value - a2 * steady
            result = b0 * value + first
            self.memory[row, 0] = b1 * value - a1 * result + second
            self.memory[row, 1] = b2 * value - a2 * result
            value = result
        self.out = value
        self.settling = False


class _DesignedCascade(_Cascade):
    """A cascade from one of scipy's filter families. A subclass's `prepare` calls `design`."""

    band: Literal["lowpass", "highpass"] = Parameter("lowpass", "Which side of the cutoff passes.")
    order: int = Parameter(4, "Higher is steeper, and delays more.", minimum=1, maximum=16)
    cutoff_hz: float = Parameter(15.0, "The edge of the pass band.", unit="Hz", minimum=1e-6)

    def design(self, family: str, ripple_db: float = 0.0) -> None:
        rate_hz = float(1 / self.dt_s)
        if self.cutoff_hz >= rate_hz / 2:
            raise InputError(f"'cutoff_hz' must be under half the block's rate of {rate_hz:g} Hz; lower it")
        self.load(_design(family, self.band, self.order, float(self.cutoff_hz), rate_hz, float(ripple_db)))


class Chebyshev(_DesignedCascade):
    """A Chebyshev type I filter: a steep edge, paid for with ripple in the pass band."""

    ripple_db: float = Parameter(0.1, "The most the pass band's gain dips.", unit="dB", minimum=1e-6, maximum=20)

    def prepare(self) -> None:
        self.design("cheby1", self.ripple_db)
