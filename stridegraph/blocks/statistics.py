"""Statistics of a signal's recent past."""

import math

import numpy as np

from stridegraph.blocks import Array, Output, State
from stridegraph.blocks.activity import MovingVariance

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
        if not math.isfinite(self.value):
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
