"""Following a rhythm with a phase-locked loop."""

import math

import numpy as np

from stridegraph.blocks import Block, Derived, Event, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.errors import InputError

_RESONATORS = 16


class Pll(Block):
    """An oscillator that locks to a signal, and reports each of its cycles from trough to trough.

    The phase detector correlates the signal with the oscillator over two whole cycles, which rejects the signal's
    mean, its harmonics and a limp. The frequency comes from the strongest of a bank of resonators, so the loop captures
    anywhere in its range within a few cycles and cannot stay locked to a harmonic.
    """

    signal: float = Input("The signal to follow. A missing sample counts as its mean.")
    free_hz: float = Parameter(1.8, "The frequency with nothing to follow.", unit="Hz", minimum=1e-3)
    lowest_hz: float = Parameter(1.2, "The lowest frequency it takes up.", unit="Hz", minimum=1e-3)
    highest_hz: float = Parameter(3.0, "The highest frequency it takes up.", unit="Hz", minimum=1e-3)
    memory_s: float = Parameter(1.5, "The time constant of the frequency estimate.", unit="s", minimum=0.01)
    phase_gain: float = Parameter(0.6, "The share of a phase error made up in the next cycle.", minimum=0, maximum=1)
    least_amplitude: float = Parameter(0.5, "A weaker rhythm than this is not followed.", minimum=0)
    wave: float = Output("The oscillator, from -1 to 1.", initial=-1.0)
    cycle: Event = Output("A cycle has ended, and the outputs below describe it.")
    peak_time_s: float = Output("When the oscillator was at its maximum.", unit="s")
    period_s: float = Output("The period of the rhythm.", unit="s")
    amplitude: float = Output("The signal's amplitude at the oscillator's frequency.", like="signal")
    present: bool = Output("Whether that amplitude exceeds `least_amplitude`.")
    tuning: Matrix = Derived()
    batch_ticks: int = Derived()
    resonators: Matrix = State()
    batch: float = State()
    batched: int = State()
    quadrature: float = State()
    turn: Vector2 = State()
    length: int = State()
    elapsed: int = State()
    sums: Vector2 = State()
    last_sums: Vector2 = State()
    heard: int = State()
    total: float = State()
    mean: float = State(math.nan)

    def prepare(self) -> None:
        if not self.lowest_hz <= self.free_hz <= self.highest_hz:
            raise InputError("'free_hz' must lie between 'lowest_hz' and 'highest_hz'")
        if self.highest_hz * self.dt_s > 0.25:
            raise InputError(f"'highest_hz' must be at most a quarter of the block's rate of {1 / self.dt_s:g} Hz")
        self.batch_ticks = max(1, int(1 / (6 * self.highest_hz * self.dt_s)))
        frequencies_hz = np.geomspace(self.lowest_hz, self.highest_hz, _RESONATORS)
        poles = np.exp((1j * math.tau * frequencies_hz - 1 / self.memory_s) * self.batch_ticks * self.dt_s)
        # A harmonic of the stride may be as strong as the step, so a fast rhythm must be stronger to win.
        weights = np.maximum(frequencies_hz, self.free_hz) ** -2.0
        self.tuning = np.column_stack([poles.real, poles.imag, weights])
        self.resonators = np.zeros((_RESONATORS, 2))
        self.period_s = 1 / self.free_hz
        self.begin_cycle(self.period_s)

    def tick(self) -> None:
        cosine, sine = self.wave, self.quadrature
        self.wave = cosine * self.turn[0] - sine * self.turn[1]
        self.quadrature = sine * self.turn[0] + cosine * self.turn[1]
        if math.isfinite(self.signal):
            if math.isnan(self.mean):
                self.mean = self.signal
            swing = self.signal - self.mean
            self.sums = (self.sums[0] + swing * self.wave, self.sums[1] + swing * self.quadrature)
            self.total += swing
            self.batch += swing
        self.batched += 1
        if self.batched >= self.batch_ticks:
            self.resonate()
        self.elapsed += 1
        if self.elapsed >= self.length:
            self.end_cycle()

    def resonate(self) -> None:
        drive = self.batch + 1e-100  # Keeps silence from decaying into subnormal numbers, which are slow.
        for row in range(_RESONATORS):
            real, imaginary = self.resonators[row, 0], self.resonators[row, 1]
            self.resonators[row, 0] = real * self.tuning[row, 0] - imaginary * self.tuning[row, 1] + drive
            self.resonators[row, 1] = real * self.tuning[row, 1] + imaginary * self.tuning[row, 0]
        self.batch, self.batched = 0.0, 0

    def power(self, row: int) -> float:
        return float(self.resonators[row, 0] ** 2 + self.resonators[row, 1] ** 2)

    def strongest_hz(self) -> float:
        best, most = 0, 0.0
        for row in range(_RESONATORS):
            weighted = self.power(row) * self.tuning[row, 2]
            if weighted > most:
                best, most = row, weighted
        # Near a resonance, the inverse of the power is a parabola in frequency.
        best = min(max(best, 1), _RESONATORS - 2)
        below, middle, above = 1.0 / self.power(best - 1), 1.0 / self.power(best), 1.0 / self.power(best + 1)
        curvature = below - 2.0 * middle + above
        shift = min(max(0.5 * (below - above) / curvature, -1.0), 1.0) if curvature > 0.0 else 0.0
        return self.lowest_hz * math.pow(self.highest_hz / self.lowest_hz, (best + shift) / (_RESONATORS - 1))

    def end_cycle(self) -> None:
        followed = self.present
        self.cycle = True
        self.amplitude = 2.0 * math.hypot(self.sums[0], self.sums[1]) / self.length
        self.present = self.amplitude > self.least_amplitude
        self.mean += 0.25 * self.total / self.length
        real, imaginary = self.sums[0] + self.last_sums[0], self.sums[1] + self.last_sums[1]
        shift_rad = (self.phase_gain if followed else 1.0) * math.atan2(imaginary, real) if self.present else 0.0
        cosine, sine = math.cos(shift_rad), math.sin(shift_rad)
        self.last_sums = (self.sums[0] * cosine + self.sums[1] * sine, self.sums[1] * cosine - self.sums[0] * sine)
        self.peak_time_s = self.time_s + (shift_rad / math.tau - 0.5) * self.length * self.dt_s
        # The resonators need more than one cycle of a rhythm, and outlast one faint cycle.
        self.heard = min(self.heard + 1, 2) if self.present else self.heard if followed else 0
        self.period_s = 1.0 / (self.strongest_hz() if self.heard == 2 else self.free_hz)
        self.begin_cycle(max(self.peak_time_s + 1.5 * self.period_s - self.time_s, 0.5 * self.period_s))

    def begin_cycle(self, length_s: float) -> None:
        self.length = max(3, int(length_s / self.dt_s + 0.5))
        self.turn = (math.cos(math.tau / self.length), math.sin(math.tau / self.length))
        self.wave, self.quadrature = -1.0, 0.0
        self.sums = (0.0, 0.0)
        self.total = 0.0
        self.elapsed = 0


class StepBacklog(Block):
    """Remember candidate steps, so that one confirmed later is reported with the time at which it was taken."""

    candidate: Event = Input("Stores a candidate.")
    candidate_time_s: float = Input("When the candidate was taken.", unit="s")
    candidate_period_s: float = Input("How long it took.", unit="s")
    back: float = Input("Which to report: 0 is the latest candidate, 1 the one before, and so on.")
    capacity: int = Parameter(32, "How many candidates are kept.", minimum=1, maximum=10_000)
    step_time_s: float = Output("When the chosen candidate was taken.", unit="s")
    period_s: float = Output("How long it took.", unit="s")
    kept: Matrix = State()
    count: int = State()

    def prepare(self) -> None:
        self.kept = np.zeros((self.capacity, 2))

    def tick(self) -> None:
        if self.candidate:
            self.kept[self.count % self.capacity, 0] = self.candidate_time_s
            self.kept[self.count % self.capacity, 1] = self.candidate_period_s
            self.count += 1
        back = int(min(self.back, self.capacity - 1.0)) if self.back > 0.0 else 0
        row = max(self.count - 1 - back, 0) % self.capacity
        self.step_time_s, self.period_s = self.kept[row, 0], self.kept[row, 1]
