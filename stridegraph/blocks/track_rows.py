"""From the walk filter's estimates to the rows of a track."""

import math

from stridegraph.blocks import Block, Event, Input, Output, Parameter, State, Vector2
from stridegraph.blocks.geodesy import moved
from stridegraph.blocks.rotations import compass_angle
from stridegraph.blocks.timeline import TimedFix


class TrackRows(Block):
    """Give a row for each step, and one of length 0 when the position moves with no steps. Trigger it as `walk_kalman`.

    A receiver's first fixes are poor. Until they settle, corrections move the origin and not the walker's metres.
    """

    step: Event = Input("A step is reported.")
    at_s: float = Input("The time of the step, or else of the fix.", unit="s")
    fix: TimedFix = Input("The output of `fix_timeline`.", optional=True)
    measured_length_m: float = Input("The step's length.", unit="m")
    measured_heading_rad: float = Input("The step's direction; NaN if unknown.", unit="rad", optional=True)
    position_m: Vector2 = Input("From `walk_kalman`, as are the rest.", unit="m")
    anchor: Vector2 = Input("The origin of its plane.", unit="deg", optional=True)
    uncertainty_m: float = Input("Its radius.", unit="m")
    scale: float = Input("The factor on step length.")
    offset_rad: float = Input("The correction of heading.", unit="rad")
    accepted: Event = Input("The fix was used.")
    correction_m: Vector2 = Input("How far it moved the position.", unit="m")
    pace_m_s: float = Input("The speed of a ride.", unit="m/s")
    start_lat_deg: float = Parameter(None, "If given, the origin never moves.", unit="deg", minimum=-90, maximum=90)
    good_accuracy_m: float = Parameter(10.0, "A fix this good settles the origin 10 s later.", unit="m", minimum=0)
    settle_s: float = Parameter(30.0, "With only poorer fixes, it settles after this long.", unit="s", minimum=0)
    row: Event = Output("The outputs below describe a new row.")
    north_m: float = Output("North of the start.", unit="m", optional=True)
    east_m: float = Output("East of the start.", unit="m", optional=True)
    lat_deg: float = Output("Latitude, once the place is known.", unit="deg", optional=True)
    lon_deg: float = Output("Longitude, once the place is known.", unit="deg", optional=True)
    radius_m: float = Output("Holds the true position 95% of the time.", unit="m", optional=True)
    length_m: float = Output("The corrected step length; 0 for a row that is no step.", unit="m")
    heading_rad: float = Output("The corrected direction of travel.", unit="rad", optional=True)
    origin: Vector2 = Output("Latitude and longitude of the start, once known.", unit="deg", optional=True)
    start_m: Vector2 = State()
    shown_m: Vector2 = State()
    settled_s: float = State(math.inf)
    located: bool = State()

    def tick(self) -> None:
        if self.accepted:
            self.settle()
        here_m = (self.position_m[0] - self.start_m[0], self.position_m[1] - self.start_m[1])
        north_m, east_m = here_m[0] - self.shown_m[0], here_m[1] - self.shown_m[1]
        if self.step:
            self.length_m = self.measured_length_m * min(max(self.scale, 0.5), 2.0)
            self.heading_rad = compass_angle(self.measured_heading_rad + self.offset_rad)
        elif self.accepted and math.hypot(north_m, east_m) > max(self.fix[2], 3.0) * (1.0 if self.pace_m_s else 3.0):
            self.length_m, self.heading_rad = 0.0, compass_angle(math.atan2(east_m, north_m))
        else:
            return
        self.row, self.shown_m = True, here_m
        self.located = self.located or math.isfinite(self.heading_rad)
        if self.located:
            self.north_m, self.east_m, self.radius_m = here_m[0], here_m[1], self.uncertainty_m
            if math.isfinite(self.anchor[0]):
                self.lat_deg, self.lon_deg = moved(self.anchor, self.position_m)
                self.origin = moved(self.anchor, self.start_m)

    def settle(self) -> None:
        self.located = True
        wait_s = min(self.settle_s, 10.0) if self.fix[2] <= self.good_accuracy_m else self.settle_s
        self.settled_s = min(self.settled_s, self.at_s + wait_s)
        # With no direction for the steps, or on a ride, the corrections are the movement itself.
        carried = math.isnan(self.measured_heading_rad) if self.step else self.pace_m_s > 0.0
        if self.at_s < self.settled_s and math.isnan(self.start_lat_deg) and not carried:
            self.start_m = (self.start_m[0] + self.correction_m[0], self.start_m[1] + self.correction_m[1])
