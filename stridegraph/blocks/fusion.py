"""From steps, and fixes where there are any, to a position."""

import math

from stridegraph.blocks import Block, Event, Input, Output, Parameter, State, Vector2
from stridegraph.blocks.geodesy import moved, offset_between
from stridegraph.blocks.gnss import _StepsAndFixes
from stridegraph.errors import InputError


class DeadReckoning(Block):
    """Add up steps. Trigger it with the step event."""

    length_m: float = Input("The step's length.", unit="m")
    heading_rad: float = Input("The step's direction.", unit="rad")
    origin: Vector2 = Input("Latitude and longitude of the start.", unit="deg", optional=True)
    north_m: float = Output("North of the start.", unit="m")
    east_m: float = Output("East of the start.", unit="m")
    lat_deg: float = Output("Latitude, once the origin is known.", unit="deg", optional=True)
    lon_deg: float = Output("Longitude, once the origin is known.", unit="deg", optional=True)

    def tick(self) -> None:
        if math.isfinite(self.length_m + self.heading_rad):
            self.north_m += self.length_m * math.cos(self.heading_rad)
            self.east_m += self.length_m * math.sin(self.heading_rad)
        if math.isfinite(self.origin[0]):
            self.lat_deg, self.lon_deg = moved(self.origin, (self.north_m, self.east_m))


class _Position(_StepsAndFixes):
    """Metres from the start, and the place on the earth once the start is known."""

    start_lat_deg: float = Parameter(None, "Where the walk began, if known.", unit="deg", minimum=-90, maximum=90)
    start_lon_deg: float = Parameter(None, "Where the walk began, if known.", unit="deg", minimum=-180, maximum=180)
    north_m: float = Output("North of the start.", unit="m")
    east_m: float = Output("East of the start.", unit="m")
    lat_deg: float = Output("Latitude, once the place is known.", unit="deg", optional=True)
    lon_deg: float = Output("Longitude, once the place is known.", unit="deg", optional=True)
    origin: Vector2 = Output("Latitude and longitude of the start, once known.", unit="deg", optional=True)
    updated: Event = Output("A fix has corrected `north_m` and `east_m`.")
    innovation_m: Vector2 = Output("That fix minus the prediction, north and east.", unit="m")

    def prepare(self) -> None:
        if math.isnan(self.start_lat_deg) != math.isnan(self.start_lon_deg):
            raise InputError("give both 'start_lat_deg' and 'start_lon_deg', or neither")
        if not math.isnan(self.start_lat_deg):
            self.origin = (self.start_lat_deg, self.start_lon_deg)


class PositionKalman(_Position):
    """A size-varying Kalman filter for position: each step predicts, and a step with a new fix also updates.

    Trigger it with the step event. Noise is the same in every direction, so one variance is the whole covariance.
    Until a good fix has placed the start, fixes move the origin and leave the walker's metres alone.
    """

    drift_m: float = Parameter(10.0, "The likely error of steps alone after 100 m.", unit="m", minimum=0.001)
    good_accuracy_m: float = Parameter(10.0, "The first fix this good settles the origin.", unit="m", minimum=0)
    settle_s: float = Parameter(30.0, "With only poorer fixes, it settles after this long.", unit="s", minimum=0)
    variance_m2: float = Output("The position's variance along any direction.", unit="m^2")
    settled_s: float = State(math.inf)

    def prepare(self) -> None:
        super().prepare()
        if not math.isnan(self.start_lat_deg):
            self.variance_m2 = self.good_accuracy_m**2
            self.settled_s = -math.inf

    def tick(self) -> None:
        step_m = self.displacement()
        self.north_m += step_m[0]
        self.east_m += step_m[1]
        self.variance_m2 += self.drift_m * self.drift_m * math.hypot(step_m[0], step_m[1]) / 100.0
        if self.fix_is_due() or (math.isnan(self.origin[0]) and math.isfinite(self.fix[0])):
            self.correct(self.take_fix(step_m), self.fix[2])
        if math.isfinite(self.origin[0]):
            self.lat_deg, self.lon_deg = moved(self.origin, (self.north_m, self.east_m))

    def correct(self, place: Vector2, accuracy_m: float) -> None:
        noise_m2 = accuracy_m * accuracy_m
        if math.isnan(self.origin[0]):
            self.origin = moved(place, (-self.north_m, -self.east_m))
            self.variance_m2 = noise_m2
            self.settled_s = self.step_time_s + self.settle_s
        else:
            north_m, east_m = offset_between(self.origin, place)
            self.innovation_m = (north_m - self.north_m, east_m - self.east_m)
            gain = self.variance_m2 / (self.variance_m2 + noise_m2)
            self.variance_m2 *= 1.0 - gain
            if self.step_time_s < self.settled_s:
                self.origin = moved(self.origin, (gain * self.innovation_m[0], gain * self.innovation_m[1]))
            else:
                self.north_m += gain * self.innovation_m[0]
                self.east_m += gain * self.innovation_m[1]
                self.updated = True
        if accuracy_m <= self.good_accuracy_m:
            self.settled_s = -math.inf


class PositionSwitch(_Position):
    """Take the position from each reliable fix, and add up steps when there is none. Trigger it with the step event.

    With no start given, the first fix places the origin, and the first reliable one places it for good.
    """

    reliable_m: float = Parameter(10.0, "A fix this accurate is reliable.", unit="m", minimum=0)
    follow: bool = Parameter(True, "If false, fixes only place the origin, and the track is dead reckoning.")
    reach_s: float = Parameter(3.0, "A fix this long after a step is carried back to it.", unit="s", minimum=0)
    placed: bool = State()

    def tick(self) -> None:
        step_m = self.displacement()
        self.north_m += step_m[0]
        self.east_m += step_m[1]
        if self.used_time_s < self.fix[3] <= self.step_time_s + self.reach_s:
            self.use(self.take_fix(step_m), self.fix[2] <= self.reliable_m)
        if math.isfinite(self.origin[0]):
            self.lat_deg, self.lon_deg = moved(self.origin, (self.north_m, self.east_m))

    def use(self, place: Vector2, reliable: bool) -> None:
        if not self.placed and math.isnan(self.start_lat_deg):
            if reliable or math.isnan(self.origin[0]):
                self.origin = moved(place, (-self.north_m, -self.east_m))
            self.placed = reliable
        elif reliable and self.follow:
            north_m, east_m = offset_between(self.origin, place)
            self.innovation_m = (north_m - self.north_m, east_m - self.east_m)
            self.north_m, self.east_m = north_m, east_m
            self.updated = True
