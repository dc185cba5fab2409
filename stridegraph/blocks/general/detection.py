"""Finding peaks as they arrive, and following a rhythm with a phase-locked loop."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Event, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.blocks.general.preparation import window_ticks
from stridegraph.errors import InputError

# The columns of a local maximum, and the verdicts that the last two hold.
_TICK, _HEIGHT, _PROMINENT, _APART = 0, 1, 2, 3
_NO, _OPEN, _YES = -1.0, 0.0, 1.0
_RESONATORS = 16


class ProminentPeaks(Block):
    """The peaks of scipy.signal.find_peaks(distance, prominence), each reported as soon as it is certain.

    That is once the signal has fallen by `prominence`, and no sooner than `distance_s` after the peak.
    """

    signal: float = Input("The signal. A missing sample ends it, and the next sample begins another.")
    distance_s: float = Parameter(
        0.2, "Of two maxima closer than this, the lower goes.", unit="s", minimum=0, maximum=10
    )
    prominence: float = Parameter(0.3, "How far the signal must fall on both sides before it is higher.", minimum=0)
    look_ahead_s: float = Parameter(
        3.0, "A peak in doubt this long after `distance_s` is dropped.", unit="s", minimum=0, maximum=60
    )
    peak: Event = Output("A peak is confirmed.")
    peak_time_s: float = Output("When the signal was at that peak.", unit="s")
    distance: int = Derived()
    patience: int = Derived()
    maxima: Matrix = State()
    first: int = State()
    count: int = State()
    now: int = State()
    previous: float = State(math.nan)
    climbed: int = State(-1)
    risen: bool = State()
    extreme: float = State(math.inf)

    def prepare(self) -> None:
        self.distance = window_ticks("distance_s", self.distance_s, self.dt_s)
        self.patience = self.distance + window_ticks("look_ahead_s", self.look_ahead_s, self.dt_s)
        self.maxima = np.zeros((self.patience + 2, 4))

    def tick(self) -> None:
        value = self.signal
        self.follow(value)
        # A top that is still level may yet prove a maximum, at its middle.
        known = self.now + 1 if self.climbed < 0 else (self.climbed + self.now) // 2
        for index in range(self.first, self.count):
            row = index % len(self.maxima)
            if self.maxima[row, _PROMINENT] == _OPEN:
                if not value <= self.maxima[row, _HEIGHT]:
                    self.maxima[row, _PROMINENT] = _NO
                elif self.maxima[row, _HEIGHT] - value >= self.prominence:
                    self.maxima[row, _PROMINENT] = _YES
            if self.maxima[row, _APART] == _OPEN and known - self.maxima[row, _TICK] >= self.distance:
                self.contest(index)
        if self.first < self.count:
            self.release(self.first % len(self.maxima))
        self.now += 1

    def follow(self, value: float) -> None:
        """Note local maxima, and whether the signal rose far enough to each."""
        if value > self.previous:
            self.climbed = self.now
        elif value != self.previous:
            if self.climbed >= 0 and value < self.previous:
                row = self.count % len(self.maxima)
                self.maxima[row, _TICK] = (self.climbed + self.now - 1) // 2
                self.maxima[row, _HEIGHT] = self.previous
                self.maxima[row, _PROMINENT] = _OPEN if self.risen and self.previous >= self.extreme else _NO
                self.maxima[row, _APART] = _OPEN
                self.count += 1
            self.climbed = -1
        self.previous = value
        retreat = self.extreme - value if self.risen else value - self.extreme
        if math.isnan(value):
            self.risen, self.extreme = False, math.inf
        elif retreat < 0.0:
            self.extreme = value
        elif retreat >= self.prominence and retreat > 0.0:
            self.risen, self.extreme = not self.risen, value

    def contest(self, index: int) -> None:
        """A maximum stays once every higher one near it has gone, and then removes the rest."""
        row = index % len(self.maxima)
        for removing in range(2):
            for other in range(max(self.first, index - self.distance), min(self.count, index + self.distance)):
                rival = other % len(self.maxima)
                near = abs(self.maxima[rival, _TICK] - self.maxima[row, _TICK]) < self.distance
                if near and other != index and self.maxima[rival, _APART] == _OPEN:
                    lead = self.maxima[rival, _HEIGHT] - self.maxima[row, _HEIGHT]
                    if removing:
                        self.maxima[rival, _APART] = _NO
                    elif lead > 0.0 or (lead == 0.0 and other > index):
                        return
        self.maxima[row, _APART] = _YES

    def release(self, row: int) -> None:
        prominent, apart = self.maxima[row, _PROMINENT], self.maxima[row, _APART]
        age = self.now - self.maxima[row, _TICK]
        if prominent == _YES and apart == _YES:
            self.peak = True
            self.peak_time_s = self.time_s - age * self.dt_s
        if self.peak or apart == _NO or (apart == _YES and prominent == _NO) or age >= self.patience:
            self.first += 1


class SmoothedZscore(Block):
    """Flag samples that stand out from the recent ones, and let those sway the comparison less."""

    signal: float = Input("The signal. A missing sample is skipped.")
    lag_s: float = Parameter(1.0, "The span of the mean and the deviation.", unit="s", minimum=0, maximum=60)
    threshold: float = Parameter(0.5, "How many deviations from the mean stand out.", minimum=0)
    influence: float = Parameter(0.8, "The weight of a sample that stands out.", minimum=0, maximum=1)
    side: float = Output("1 for a sample that stands out above, -1 below, else 0; 0 until `lag_s` has passed.")
    window: Array = State()
    count: int = State()

    def prepare(self) -> None:
        self.window = np.zeros(window_ticks("lag_s", self.lag_s, self.dt_s))

    def tick(self) -> None:
        self.side = 0.0
        if math.isnan(self.signal):
            return
        length, kept = len(self.window), self.signal
        if self.count >= length:
            last, total, squares = self.window[(self.count - 1) % length], 0.0, 0.0
            for index in range(length):
                total += self.window[index] - last
                squares += (self.window[index] - last) ** 2
            excess = self.signal - last - total / length
            if abs(excess) > self.threshold * math.sqrt(max(squares / length - (total / length) ** 2, 0.0)):
                self.side = 1.0 if excess > 0.0 else -1.0
                kept = last + self.influence * (self.signal - last)
        self.window[self.count % length] = kept
        self.count += 1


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
        if not math.isnan(self.signal):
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
        length_s = self.period_s if math.isnan(length_s) else length_s  # After an infinite sample.
        self.length = max(3, int(length_s / self.dt_s + 0.5))
        self.turn = (math.cos(math.tau / self.length), math.sin(math.tau / self.length))
        self.wave, self.quadrature = -1.0, 0.0
        self.sums = (0.0, 0.0)
        self.total = 0.0
        self.elapsed = 0
