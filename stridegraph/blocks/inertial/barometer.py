"""Height and floor from air pressure."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Input, Output, Parameter, State
from stridegraph.blocks.general.preparation import window_ticks

_SAMPLE_S = 0.1
# From above the highest summit to below the deepest mine. Anything else is a sensor that is not ready.
_LOWEST_PA, _HIGHEST_PA = 25_000.0, 160_000.0


def pressure_altitude(pressure_pa: float) -> float:
    """Metres above sea level in the standard atmosphere."""
    return 44_330.0 * (1.0 - math.pow(pressure_pa / 101_325.0, 1.0 / 5.255))


class BarometricHeight(Block):
    """Height above the start in the standard atmosphere, and the floor. Both are NaN until there is a pressure.

    A running median drops the spikes of doors and pockets, and lags by half its window. Weather reads as height.
    """

    pressure: float = Input("Air pressure. The outputs hold while it is missing.", unit="Pa", optional=True)
    window_s: float = Parameter(2.0, "The median's window.", unit="s", minimum=0, maximum=60)
    settle_s: float = Parameter(3.0, "The height is zero for this long, while the sensor settles.", unit="s", minimum=0)
    floor_height_m: float = Parameter(3.0, "From one floor to the next.", unit="m", minimum=0.5)
    hysteresis: float = Parameter(0.2, "How far past halfway the floor changes, in floors.", minimum=0, maximum=0.5)
    up_m: float = Output("Height above the start.", unit="m", optional=True)
    floor: float = Output("Whole floors above the start.", optional=True)
    sample_ticks: int = Derived()
    arrivals: Array = State()
    ranked: Array = State()
    ticks: int = State()
    samples: int = State()
    start_m: float = State()

    def prepare(self) -> None:
        self.sample_ticks = max(1, round(_SAMPLE_S / self.dt_s))
        size = window_ticks("window_s", self.window_s, self.sample_ticks * self.dt_s) | 1
        self.arrivals, self.ranked = np.full(size, np.inf), np.full(size, np.inf)

    def tick(self) -> None:
        if _LOWEST_PA < self.pressure < _HIGHEST_PA:
            if self.ticks % self.sample_ticks == 0:
                self.measure(pressure_altitude(self.median()))
            self.ticks += 1

    def median(self) -> float:
        """Put the new sample in the oldest one's place, and slide it to its rank."""
        size = len(self.ranked)
        slot, rank = self.samples % size, 0
        while self.ranked[rank] < self.arrivals[slot]:
            rank += 1
        while rank + 1 < size and self.ranked[rank + 1] < self.pressure:
            self.ranked[rank] = self.ranked[rank + 1]
            rank += 1
        while rank > 0 and self.ranked[rank - 1] > self.pressure:
            self.ranked[rank] = self.ranked[rank - 1]
            rank -= 1
        self.ranked[rank] = self.arrivals[slot] = self.pressure
        self.samples += 1
        return float(self.ranked[min(self.samples, size) // 2])

    def measure(self, altitude_m: float) -> None:
        if self.ticks * self.dt_s <= self.settle_s:
            self.start_m, self.floor = altitude_m, 0.0
        self.up_m = altitude_m - self.start_m
        floors = self.up_m / self.floor_height_m
        if abs(floors - self.floor) > 0.5 + self.hysteresis:
            self.floor = float(math.floor(floors + 0.5))
