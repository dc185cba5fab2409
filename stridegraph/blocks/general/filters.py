"""Linear filters, and statistics of a signal's recent past.

At their defaults `butterworth`, `moving_average` and `savitzky_golay` all delay a walk by about 0.15 s, so one swaps
for another.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Input, Matrix, Output, Parameter, State
from stridegraph.blocks.general.preparation import check_finite, triggered_advice, window_ticks
from stridegraph.cache import remembered
from stridegraph.errors import InputError

# Added to the input so that the state never decays into subnormal numbers, which are many times slower.
_FLOOR = 1e-200
_LONGEST_FIT = 10_001


@remembered("scipy")
def _design(family: str, band: str, order: int, cutoff_hz: float, rate_hz: float, ripple_db: float) -> Any:
    from scipy.signal import iirfilter

    return iirfilter(order, cutoff_hz, rp=ripple_db, btype=band, ftype=family, output="sos", fs=rate_hz).tolist()


def _settled_memory(forward: Any, backward: Any, value: float) -> Any:
    """Of sections in transposed direct form II under a steady input. One with a pole at 1 never settles."""
    memory = np.zeros(forward.shape)
    for row, (top, bottom) in enumerate(zip(forward, backward, strict=True)):
        if not bottom.sum():
            break
        result = value * top.sum() / bottom.sum()
        memory[row, :-1] = np.cumsum((top * value - bottom * result)[:0:-1])[::-1]
        value = result
    return memory


def _departure(memory: Any, settled: Any, shape: tuple[int, ...]) -> Any:
    """How far a memory is from being settled; or nothing, for a filter that has changed its size."""
    return memory - settled if memory.shape == shape else np.zeros(shape)


class _Cascade(Block, elementwise=True):
    """Second-order sections in transposed direct form II, from scipy. A subclass's `prepare` calls `design`."""

    value: float = Input("The signal to filter. A missing sample leaves the filter as it is.")
    start: Literal["zero", "steady"] = Parameter("zero", "The input before the first sample: zero, or that sample.")
    band: Literal["lowpass", "highpass"] = Parameter("lowpass", "Which side of the cutoff passes.")
    order: int = Parameter(4, "Higher is steeper, and delays more.", minimum=1, maximum=16)
    cutoff_hz: float = Parameter(15.0, "The edge of the pass band.", unit="Hz", minimum=1e-6)
    out: float = Output("The filtered signal.", like="value")
    coefficients: Matrix = Derived()
    """Rows of b0, b1, b2, 1, a1, a2."""
    memory: Matrix = State()
    settling: bool = State()
    latest: float = State()

    def design(self, family: str, ripple_db: float = 0.0) -> None:
        rate_hz = float(1 / self.dt_s)
        if self.cutoff_hz >= rate_hz / 2:
            raise InputError(f"'cutoff_hz' must be under half the block's rate of {rate_hz:g} Hz; lower it")
        self.coefficients = _design(family, self.band, self.order, float(self.cutoff_hz), rate_hz, float(ripple_db))
        self.memory = np.zeros((len(self.coefficients), 2))
        self.settling = self.start == "steady"

    def give_advice(self) -> str:
        return triggered_advice(self)

    def settled(self, value: float) -> Any:
        return _settled_memory(self.coefficients[:, :3], self.coefficients[:, 3:], value)[:, :2]

    def pass_gains(self) -> Any:
        """The gain up to each section's output, at the end of the spectrum that passes."""
        powers = [1, 1 if self.band == "lowpass" else -1, 1]
        return np.cumprod((self.coefficients[:, :3] @ powers) / (self.coefficients[:, 3:] @ powers))

    def carry_state_from(self, old: Self) -> None:
        """Each section keeps its distance from where it would settle, and as much of its slope as suits the cutoff."""
        self.out, self.latest, self.settling = old.out, old.latest, old.settling
        if (self.band, self.order) != (old.band, old.order):
            gain = self.pass_gains()[-1]
            self.memory = self.settled(old.out / gain if self.band == old.band == "lowpass" else old.latest)
            return
        first, second = (old.memory - old.settled(old.latest)).T * self.pass_gains() / old.pass_gains()
        slope = (second - (1 + old.coefficients[:, 4]) * first) * min(1.0, self.cutoff_hz / old.cutoff_hz)
        departure = np.column_stack([first, slope + (1 + self.coefficients[:, 4]) * first])
        self.memory = self.settled(old.latest) + departure

    def tick(self) -> None:
        if math.isnan(self.value):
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
        self.out, self.latest = value, self.value
        self.settling = False


class Chebyshev(_Cascade):
    """A Chebyshev type I filter: a steep edge, paid for with ripple in the pass band."""

    ripple_db: float = Parameter(0.1, "The most the pass band's gain dips.", unit="dB", minimum=1e-6, maximum=20)

    def prepare(self) -> None:
        self.design("cheby1", self.ripple_db)


class Iir(Block, elementwise=True):
    """A recursive filter, from `b` and `a` as scipy.signal.lfilter takes them, or from `sections` as sosfilt does."""

    value: float = Input("The signal to filter. A missing sample leaves the filter as it is.")
    b: Array = Parameter([1.0], "The weights of the inputs, newest first.")
    a: Array = Parameter([1.0], "The weights of the outputs, newest first.")
    sections: Matrix = Parameter([], "Rows of b0, b1, b2, a0, a1, a2, in place of `b` and `a`. Best for high orders.")
    out: float = Output("The filtered signal.", like="value")
    forward: Matrix = Derived()
    backward: Matrix = Derived()
    memory: Matrix = State()
    latest: float = State()

    def prepare(self) -> None:
        check_finite(b=self.b, a=self.a)
        length = max(len(self.b), len(self.a))
        stages = np.array([[np.pad(each, (0, length - len(each))) for each in (self.b, self.a)]])
        if self.sections.size:
            check_finite(sections=self.sections)
            if stages.tolist() != [[[1.0], [1.0]]] or self.sections.shape[1] != 6:
                raise InputError("give either 'b' and 'a', or 'sections' in rows of 6 numbers")
            stages = self.sections.reshape(-1, 2, 3)
        if not stages[:, 1, 0].all():
            raise InputError("the first of 'a', and a0 in 'sections', must not be 0")
        self.forward, self.backward = stages[:, 0] / stages[:, 1, :1], stages[:, 1] / stages[:, 1, :1]
        self.memory = np.zeros(self.forward.shape)

    def carry_state_from(self, old: Self) -> None:
        self.out, self.latest = old.out, old.latest
        if old.backward.sum(axis=1).all() and self.backward.sum(axis=1).all():
            before, after = (_settled_memory(each.forward, each.backward, old.latest) for each in (old, self))
            self.memory = after + _departure(old.memory, before, after.shape)

    def tick(self) -> None:
        if math.isnan(self.value):
            return
        value = self.value + _FLOOR
        for row in range(len(self.memory)):
            result = self.forward[row, 0] * value + self.memory[row, 0]
            for tap in range(1, self.memory.shape[1]):
                change = self.forward[row, tap] * value - self.backward[row, tap] * result
                self.memory[row, tap - 1] = self.memory[row, tap] + change
            value = result
        self.out, self.latest = value, self.value


class Fir(Block, elementwise=True):
    """A weighted sum of the latest samples: out = taps[0] * value + taps[1] * the value before + ..."""

    value: float = Input("The signal to filter. A missing sample leaves the filter as it is.")
    taps: Array = Parameter([0.5, 0.5], "The weights, newest sample first.")
    out: float = Output("The filtered signal.", like="value")
    partial_sums: Array = State()
    latest: float = State()

    def prepare(self) -> None:
        check_finite(taps=self.taps)
        self.partial_sums = np.zeros(len(self.taps))

    def carry_state_from(self, old: Self) -> None:
        self.out, self.latest = old.out, old.latest
        before, after = (old.latest * (each.taps.sum() - each.taps.cumsum()) for each in (old, self))
        self.partial_sums = after + _departure(old.partial_sums, before, after.shape)

    def tick(self) -> None:
        value = self.value
        if math.isnan(value):
            return
        self.out, self.latest = self.partial_sums[0] + self.taps[0] * value, value
        for tap in range(1, len(self.taps)):
            self.partial_sums[tap - 1] = self.partial_sums[tap] + self.taps[tap] * value


@remembered("scipy")
def _fit_weights(ticks: int, order: int) -> Any:
    from scipy.signal import savgol_coeffs

    return savgol_coeffs(ticks, order).tolist()


class Butterworth(_Cascade):
    """A Butterworth filter, with a flat pass band. As a low-pass it delays by about 0.11 * order / cutoff_hz s."""

    cutoff_hz: float = Parameter(3.0, "Where the gain is down by 3 dB.", unit="Hz", minimum=1e-6)

    def prepare(self) -> None:
        self.design("butter")


class _Window(Block, elementwise=True):
    """The latest samples in a ring, zero at first. A subclass's `prepare` sizes `window`."""

    value: float = Input("The signal to smooth. A missing sample leaves the filter as it is.")
    out: float = Output("The smoothed signal.", like="value")
    window: Array = State()
    position: int = State()
    ring_buffers: ClassVar[Mapping[str, str]] = {"window": "position"}

    def give_advice(self) -> str:
        return triggered_advice(self)

    def carry_state_from(self, old: Self) -> None:
        """A longer window takes the last output for the samples that were not kept."""
        earlier = np.full(max(len(self.window) - len(old.window), 0), old.out)
        self.window = np.append(earlier, np.roll(old.window, -old.position))[-len(self.window) :]
        self.out, self.position = old.out, 0

    def store(self) -> None:
        self.window[self.position] = self.value
        self.position = self.position + 1 if self.position + 1 < len(self.window) else 0


class MovingAverage(_Window):
    """The mean of the latest samples. It delays by half the window, less half a tick."""

    window_s: float = Parameter(0.27, "The window's length.", unit="s", minimum=0)
    total: float = State()
    lap_total: float = State()

    def prepare(self) -> None:
        self.window = np.zeros(window_ticks("window_s", self.window_s, self.dt_s))

    def carry_state_from(self, old: Self) -> None:
        super().carry_state_from(old)
        self.total, self.lap_total = self.window.sum(), 0.0

    def tick(self) -> None:
        if math.isnan(self.value):
            return
        self.total += self.value - self.window[self.position]
        self.lap_total += self.value
        self.store()
        if self.position == 0:  # A fresh sum each lap, so rounding cannot build up.
            self.total, self.lap_total = self.lap_total, 0.0
        self.out = self.total / len(self.window)


class SavitzkyGolay(_Window):
    """The middle of a polynomial fitted to the latest samples. It delays by half the window, less half a tick."""

    window_s: float = Parameter(0.35, "The window's length, rounded up to an odd number of ticks.", unit="s", minimum=0)
    order: int = Parameter(2, "The polynomial's degree. Higher keeps sharper peaks.", minimum=0, maximum=6)
    weights: Array = Derived()

    def prepare(self) -> None:
        ticks = window_ticks("window_s", self.window_s, self.dt_s) | 1
        if not self.order < ticks <= _LONGEST_FIT:
            raise InputError(
                f"'window_s' spans {ticks:,} ticks; make it more than 'order', and {_LONGEST_FIT:,} at most"
            )
        self.weights = np.array(_fit_weights(ticks, self.order))
        self.window = np.zeros(ticks)

    def tick(self) -> None:
        if math.isnan(self.value):
            return
        self.store()
        total, newer = 0.0, len(self.window) - self.position
        for index in range(newer):
            total += self.weights[index] * self.window[self.position + index]
        for index in range(self.position):
            total += self.weights[newer + index] * self.window[index]
        self.out = total


class MovingVariance(Block, elementwise=True):
    """The variance of the last `window_s` of a signal, or of all of it while it is shorter."""

    value: float = Input("The signal. A missing sample is skipped.")
    window_s: float = Parameter(4.0, "The window's length.", unit="s", minimum=0)
    variance: float = Output("The mean squared distance from the window's mean.")
    window: Array = State()
    position: int = State()
    count: int = State()
    reference: float = State()
    total: float = State()
    squares: float = State()
    lap_total: float = State()
    lap_squares: float = State()

    def prepare(self) -> None:
        self.window = np.zeros(window_ticks("window_s", self.window_s, self.dt_s))

    def give_advice(self) -> str:
        return triggered_advice(self)

    def tick(self) -> None:
        if math.isnan(self.value):
            return
        if self.count == 0:
            self.reference = self.value  # Keeps a large offset out of the squares.
        new, old = self.value - self.reference, self.window[self.position]
        self.window[self.position] = new
        self.total += new - old
        self.squares += new * new - old * old
        self.lap_total += new
        self.lap_squares += new * new
        self.position += 1
        self.count = max(self.count, self.position)
        if self.position == len(self.window):
            # Sums that were only added to replace the running ones, so rounding cannot build up.
            self.total, self.squares = self.lap_total, self.lap_squares
            self.lap_total = self.lap_squares = 0.0
            self.position = 0
        share = 1.0 / self.count
        self.variance = max((self.squares - self.total * self.total * share) * share, 0.0)


_add_sample = MovingVariance.tick  # A kernel has no super().


class MovingStatistics(MovingVariance):
    """The mean, spread and extremes of the last `window_s` of a signal, or of all of it while it is shorter."""

    mean: float = Output("The mean.", like="value")
    standard_deviation: float = Output("The square root of the variance.", like="value")
    minimum: float = Output("The least sample.", like="value")
    maximum: float = Output("The greatest sample.", like="value")
    lows: Array = State()
    highs: Array = State()
    lap_low: float = State()
    lap_high: float = State()

    def prepare(self) -> None:
        super().prepare()
        self.lows = np.full(len(self.window) + 1, math.inf)
        self.highs = -self.lows

    def tick(self) -> None:
        if math.isnan(self.value):
            return
        slot = self.position
        _add_sample(self)
        self.mean = self.reference + self.total / self.count
        self.standard_deviation = math.sqrt(self.variance)
        # Van Herk's method: the window is this lap so far, and a tail of the last lap whose extremes are stored.
        self.lows[slot] = self.highs[slot] = self.value
        self.lap_low = min(self.lap_low, self.value) if slot else self.value
        self.lap_high = max(self.lap_high, self.value) if slot else self.value
        self.minimum = min(self.lap_low, self.lows[slot + 1])
        self.maximum = max(self.lap_high, self.highs[slot + 1])
        if self.position == 0:
            for index in range(slot - 1, 0, -1):
                self.lows[index] = min(self.lows[index], self.lows[index + 1])
                self.highs[index] = max(self.highs[index], self.highs[index + 1])
