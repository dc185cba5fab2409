"""Proposing each step at any pace, and measuring the stride around it."""

import math

import numpy as np

from stridegraph.blocks import Block, Derived, Event, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.blocks.general.preparation import window_ticks
from stridegraph.blocks.walking.steps.rhythm import FASTEST_HZ, SLOWEST_HZ
from stridegraph.blocks.walking.steps.strides import USUAL_HZ, WILD, check_rate

_BATCH_S = 0.04
_HISTORY_S = 9.0
_SLICES = 16
_ONSET = 2.0
_UPWARD, _SWAY, _MISSING = range(3)


class StepFit(Block):
    """Propose each step by fitting a sinusoid at the cadence to the stride around it, and describe that stride.

    Over a whole stride, which is two steps, a limp, an arm's swing and the harmonics of heel strikes all cancel. The
    price is a delay of one step. Candidates keep coming when nobody walks: a statechart must judge them.
    """

    upward: float = Input("Upward acceleration.", unit="m/s^2")
    sway: float = Input("From `sway`.", unit="rad/s", optional=True)
    expected_s: float = Input("Roughly the time between steps.", unit="s")
    swing_share: float = Parameter(0.3, "How much a rhythm at half the cadence counts beside the bounce.", minimum=0)
    inertia: float = Parameter(0.1, "How far a bounce that is faint beside the jolts yields to the rhythm.", minimum=0)
    candidate: Event = Output("A stride has been fitted, and the outputs below describe the step in its middle.")
    peak_time_s: float = Output("When the fitted upward acceleration peaked.", unit="s")
    period_s: float = Output("The mean time of this step and the last.", unit="s", initial=1 / USUAL_HZ)
    amplitude: float = Output("The bounce, or the swing's share if that is more; 0 in a gap.", unit="m/s^2")
    likeness: float = Output("How well the stride correlates with the one before: 1 if equal, about 0 if unrelated.")
    sway_likeness: float = Output("The same for the sway.")
    bounce: float = Output("The amplitude of upward acceleration at the step's rate.", unit="m/s^2")
    swing: float = Output("Its amplitude at the stride's rate.", unit="m/s^2")
    jolt: float = Output("The amplitude of the rest of it.", unit="m/s^2")
    rocking: float = Output("The amplitude of the sway at the stride's rate.", unit="rad/s")
    rocking_share: float = Output("That rhythm's share of the sway's power.")
    batch_ticks: int = Derived()
    batch_hz: float = Derived()
    totals: Matrix = State()
    """A ring of running totals, of both signals and of missing samples, so that any slice is one subtraction."""
    newest: int = State()
    slices: Matrix = State()
    bounced: float = State()
    swayed: float = State()
    missed: float = State()
    batched: int = State()
    last_s: float = State(1 / USUAL_HZ)

    def prepare(self) -> None:
        check_rate(self.dt_s)
        self.batch_ticks = max(1, round(_BATCH_S / self.dt_s))
        self.batch_hz = 1 / (self.batch_ticks * self.dt_s)
        self.totals = np.zeros((window_ticks("history", _HISTORY_S, self.batch_ticks * self.dt_s), 3))
        self.slices = np.zeros((2, _SLICES))
        self.peak_time_s = -0.5 / USUAL_HZ

    def tick(self) -> None:
        if abs(self.upward) < WILD:
            self.bounced += self.upward
        else:
            self.missed += 1.0
        self.swayed += self.sway if abs(self.sway) < WILD else 0.0
        self.batched += 1
        if self.batched < self.batch_ticks:
            return
        totals, last, row = self.totals, self.newest, self.newest + 1 if self.newest + 1 < len(self.totals) else 0
        totals[row, _UPWARD] = totals[last, _UPWARD] + self.bounced * self.dt_s
        totals[row, _SWAY] = totals[last, _SWAY] + self.swayed * self.dt_s
        totals[row, _MISSING] = totals[last, _MISSING] + self.missed * self.dt_s
        self.newest, self.bounced, self.swayed, self.missed, self.batched = row, 0.0, 0.0, 0.0, 0
        step_s = min(max(self.expected_s, 1 / FASTEST_HZ), 1 / SLOWEST_HZ) if self.expected_s > 0.0 else 1 / USUAL_HZ
        if self.time_s + 0.5 * self.batch_ticks * self.dt_s >= self.peak_time_s + 2.0 * step_s:
            self.fit(step_s)

    def total(self, age_s: float, signal: int) -> float:
        back = min(age_s * self.batch_hz, len(self.totals) - 2.0)
        row = self.newest - int(back)
        row = row if row >= 0 else row + len(self.totals)
        later, earlier = self.totals[row, signal], self.totals[row - 1 if row > 0 else len(self.totals) - 1, signal]
        return float(later + (back - int(back)) * (earlier - later))

    def fit(self, step_s: float) -> None:
        stride_s = 2.0 * step_s
        power, sway_power = self.cut(stride_s, _UPWARD), self.cut(stride_s, _SWAY)
        step, stride, rocking = self.harmonic(2, _UPWARD), self.harmonic(1, _UPWARD), self.harmonic(1, _SWAY)
        self.bounce, self.swing = math.sqrt(step[0] ** 2 + step[1] ** 2), math.sqrt(stride[0] ** 2 + stride[1] ** 2)
        self.jolt = math.sqrt(max(power - self.bounce**2 - self.swing**2, 0.0))
        self.rocking = math.sqrt(rocking[0] ** 2 + rocking[1] ** 2)
        self.rocking_share = self.rocking**2 / (sway_power + 1e-9)
        # The newest sample stands for half a tick each side of now.
        fitted_s = self.time_s + 0.5 * self.dt_s - step_s * (1.0 + math.atan2(step[1], step[0]) / math.tau)
        doubt = self.inertia * self.jolt**2
        fitted_s += (self.peak_time_s + step_s - fitted_s) * doubt / (doubt + self.bounce**2 + 1e-9)
        peak_time_s = min(max(fitted_s, self.peak_time_s + 0.5 * step_s), self.time_s)
        took_s, age_s = min(peak_time_s - self.peak_time_s, 1.5 * step_s), self.time_s - peak_time_s
        in_gap = self.total(age_s, _MISSING) - self.total(age_s + self.dt_s, _MISSING) > 0.5 * self.dt_s
        self.candidate, onset = True, self.bounce > _ONSET * self.amplitude
        self.amplitude = 0.0 if in_gap else max(self.bounce, self.swing_share * self.swing)
        self.period_s = 0.5 * (took_s + self.last_s)
        # A limp repeats only stride by stride, but an even gait shows itself a step sooner.
        by_stride = self.repetition(stride_s, 2.0 * self.period_s, _UPWARD)
        self.likeness = max(by_stride, self.repetition(stride_s, took_s, _UPWARD))
        self.sway_likeness = self.repetition(stride_s, 2.0 * self.period_s, _SWAY)
        # What came before a first step was none, so the time since then says nothing of the pace.
        self.period_s = min(self.period_s, step_s) if onset else self.period_s
        self.peak_time_s, self.last_s = peak_time_s, took_s

    def cut(self, stride_s: float, signal: int) -> float:
        """Slice the latest stride, and return twice its variance: the square of a sinusoid's amplitude."""
        slice_s, later = stride_s / _SLICES, self.total(0.0, signal)
        total, squares, slice_hz = 0.0, 0.0, 1.0 / slice_s
        for part in range(_SLICES):
            earlier = self.total((part + 1) * slice_s, signal)
            mean, later = (later - earlier) * slice_hz, earlier
            self.slices[signal, part] = mean
            total, squares = total + mean, squares + mean * mean
        return 2.0 * max(squares - total * total / _SLICES, 0.0) / _SLICES

    def harmonic(self, cycles: int, signal: int) -> Vector2:
        """The stride's cosine and sine coefficients, with time running back from now."""
        turn = cycles * math.tau / _SLICES
        turn_cosine, turn_sine = math.cos(turn), math.sin(turn)
        cosine, sine, real, imaginary = math.cos(0.5 * turn), math.sin(0.5 * turn), 0.0, 0.0
        for part in range(_SLICES):
            real, imaginary = real + self.slices[signal, part] * cosine, imaginary + self.slices[signal, part] * sine
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
        return (2.0 * real / _SLICES, 2.0 * imaginary / _SLICES)

    def repetition(self, stride_s: float, lag_s: float, signal: int) -> float:
        """The concordance of the stride with the signal `lag_s` earlier, in slices wide enough to blur heel strikes."""
        count = _SLICES // 2
        slice_s, later = stride_s / count, self.total(lag_s, signal)
        total = total_before = squares = products = 0.0
        slice_hz = 1.0 / slice_s
        for part in range(count):
            earlier = self.total(lag_s + (part + 1) * slice_s, signal)
            now = 0.5 * (self.slices[signal, 2 * part] + self.slices[signal, 2 * part + 1])
            before, later = (later - earlier) * slice_hz, earlier
            total, total_before = total + now, total_before + before
            squares += now * now + before * before
            products += now * before
        variance = squares - (total * total + total_before * total_before) / count
        return 2.0 * (products - total * total_before / count) / variance if variance > 1e-12 else 0.0
