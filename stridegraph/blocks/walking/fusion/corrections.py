"""What satellite fixes reveal about the steps between them."""

import math

from stridegraph.blocks import Block, Event, Input, Output, Parameter, State, Vector2
from stridegraph.blocks.inertial.rotations import compass_angle
from stridegraph.blocks.walking.fusion.fixes import Fix, GnssSample
from stridegraph.blocks.walking.geodesy import moved, offset_between


class _StepsAndFixes(Block):
    """Pairs each fix with the step nearest to it in time."""

    length_m: float = Input("The step's length.", unit="m")
    heading_rad: float = Input("The step's direction.", unit="rad")
    step_time_s: float = Input("When it was taken.", unit="s")
    period_s: float = Input("How long it took.", unit="s")
    fix: Fix = Input("The output of `latest_fix`.", optional=True)
    used_time_s: float = State(-math.inf)

    def displacement(self) -> Vector2:
        if not math.isfinite(self.length_m + self.heading_rad):
            return (0.0, 0.0)
        return (self.length_m * math.cos(self.heading_rad), self.length_m * math.sin(self.heading_rad))

    def fix_is_due(self) -> bool:
        """A fix from well after a step that was reported late waits for its own step."""
        return self.used_time_s < self.fix[3] <= self.step_time_s + self.period_s

    def take_fix(self, step_m: Vector2) -> Vector2:
        """The fix, carried along the step to the step's time. However old it is, the walker has moved one step."""
        self.used_time_s = self.fix[3]
        steps = min((self.step_time_s - self.fix[3]) / self.period_s, 1.0) if self.period_s > 0.0 else 0.0
        return moved((self.fix[0], self.fix[1]), (steps * step_m[0], steps * step_m[1]))


class StepBias(_StepsAndFixes):
    """Learn the systematic errors of step length and heading from fixes, and correct the steps for them.

    Written as complex numbers, a stretch between two fixes is the sum of its steps times one factor, whose size is the
    scale and whose angle is the heading offset. Each stretch refines the factor by as much as its fixes deserve.
    """

    step: Event = Input("A step is reported.")
    apply: Event = Input("Puts what has been learned so far to use.")
    stretch_m: float = Parameter(30.0, "The least distance between two fixes that are compared.", unit="m", minimum=1)
    worst_accuracy_m: float = Parameter(20.0, "A poorer fix teaches nothing.", unit="m", minimum=0)
    prior: float = Parameter(0.2, "The likely error at first, as a share of distance. 0 learns nothing.", minimum=0)
    scatter: float = Parameter(0.15, "The share of a stretch's error that does not repeat.", minimum=0.001)
    drift: float = Parameter(0.1, "How far the errors may wander in a kilometre, as a share.", minimum=0)
    corrected_length_m: float = Output("The step's length times `scale`.", unit="m")
    corrected_heading_rad: float = Output("The step's direction plus `offset_rad`.", unit="rad")
    scale: float = Output("The factor on length that is in use.", initial=1.0)
    offset_rad: float = Output("The correction of heading that is in use.", unit="rad")
    factor: Vector2 = State((1.0, 0.0))
    variance: float = State()
    anchor: Vector2 = State()
    anchor_accuracy_m: float = State(math.inf)
    walked_m: Vector2 = State()

    def prepare(self) -> None:
        self.variance = self.prior**2

    def tick(self) -> None:
        if self.step:
            step_m = self.displacement()
            self.walked_m = (self.walked_m[0] + step_m[0], self.walked_m[1] + step_m[1])
            if self.fix_is_due() and self.fix[2] <= self.worst_accuracy_m:
                self.compare(self.take_fix(step_m), self.fix[2])
        if self.apply:
            self.scale = min(max(math.hypot(self.factor[0], self.factor[1]), 0.5), 2.0)
            self.offset_rad = math.atan2(self.factor[1], self.factor[0])
        self.corrected_length_m = self.length_m * self.scale
        self.corrected_heading_rad = compass_angle(self.heading_rad + self.offset_rad)

    def compare(self, place: Vector2, accuracy_m: float) -> None:
        north, east = self.walked_m
        squared = north * north + east * east
        if squared >= self.stretch_m * self.stretch_m and self.anchor_accuracy_m < math.inf:
            true_north, true_east = offset_between(self.anchor, place)
            real = (true_north * north + true_east * east) / squared
            imaginary = (true_east * north - true_north * east) / squared
            # Beyond this it was a ride or a wild fix, and no error of the steps.
            if real * real + imaginary * imaginary < 9.0 and self.prior > 0.0:
                noise = (accuracy_m * accuracy_m + self.anchor_accuracy_m * self.anchor_accuracy_m) / squared
                self.variance += self.drift * self.drift * math.sqrt(squared) / 1000.0
                gain = self.variance / (self.variance + noise + self.scatter * self.scatter)
                was = self.factor
                self.factor = (was[0] + gain * (real - was[0]), was[1] + gain * (imaginary - was[1]))
                self.variance *= 1.0 - gain
        elif accuracy_m > 0.6 * self.anchor_accuracy_m:
            return
        # A much better fix also starts the stretch again, as happens while a receiver warms up.
        self.anchor, self.anchor_accuracy_m, self.walked_m = place, accuracy_m, (0.0, 0.0)


class LegLog(Block):
    """Describe each leg, a part of the route walked without fixes, so that the past track can be repaired."""

    updated: Event = Input("A fix has corrected the position.")
    step_time_s: float = Input("The time of the step that it corrected.", unit="s")
    fix_time_s: float = Input("The time of the fix itself.", unit="s")
    innovation_m: Vector2 = Input("That fix minus the prediction, north and east.", unit="m")
    fixes_ended: Event = Input("The receiver has switched off or lost its signal.")
    closed: Event = Output("Fixes have ended again after a leg, and the outputs below describe the leg.")
    start_s: float = Output("The last corrected step before the leg.", unit="s", optional=True)
    end_s: float = Output("The first corrected step after it.", unit="s")
    error_m: Vector2 = Output("The fix minus the prediction at `end_s`, north and east.", unit="m")
    last_update_s: float = State(math.nan)
    ended_s: float = State(math.inf)
    returned: bool = State()

    def tick(self) -> None:
        if self.updated:
            # The last fix before a switch-off may reach its step a moment after it; that is not the leg's end.
            if self.fix_time_s > self.ended_s:
                self.start_s, self.end_s, self.error_m = self.last_update_s, self.step_time_s, self.innovation_m
                self.returned = self.start_s < self.end_s
                self.ended_s = math.inf
            self.last_update_s = self.step_time_s
        if self.fixes_ended:
            self.closed, self.returned = self.returned, False
            self.ended_s = min(self.ended_s, self.time_s)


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
