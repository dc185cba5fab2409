"""Finding steps in the body's bounce, a stride at a time."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Event, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.blocks.activity import window_ticks
from stridegraph.errors import InputError

_SLOWEST_HZ, _USUAL_HZ, _FASTEST_HZ = 1.0, 1.8, 3.4
_OCTAVE = 12
_RHYTHMS_HZ = tuple(0.8 * 2 ** (row / _OCTAVE) for row in range(26))
_HISTORY_S = 6.0


def _check_rate(dt_s: float) -> None:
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
        1.0, "The most bounce at 1 Hz; it grows as cadence^4.", unit="m/s^2", minimum=0, maximum=100
    )
    swing_share: float = Parameter(0.25, "How much a swing's power counts for twice its frequency.", minimum=0)
    loyalty: float = Parameter(2.0, "How many times the power a distant rhythm needs to take over.", minimum=1)
    period_s: float = Output("The time between steps.", unit="s", initial=1 / _USUAL_HZ)
    tuning: Matrix = Derived()
    batch_ticks: int = Derived()
    resonators: Matrix = State()
    batch: float = State()
    batched: int = State()
    baseline: float = State()

    def prepare(self) -> None:
        _check_rate(self.dt_s)
        self.batch_ticks = max(1, round(0.05 / self.dt_s))
        rhythms_hz = np.array(_RHYTHMS_HZ)
        poles = np.exp((1j * math.tau * rhythms_hz - 1 / self.memory_s) * self.batch_ticks * self.dt_s)
        weights = np.exp(-0.5 * (np.log2(rhythms_hz / _USUAL_HZ) / self.spread) ** 2) * (rhythms_hz >= _SLOWEST_HZ)
        ceilings = (self.gentle * rhythms_hz**4 * 0.5 * self.memory_s / self.dt_s) ** 2
        self.tuning = np.column_stack([poles.real, poles.imag, weights, 1 / rhythms_hz, ceilings])
        self.resonators = np.zeros((len(rhythms_hz), 3))

    def tick(self) -> None:
        if math.isfinite(self.upward):
            self.batch += self.upward - self.baseline
        self.batched += 1
        if self.batched < self.batch_ticks:
            return
        drive = self.batch + 1e-100  # Keeps silence from decaying into subnormal numbers, which are slow.
        self.baseline += drive * min(self.dt_s, 1.0)
        self.batch, self.batched, most = 0.0, 0, 0.0
        held_s = self.period_s
        for row in range(len(self.tuning)):
            cosine, sine = self.tuning[row, 0], self.tuning[row, 1]
            real = self.resonators[row, 0] * cosine - self.resonators[row, 1] * sine + drive
            imaginary = self.resonators[row, 0] * sine + self.resonators[row, 1] * cosine
            power = real * real + imaginary * imaginary
            bounce = min(power, self.tuning[row, 4])
            self.resonators[row, 0], self.resonators[row, 1], self.resonators[row, 2] = real, imaginary, power - bounce
            swing = self.resonators[row - _OCTAVE, 2] if row >= _OCTAVE else 0.0
            score = (bounce + self.swing_share * swing) * self.tuning[row, 2]
            if abs(self.tuning[row, 3] - held_s) < 0.2 * held_s:
                score *= self.loyalty
            if score > most:
                most, self.period_s = score, self.tuning[row, 3]


class StrideFit(Block):
    """Propose each step by fitting a sinusoid at the cadence to the stride around it, and say how like a step it is.

    Over a whole stride a limp, an arm's swing and the harmonics of heel strikes all cancel. The price is a delay of
    one step. Candidates keep coming when nobody walks: a statechart must judge them.
    """

    upward: float = Input("Upward acceleration.", unit="m/s^2")
    expected_s: float = Input("Roughly the time between steps.", unit="s")
    swing_share: float = Parameter(0.3, "How much a rhythm at half the cadence counts beside the bounce.", minimum=0)
    candidate: Event = Output("A stride has been fitted, and the outputs below describe the step in its middle.")
    peak_time_s: float = Output("When the fitted upward acceleration peaked.", unit="s")
    period_s: float = Output("The mean time of this step and the last.", unit="s", initial=1 / _USUAL_HZ)
    amplitude: float = Output("The bounce, or the swing's share if that is more; 0 in a gap.", unit="m/s^2")
    likeness: float = Output("1 if the stride repeats the one before exactly, and about 0 if they are unrelated.")
    history: Array = State()
    newest: int = State()
    last_s: float = State(1 / _USUAL_HZ)

    def prepare(self) -> None:
        _check_rate(self.dt_s)
        self.history = np.full(window_ticks("history", _HISTORY_S, self.dt_s), math.nan)
        self.peak_time_s = -0.5 / _USUAL_HZ

    def tick(self) -> None:
        self.newest = self.newest + 1 if self.newest + 1 < len(self.history) else 0
        self.history[self.newest] = self.upward
        step_s = min(max(self.expected_s, 1 / _FASTEST_HZ), 1 / _SLOWEST_HZ) if self.expected_s > 0.0 else 1 / _USUAL_HZ
        if self.time_s >= self.peak_time_s + 2.0 * step_s:
            self.fit(int(2.0 * step_s / self.dt_s + 0.5))

    def stored(self, back: int) -> float:
        row = self.newest - back
        return float(self.history[row if row >= 0 else row + len(self.history)])

    def sample(self, back: int) -> float:
        value = self.stored(back)
        return value if math.isfinite(value) else 0.0

    def harmonic(self, count: int, cycles: float) -> Vector2:
        """The cosine and sine coefficients of the last `count` samples, newest first."""
        turn_cosine, turn_sine = math.cos(cycles * math.tau / count), math.sin(cycles * math.tau / count)
        cosine, sine, real, imaginary = 2.0 / count, 0.0, 0.0, 0.0
        for back in range(count):
            value = self.sample(back)
            real, imaginary = real + value * cosine, imaginary + value * sine
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
        return (real, imaginary)

    def fit(self, count: int) -> None:
        step, stride = self.harmonic(count, 2.0), self.harmonic(count, 1.0)
        bounce, swing = math.hypot(step[0], step[1]), self.swing_share * math.hypot(stride[0], stride[1])
        age = 0.5 * count * (1.0 + math.atan2(step[1], step[0]) / math.tau)
        peak_time_s = max(self.time_s - age * self.dt_s, self.peak_time_s + 0.25 * count * self.dt_s)
        took_s = min(peak_time_s - self.peak_time_s, 1.5 / _SLOWEST_HZ)
        self.candidate = True
        self.amplitude = max(bounce, swing) if math.isfinite(self.stored(int(age))) else 0.0
        self.period_s = 0.5 * (took_s + self.last_s)
        # A limp repeats only stride by stride, but an even gait shows itself a step sooner.
        by_stride = self.repetition(count, int(2.0 * self.period_s / self.dt_s + 0.5))
        self.likeness = max(by_stride, self.repetition(count, int(took_s / self.dt_s + 0.5)))
        self.peak_time_s, self.last_s = peak_time_s, took_s

    def repetition(self, count: int, lag: int) -> float:
        """Concordance of the last `count` samples with those `lag` earlier, in slices that blur heel strikes."""
        slices = 8
        total = total_before = squares = products = 0.0
        for part in range(slices):
            now = before = 0.0
            first, last = part * count // slices, (part + 1) * count // slices
            for back in range(first, last):
                now += self.sample(back)
                before += self.sample(back + lag)
            now, before = now / max(last - first, 1), before / max(last - first, 1)
            total, total_before = total + now, total_before + before
            squares += now * now + before * before
            products += now * before
        variance = squares - (total * total + total_before * total_before) / slices
        return 2.0 * (products - total * total_before / slices) / variance if variance > 1e-12 else 0.0
