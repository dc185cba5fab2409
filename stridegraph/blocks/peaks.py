"""Finding peaks as they arrive."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Event, Input, Matrix, Output, Parameter, State
from stridegraph.blocks.activity import window_ticks

# The columns of a local maximum, and the verdicts that the last two hold.
_TICK, _HEIGHT, _PROMINENT, _APART = 0, 1, 2, 3
_NO, _OPEN, _YES = -1.0, 0.0, 1.0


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
        value = self.signal if math.isfinite(self.signal) else math.nan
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
        if not math.isfinite(self.signal):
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
