"""Finding steps in the body's bounce, a stride at a time."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Event, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.blocks.general.preparation import window_ticks
from stridegraph.errors import InputError

_SLOWEST_HZ, USUAL_HZ, _FASTEST_HZ = 1.0, 1.8, 3.4
_OCTAVE = 12
_RHYTHMS_HZ = tuple(0.8 * 2 ** (row / _OCTAVE) for row in range(26))
_HISTORY_S = 6.0
_CHOOSING_S = 0.175
_SLICES = 16
WILD = 1e4
"""No phone reads this many m/s^2, and one such sample would swamp the sums that follow it."""


def check_rate(dt_s: float) -> None:
    if dt_s > 0.1:
        raise InputError(f"steps cannot be seen at {1 / dt_s:g} Hz; run this block at 10 Hz or more")


class Cadence(Block):
    """The rhythm of steps, from 1 to 3.4 a second and to the nearest 6%, by a bank of resonators.

    Heel strikes add faster rhythms, so the further one is from the usual 1.8 Hz, the stronger it must be to win. Slow
    steps are gentle: a slow rhythm that is strong is an arm or a leg swinging, and speaks for twice its frequency.
    """

    upward: float = Input("Upward acceleration. A missing sample counts as 0.", unit="m/s^2")
    memory_s: float = Parameter(2.0, "The resonators' time constant.", unit="s", minimum=0.1, maximum=100)
    spread: float = Parameter(0.75, "A rhythm this many octaves from usual counts 61% of its power.", minimum=0.1)
    gentle: float = Parameter(
        1.0,
        "The most that steps bounce at 1 Hz; it grows as cadence^4.",
        unit="m/s^2",
        minimum=0,
        maximum=100,
    )
    swing_share: float = Parameter(0.25, "How much a swing's power counts for twice its frequency.", minimum=0)
    loyalty: float = Parameter(2.0, "How many times the power a distant rhythm needs to take over.", minimum=1)
    period_s: float = Output("The time between steps.", unit="s", initial=1 / USUAL_HZ)
    tuning: Matrix = Derived()
    """A row a rhythm: its pole's two parts, its weight, its period, and the most power that counts as bounce."""
    batch_ticks: int = Derived()
    resonators: Matrix = State()
    """A row a rhythm: its two parts, and its power beyond that most."""
    batch: float = State()
    batched: int = State()
    baseline: float = State()
    due_s: float = State()

    def prepare(self) -> None:
        check_rate(self.dt_s)
        self.batch_ticks = max(1, round(0.05 / self.dt_s))
        rhythms_hz = np.array(_RHYTHMS_HZ)
        poles = np.exp((1j * math.tau * rhythms_hz - 1 / self.memory_s) * self.batch_ticks * self.dt_s)
        weights = np.exp(-0.5 * (np.log2(rhythms_hz / USUAL_HZ) / self.spread) ** 2) * (rhythms_hz >= _SLOWEST_HZ)
        ceilings = (self.gentle * rhythms_hz**4 * 0.5 * self.memory_s / self.dt_s) ** 2
        self.tuning = np.column_stack([poles.real, poles.imag, weights, 1 / rhythms_hz, ceilings])
        self.resonators = np.zeros((len(rhythms_hz), 3))

    def tick(self) -> None:
        if abs(self.upward) < WILD:
            self.batch += self.upward - self.baseline
        self.batched += 1
        if self.batched < self.batch_ticks:
            return
        drive = self.batch + 1e-100  # Keeps silence from decaying into subnormal numbers, which are slow.
        self.baseline += drive * min(self.dt_s, 1.0)
        self.batch, self.batched = 0.0, 0
        for row in range(len(self.tuning)):
            cosine, sine = self.tuning[row, 0], self.tuning[row, 1]
            real, imaginary = self.resonators[row, 0], self.resonators[row, 1]
            self.resonators[row, 0] = real * cosine - imaginary * sine + drive
            self.resonators[row, 1] = real * sine + imaginary * cosine
        if self.time_s >= self.due_s:
            self.due_s = self.time_s + _CHOOSING_S
            self.choose()

    def choose(self) -> None:
        held_s, most = self.period_s, 0.0
        for row in range(len(self.tuning)):
            power = self.resonators[row, 0] ** 2 + self.resonators[row, 1] ** 2
            bounce = min(power, self.tuning[row, 4])
            self.resonators[row, 2] = power - bounce
            swing = self.resonators[row - _OCTAVE, 2] if row >= _OCTAVE else 0.0
            score = (bounce + self.swing_share * swing) * self.tuning[row, 2]
            if abs(self.tuning[row, 3] - held_s) < 0.2 * held_s:
                score *= self.loyalty
            if score > most:
                most, self.period_s = score, self.tuning[row, 3]


class StrideFit(Block):
    """Propose each step by fitting a sinusoid at the cadence to the stride around it, and say how like a step it is.

    Over a whole stride, which is two steps, a limp, an arm's swing and the harmonics of heel strikes all cancel. The
    price is a delay of one step. Candidates keep coming when nobody walks: a statechart must judge them.
    """

    upward: float = Input("Upward acceleration.", unit="m/s^2")
    expected_s: float = Input("Roughly the time between steps.", unit="s")
    swing_share: float = Parameter(0.3, "How much a rhythm at half the cadence counts beside the bounce.", minimum=0)
    candidate: Event = Output("A stride has been fitted, and the outputs below describe the step in its middle.")
    peak_time_s: float = Output("When the fitted upward acceleration peaked.", unit="s")
    period_s: float = Output("The mean time of this step and the last.", unit="s", initial=1 / USUAL_HZ)
    amplitude: float = Output("The bounce, or the swing's share if that is more; 0 in a gap.", unit="m/s^2")
    likeness: float = Output("How well the stride correlates with the one before: 1 if equal, about 0 if unrelated.")
    totals: Matrix = State()
    """A ring of running totals, of the signal and of its missing samples, so that any slice is one subtraction."""
    newest: int = State()
    slices: Array = State()
    last_s: float = State(1 / USUAL_HZ)

    def prepare(self) -> None:
        check_rate(self.dt_s)
        self.totals = np.zeros((window_ticks("history", _HISTORY_S, self.dt_s), 2))
        self.slices = np.zeros(_SLICES)
        self.peak_time_s = -0.5 / USUAL_HZ

    def tick(self) -> None:
        total, missing = self.totals[self.newest, 0], self.totals[self.newest, 1]
        present = abs(self.upward) < WILD
        self.newest = self.newest + 1 if self.newest + 1 < len(self.totals) else 0
        self.totals[self.newest, 0] = total + self.upward if present else total
        self.totals[self.newest, 1] = missing if present else missing + 1.0
        step_s = min(max(self.expected_s, 1 / _FASTEST_HZ), 1 / _SLOWEST_HZ) if self.expected_s > 0.0 else 1 / USUAL_HZ
        if self.time_s >= self.peak_time_s + 2.0 * step_s:
            self.fit(2.0 * step_s)

    def total(self, age_s: float, column: int) -> float:
        back = age_s / self.dt_s
        row = self.newest - int(back)
        row = row if row >= 0 else row + len(self.totals)
        later, earlier = self.totals[row, column], self.totals[row - 1 if row > 0 else len(self.totals) - 1, column]
        return float(later + (back - int(back)) * (earlier - later))

    def fit(self, stride_s: float) -> None:
        slice_s, later = stride_s / _SLICES, self.total(0.0, 0)
        for part in range(_SLICES):
            earlier = self.total((part + 1) * slice_s, 0)
            self.slices[part], later = (later - earlier) * self.dt_s / slice_s, earlier
        step, stride = self.harmonic(2.0), self.harmonic(1.0)
        bounce, swing = math.hypot(step[0], step[1]), self.swing_share * math.hypot(stride[0], stride[1])
        # The newest sample stands for half a tick each side of now.
        age_s = 0.5 * stride_s * (1.0 + math.atan2(step[1], step[0]) / math.tau) - 0.5 * self.dt_s
        peak_time_s = max(self.time_s - age_s, self.peak_time_s + 0.25 * stride_s)
        took_s = min(peak_time_s - self.peak_time_s, 1.5 / _SLOWEST_HZ)
        in_gap = self.total(age_s, 1) - self.total(age_s + self.dt_s, 1) > 0.5
        self.candidate = True
        self.amplitude = 0.0 if in_gap else max(bounce, swing)
        self.period_s = 0.5 * (took_s + self.last_s)
        # A limp repeats only stride by stride, but an even gait shows itself a step sooner.
        self.likeness = max(self.repetition(stride_s, 2.0 * self.period_s), self.repetition(stride_s, took_s))
        self.peak_time_s, self.last_s = peak_time_s, took_s

    def harmonic(self, cycles: float) -> Vector2:
        """The stride's cosine and sine coefficients, with time running back from now."""
        turn = cycles * math.tau / _SLICES
        turn_cosine, turn_sine = math.cos(turn), math.sin(turn)
        cosine, sine, real, imaginary = math.cos(0.5 * turn), math.sin(0.5 * turn), 0.0, 0.0
        for part in range(_SLICES):
            real, imaginary = real + self.slices[part] * cosine, imaginary + self.slices[part] * sine
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
        return (2.0 * real / _SLICES, 2.0 * imaginary / _SLICES)

    def repetition(self, stride_s: float, lag_s: float) -> float:
        """The concordance of the stride with the signal `lag_s` earlier, in slices wide enough to blur heel strikes."""
        count = _SLICES // 2
        slice_s, later = stride_s / count, self.total(lag_s, 0)
        total = total_before = squares = products = 0.0
        for part in range(count):
            earlier = self.total(lag_s + (part + 1) * slice_s, 0)
            now = 0.5 * (self.slices[2 * part] + self.slices[2 * part + 1])
            before, later = (later - earlier) * self.dt_s / slice_s, earlier
            total, total_before = total + now, total_before + before
            squares += now * now + before * before
            products += now * before
        variance = squares - (total * total + total_before * total_before) / count
        return 2.0 * (products - total * total_before / count) / variance if variance > 1e-12 else 0.0
