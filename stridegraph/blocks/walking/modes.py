"""Evidence of how someone is travelling: how fast the fixes move, and how hard the body works."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.blocks.walking.fusion.fixes import GnssSample
from stridegraph.blocks.walking.geodesy import offset_between

_LEGS = 7
_JUMP = 3.0
_LEAST_SPACING_S = 0.7
_HARDEST = 40.0
"""No step shakes a phone harder, in m/s^2, and one knock must not pass for a run."""


class GroundSpeed(Block):
    """A speed that the last few fixes bear out: the traveller is at least this fast.

    It goes by the straight line through them, less their accuracy, so jitter counts for little. A leg of over three
    times the median speed is a jump, and is left out. The receiver's own speed is not used: phones mix steps into it.
    """

    gnss: GnssSample = Input("Latitude, longitude, accuracy, speed, course, altitude and age.", optional=True)
    listening: bool = Input("While false, fixes are ignored.", default=True)
    span_s: float = Parameter(20.0, "Older fixes are forgotten.", unit="s", minimum=1)
    stale_s: float = Parameter(6.0, "The speed is unknown this long after a fix.", unit="s", minimum=0)
    assumed_accuracy_m: float = Parameter(10.0, "For a fix that states none.", unit="m", minimum=0.001)
    speed_m_s: float = Output("The speed; NaN without four recent fixes.", unit="m/s", optional=True)
    legs: Matrix = State()
    """A ring, with a row a leg between fixes: its start and duration, its speed, and its velocity north and east."""
    ranked: Array = State()
    count: int = State()
    place: Vector2 = State()
    newest_s: float = State(-math.inf)

    def prepare(self) -> None:
        self.legs, self.ranked = np.zeros((_LEGS, 5)), np.zeros(_LEGS)

    def tick(self) -> None:
        if abs(self.gnss[0]) <= 90.0 and self.listening:
            self.admit()
        if self.time_s > self.newest_s + self.stale_s:
            self.speed_m_s = math.nan

    def admit(self) -> None:
        lat_deg, lon_deg, accuracy_m, _, _, _, age_s = self.gnss
        time_s = self.time_s - age_s if age_s > 0.0 else self.time_s
        took_s = time_s - self.newest_s
        if took_s < _LEAST_SPACING_S or not math.isfinite(lon_deg):
            return
        if took_s < self.span_s:
            north_m, east_m = offset_between(self.place, (lat_deg, lon_deg))
            leg = (self.newest_s, took_s, math.hypot(north_m, east_m) / took_s, north_m / took_s, east_m / took_s)
            for column in range(5):
                self.legs[self.count % _LEGS, column] = leg[column]
            self.count += 1
        else:
            self.count = 0
        self.place, self.newest_s = (lat_deg, lon_deg), time_s
        self.speed_m_s = self.borne_out(accuracy_m if accuracy_m > 0.0 else self.assumed_accuracy_m)

    def borne_out(self, accuracy_m: float) -> float:
        legs, recent = self.legs, 0
        for row in range(min(self.count, _LEGS)):
            if legs[row, 0] >= self.newest_s - self.span_s:
                rank = recent
                while rank > 0 and self.ranked[rank - 1] > legs[row, 2]:
                    self.ranked[rank] = self.ranked[rank - 1]
                    rank -= 1
                self.ranked[rank] = legs[row, 2]
                recent += 1
        if recent < 3:
            return math.nan
        median_m_s = self.ranked[(recent - 1) // 2]
        north_m = east_m = total_s = 0.0
        for row in range(min(self.count, _LEGS)):
            if legs[row, 0] >= self.newest_s - self.span_s:
                total_s += legs[row, 1]
                if legs[row, 2] <= _JUMP * median_m_s:
                    north_m, east_m = north_m + legs[row, 1] * legs[row, 3], east_m + legs[row, 1] * legs[row, 4]
        return float(min(median_m_s, max(math.hypot(north_m, east_m) - accuracy_m, 0.0) / total_s))


class Effort(Block):
    """How hard the body bounces: the root mean square of its upward acceleration, without the road's buzz."""

    upward: float = Input("Upward acceleration. A missing sample counts as 0.", unit="m/s^2")
    smoothing_s: float = Parameter(0.04, "The time constant that removes vibration.", unit="s", minimum=0)
    memory_s: float = Parameter(1.5, "The time constant of the mean.", unit="s", minimum=0.01)
    effort: float = Output("About 2 on a walk, and over 5 on a run.", unit="m/s^2")
    smooth: float = State()
    power: float = State()

    def tick(self) -> None:
        upward = min(max(self.upward, -_HARDEST), _HARDEST) if math.isfinite(self.upward) else 0.0
        # The tiny term keeps silence from decaying into subnormal numbers, which are slow.
        self.smooth += (upward - self.smooth + 1e-100) * self.dt_s / (self.smoothing_s + self.dt_s)
        self.power += (self.smooth * self.smooth - self.power) * self.dt_s / (self.memory_s + self.dt_s)
        self.effort = math.sqrt(self.power)
