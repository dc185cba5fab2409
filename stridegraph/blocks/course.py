"""Simple uses of satellite fixes: the course corrects a heading, and the first fix places a route."""

import math

from stridegraph.blocks import Block, Event, Input, Output, Parameter, State
from stridegraph.blocks.geodesy import offset_between
from stridegraph.blocks.gnss import Fix, GnssSample
from stridegraph.blocks.rotations import compass_angle


class CourseCorrection(Block):
    """Learn the offset from a heading to the GNSS course while fixes are reliable, and keep it when they are not.

    Where the receiver states no course, that of the line between two fixes stands in. The block needs every tick.
    """

    heading_rad: float = Input("The step's direction.", unit="rad")
    step: Event = Input("A step is reported.")
    step_time_s: float = Input("When it was taken.", unit="s")
    gnss: GnssSample = Input("The receiver's samples, for their speed and course.", optional=True)
    fix: Fix = Input("The output of `latest_fix`. Only the fixes that it passes are used.", optional=True)
    reliable_m: float = Parameter(10.0, "A fix this accurate is reliable.", unit="m", minimum=0)
    slowest_m_s: float = Parameter(0.5, "Below this speed a course means nothing.", unit="m/s", minimum=0)
    baseline_m: float = Parameter(4.0, "The shortest line between fixes that gives a course.", unit="m", minimum=0.1)
    reach_s: float = Parameter(3.0, "A course counts for a step this near in time.", unit="s", minimum=0)
    gain: float = Parameter(0.05, "The share of each new course in the offset.", minimum=0, maximum=1)
    corrected_rad: float = Output("The step's direction plus `offset_rad`.", unit="rad")
    offset_rad: float = Output("The correction in use.", unit="rad")
    anchor: Fix = State((0.0, 0.0, 0.0, -math.inf))
    seen_s: float = State(-math.inf)
    course_rad: float = State()
    course_s: float = State(-math.inf)
    along: float = State()
    across: float = State()

    def tick(self) -> None:
        if self.fix[3] > self.seen_s:
            self.seen_s = self.fix[3]
            if self.fix[2] <= self.reliable_m and not self.gnss[3] < self.slowest_m_s:
                self.read_course()
        if self.step:
            error_rad = self.course_rad - self.heading_rad
            if abs(self.course_s - self.step_time_s) <= self.reach_s and math.isfinite(error_rad):
                self.along += self.gain * (math.cos(error_rad) - self.along)
                self.across += self.gain * (math.sin(error_rad) - self.across)
                self.offset_rad = math.atan2(self.across, self.along)
                self.course_s = -math.inf
            self.corrected_rad = compass_angle(self.heading_rad + self.offset_rad)

    def read_course(self) -> None:
        elapsed_s = self.fix[3] - self.anchor[3]
        if math.isfinite(self.gnss[4]):
            self.course_rad, self.course_s = self.gnss[4], self.fix[3]
        elif elapsed_s * self.slowest_m_s <= self.baseline_m:
            north_m, east_m = offset_between((self.anchor[0], self.anchor[1]), (self.fix[0], self.fix[1]))
            if math.hypot(north_m, east_m) < self.baseline_m:
                return
            self.course_rad, self.course_s = math.atan2(east_m, north_m), self.fix[3]
        self.anchor = self.fix


class FirstFix(Block):
    """Hold the first fix, and then the first reliable one, however late the steps beside them are reported."""

    fix: Fix = Input("The output of `latest_fix`.", optional=True)
    reliable_m: float = Parameter(10.0, "A fix this accurate is reliable.", unit="m", minimum=0)
    first: Fix = Output("The fix held.", optional=True)

    def tick(self) -> None:
        if math.isnan(self.first[0]) or self.fix[2] <= self.reliable_m < self.first[2]:
            self.first = self.fix
