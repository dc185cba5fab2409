"""A Kalman filter for a walker's position, the errors of the steps and the error of the fixes.

The state is three pairs: the position north and east; a complex gain that takes a measured step to the true one, whose
size is the scale and whose angle is the heading offset; and the fixes' error in units of their own deviation.
"""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Event, Input, Matrix, Output, Parameter, State, Vector2
from stridegraph.blocks.walking.fusion.fixes import TimedFix
from stridegraph.blocks.walking.geodesy import given_start, moved, offset_between

STATES = 6
PACKED = STATES + STATES * (STATES + 1) // 2
"""A state and the lower triangle of its covariance. A record holds the prediction, the estimate and the transition."""
_POINTED_RAD2 = 0.1
_WILD_COURSE_RAD = 0.6
UNPLACED_M2 = 1e8
"""The position's variance until a fix or a given start places it."""
RADIUS_95 = 2.4477
"""Deviations along one axis that hold 95% of a round normal error in the plane."""
_COLD_FACTOR = 3.0
_FASTEST_M_S = 100.0


class _Kalman(Block):
    """The arithmetic for a state of three pairs: linear maps of the state, noise and scalar measurements."""

    state: Array = State()
    covariance: Matrix = State()
    shared: Array = State()
    record: Array = Output("The prediction, the estimate and the transition, for a backward pass.")

    def mix(self, to: int, source: int, keep: float, by: tuple[float, float, float, float]) -> None:
        """The covariance when the pair at `to` becomes `keep` times itself plus a matrix times the pair at `source`."""
        matrix = self.covariance
        for k in range(STATES):
            first, second = matrix[source, k], matrix[source + 1, k]
            matrix[to, k] = keep * matrix[to, k] + by[0] * first + by[1] * second
            matrix[to + 1, k] = keep * matrix[to + 1, k] + by[2] * first + by[3] * second
        for k in range(STATES):
            first, second = matrix[k, source], matrix[k, source + 1]
            matrix[k, to] = keep * matrix[k, to] + by[0] * first + by[1] * second
            matrix[k, to + 1] = keep * matrix[k, to + 1] + by[2] * first + by[3] * second

    def loosen(self, pair: int, along: float, across: float, angle_rad: float) -> None:
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        self.covariance[pair, pair] += along * cos * cos + across * sin * sin
        self.covariance[pair + 1, pair + 1] += along * sin * sin + across * cos * cos
        self.covariance[pair, pair + 1] += (along - across) * cos * sin
        self.covariance[pair + 1, pair] += (along - across) * cos * sin

    def expect(self, weights: tuple[float, float, float, float, float, float]) -> Vector2:
        """The mean and variance of a weighted sum of the state, which `observe` may then correct."""
        mean = variance = 0.0
        for i in range(STATES):
            self.shared[i] = 0.0
            for j in range(STATES):
                self.shared[i] += self.covariance[i, j] * weights[j]
            mean += weights[i] * self.state[i]
            variance += weights[i] * self.shared[i]
        return (mean, variance)

    def observe(self, innovation: float, variance: float) -> None:
        for i in range(STATES):
            self.state[i] += self.shared[i] * innovation / variance
            for j in range(STATES):
                self.covariance[i, j] -= self.shared[i] * self.shared[j] / variance

    def note(self, at: int) -> None:
        for i in range(STATES):
            self.record[at + i] = self.state[i]
            for j in range(i + 1):
                self.record[at + STATES + i * (i + 1) // 2 + j] = self.covariance[i, j]


class _StepGain(_Kalman):
    """How scale and heading offset, the second pair, change along a walk, and what a fix's course says of them."""

    north_deviation_rad: float = Input("How well north is known; NaN for not at all.", unit="rad", optional=True)
    carry_changed: Event = Input("The phone has been moved to another place.", optional=True)
    scale_deviation: float = Parameter(0.1, "The likely error of step length, as a share.", minimum=0.001)
    scale_memory_m: float = Parameter(2000.0, "The distance over which that error changes.", unit="m", minimum=1)
    offset_deviation_rad: float = Parameter(0.15, "The likely error of heading, beyond north's.", minimum=0.001)
    offset_memory_m: float = Parameter(400.0, "The distance over which that error changes.", unit="m", minimum=1)
    scale: float = Output("The factor on step length.", initial=1.0)
    offset_rad: float = Output("The correction of heading.", unit="rad")
    spread: float = State()
    north_was_known: bool = State()
    scale_is_free: bool = State()

    def age_gain(self, length_m: float) -> tuple[float, float, float, float]:
        """Let scale and offset fade towards none as they go out of date. Return the derivative of that map."""
        known = math.isfinite(self.north_deviation_rad)
        spread = self.offset_deviation_rad**2 + (self.north_deviation_rad**2 if known else 0.0)
        scale_kept = math.exp(-length_m / self.scale_memory_m)
        offset_kept = math.exp(-length_m / self.offset_memory_m)
        if self.carry_changed:
            scale_kept, offset_kept = 0.8, 0.5
        afresh = self.spread == 0.0 or (known and not self.north_was_known)
        if afresh:
            scale_kept, offset_kept, self.scale_is_free = 0.0, 0.0, not known
        elif spread < self.spread:
            # North has been corrected, which takes away that share of the offset.
            offset_kept *= spread / self.spread
        along = self.scale_deviation**2 * (1.0 - scale_kept**2)
        across = spread - offset_kept**2 * self.spread
        if afresh and not known:
            along = across = 1.0
        elif not known or (self.offset_rad**2 > 6.0 * spread and not self.carry_changed):
            # With no north, or one that the fixes have disproved, the offset has nothing to fade towards.
            scale_kept, offset_kept = 1.0 if self.scale_is_free else scale_kept, 1.0
        self.spread, self.north_was_known = spread, known
        scale, offset_rad = 1.0 + scale_kept * (self.scale - 1.0), offset_kept * self.offset_rad
        cos, sin = math.cos(offset_rad), math.sin(offset_rad)
        was_cos, was_sin = math.cos(self.offset_rad), math.sin(self.offset_rad)
        turn = (
            scale_kept * cos * was_cos + offset_kept * sin * was_sin,
            scale_kept * cos * was_sin - offset_kept * sin * was_cos,
            scale_kept * sin * was_cos - offset_kept * cos * was_sin,
            scale_kept * sin * was_sin + offset_kept * cos * was_cos,
        )
        self.state[2], self.state[3] = scale * cos, scale * sin
        self.mix(2, 2, 0.0, turn)
        self.loosen(2, along, across, offset_rad)
        return turn

    def steer(self, offset_rad: float, noise: float) -> None:
        """Correct the gain by the angle from the step to the fix's own course, which is NaN if there is none."""
        size = max(math.hypot(self.state[2], self.state[3]), 1e-6)
        cos, sin = self.state[2] / size, self.state[3] / size
        variance = self.expect((0.0, 0.0, -sin / size, cos / size, 0.0, 0.0))[1]
        miss_rad = (offset_rad - math.atan2(sin, cos) + math.pi) % math.tau - math.pi
        if variance < _POINTED_RAD2 and self.scale_is_free:
            # Now that the gain has a direction, what is known of its size can be said along it.
            self.observe(1.0 - size, self.expect((0.0, 0.0, cos, sin, 0.0, 0.0))[1] + self.scale_deviation**2)
            self.scale_is_free = False
        elif self.scale_is_free and math.isfinite(offset_rad):
            for axis in range(2):
                mean, variance = self.expect((0.0, 0.0, 1.0 - axis, float(axis), 0.0, 0.0))
                self.observe(math.cos(offset_rad - axis * math.pi / 2.0) - mean, variance + noise)
        elif abs(miss_rad) < _WILD_COURSE_RAD:
            self.observe(miss_rad, variance + noise)


def _in_plane(anchor: Vector2, place: Vector2) -> Vector2:
    """The inverse of `moved`, refined so that it holds after a long ride too."""
    at_m = (0.0, 0.0)
    for _ in range(3):
        rest_m = offset_between(moved(anchor, at_m), place)
        at_m = (at_m[0] + rest_m[0], at_m[1] + rest_m[1])
        if abs(at_m[0]) + abs(at_m[1]) < 5e4:
            break
    return at_m


class WalkKalman(_StepGain):
    """Fuse steps and fixes, learning step scale and heading offset. Trigger it with `due` of `fix_timeline`."""

    step: Event = Input("A step is reported.")
    at_s: float = Input("The time of the step, or else of the fix.", unit="s")
    fix: TimedFix = Input("The output of `fix_timeline`.", optional=True)
    length_m: float = Input("The step's length.", unit="m")
    heading_rad: float = Input("The step's direction; NaN if unknown.", unit="rad", optional=True)
    period_s: float = Input("How long it took.", unit="s")
    start_lat_deg: float = Parameter(None, "Where the walk began, if known.", unit="deg", minimum=-90, maximum=90)
    start_lon_deg: float = Parameter(None, "Where the walk began, if known.", unit="deg", minimum=-180, maximum=180)
    start_deviation_m: float = Parameter(3.0, "The likely error of that place.", unit="m", minimum=0.01)
    scatter_m: float = Parameter(5.5, "The error after 100 m, beyond scale's and heading's.", unit="m", minimum=0.01)
    fix_share: float = Parameter(0.5, "A fix's error along an axis, as a share of its accuracy.", minimum=0.01)
    warm_up_s: float = Parameter(20.0, "A receiver claims too much at first, for about this long.", minimum=0.01)
    fix_memory_s: float = Parameter(60.0, "The time over which a fix's error changes.", unit="s", minimum=0.01)
    fix_jitter: float = Parameter(0.3, "The error that is new in each fix, as a share of the rest.", minimum=0.01)
    course_deviation_rad: float = Parameter(0.7, "The likely error of the course in a 5 m fix.", minimum=0.01)
    gate: float = Parameter(4.0, "A fix more deviations than this from the prediction is an outlier.", minimum=1)
    doubt_s: float = Parameter(8.0, "With only outliers for this long, the filter is the one at fault.", minimum=0)
    riding_m_s: float = Parameter(0.8, "Fixes that move this fast with no steps mean a vehicle.", unit="m/s", minimum=0)
    position_m: Vector2 = Output("North and east of `anchor`.", unit="m")
    anchor: Vector2 = Output("Latitude and longitude of the plane's origin, once known.", unit="deg", optional=True)
    radius_m: float = Output("Holds the true position 95% of the time; from the start if unplaced.", unit="m")
    accepted: Event = Output("The fix was used.")
    correction_m: Vector2 = Output("How far it moved the position.", unit="m")
    pace_m_s: float = Output("The speed of a ride in a vehicle; 0 when walking or standing.", unit="m/s")
    last_s: float = State()
    first_fix_s: float = State(math.inf)
    fix_s: float = State(-math.inf)
    deviation_m: float = State(1.0)
    accepted_s: float = State(-math.inf)
    unaided_m: float = State()
    outliers: int = State()
    first_miss_m: float = State()
    last_fix_m: Vector2 = State()
    mark: tuple[float, float, float] = State()

    def prepare(self) -> None:
        self.anchor = given_start(self.start_lat_deg, self.start_lon_deg)
        place_m2 = UNPLACED_M2 if math.isnan(self.start_lat_deg) else self.start_deviation_m**2
        self.state, self.covariance = np.array([0.0, 0, 1, 0, 0, 0]), np.diag([place_m2, place_m2, 1, 1, 1, 1])
        self.shared, self.record = np.zeros(STATES), np.zeros(2 * PACKED + 7)

    def tick(self) -> None:
        state, elapsed_s = self.state, max(self.at_s - self.last_s, 0.0)
        length_m = self.length_m if self.step and self.length_m > 0.0 else 0.0
        idle_s = max(elapsed_s - 2.0 * self.period_s, 0.0) if self.step else elapsed_s
        step_m, turn = (0.0, 0.0), (1.0, 0.0, 0.0, 1.0)
        noise_m2 = self.scatter_m**2 * length_m / 100.0
        if self.step and math.isfinite(self.heading_rad):
            step_m = (length_m * math.cos(self.heading_rad), length_m * math.sin(self.heading_rad))
            turn = self.age_gain(length_m)
        else:
            # Steps in an unknown direction mostly go one way, so their error grows as the distance itself.
            noise_m2 = length_m * (self.unaided_m + 10.0 * length_m)
        if math.isfinite(self.anchor[0]):
            if not self.step and self.riding_m_s < self.fix[4] < 3.0 * _FASTEST_M_S:
                self.pace_m_s = max(self.pace_m_s, self.fix[4])
            noise_m2 += (2.0 * self.pace_m_s * idle_s) ** 2
        self.mix(0, 2, 1.0, (step_m[0], -step_m[1], step_m[1], step_m[0]))
        state[0] += state[2] * step_m[0] - state[3] * step_m[1]
        state[1] += state[2] * step_m[1] + state[3] * step_m[0]
        noise_m2 += 0.05 * idle_s if math.isfinite(self.fix[0]) else 0.0
        self.loosen(0, noise_m2, noise_m2, 0.0)
        self.last_s, self.unaided_m = self.at_s, self.unaided_m + length_m
        self.note(0)
        kept = self.weigh(step_m) if math.isfinite(self.fix[0]) else 1.0
        self.note(PACKED)
        transition = (step_m[0], step_m[1], turn[0], turn[1], turn[2], turn[3], kept)
        for k in range(7):
            self.record[2 * PACKED + k] = transition[k]
        if self.step:
            self.pace_m_s, self.mark = 0.0, (state[0], state[1], self.at_s)
        self.position_m = (state[0], state[1])
        self.scale, self.offset_rad = math.hypot(state[2], state[3]), math.atan2(state[3], state[2])
        variance_m2 = 0.5 * (self.covariance[0, 0] + self.covariance[1, 1])
        self.radius_m = RADIUS_95 * math.sqrt(max(variance_m2 - UNPLACED_M2 * math.isnan(self.anchor[0]), 0.0))

    def weigh(self, step_m: Vector2) -> float:
        """Use the fix, or refuse it. Return the share of the fixes' error that was kept from the last one."""
        lat_deg, lon_deg, accuracy_m, time_s, speed_m_s, course_rad = self.fix
        state, self.first_fix_s = self.state, min(self.first_fix_s, time_s)
        cold = math.exp((self.first_fix_s - time_s) / self.warm_up_s)
        deviation_m = self.fix_share * accuracy_m * (1.0 + _COLD_FACTOR * cold)
        fix_m = self.place(time_s) if math.isnan(self.anchor[0]) else _in_plane(self.anchor, (lat_deg, lon_deg))
        # A new accuracy means other satellites, and so another error.
        kept = min(deviation_m / self.deviation_m, self.deviation_m / deviation_m)
        kept *= math.exp((self.fix_s - time_s) / self.fix_memory_s)
        state[4], state[5] = kept * state[4], kept * state[5]
        self.mix(4, 4, kept, (0.0, 0.0, 0.0, 0.0))
        self.loosen(4, 1.0 - kept * kept, 1.0 - kept * kept, 0.0)

        back = min((self.at_s - time_s) / self.period_s, 1.0) if self.period_s > 0.0 else 0.0
        north = (1.0, 0.0, -back * step_m[0], back * step_m[1], deviation_m, 0.0)
        east = (0.0, 1.0, -back * step_m[1], -back * step_m[0], 0.0, deviation_m)
        jitter_m2 = (self.fix_jitter * deviation_m) ** 2
        north_m, north_m2 = self.expect(north)
        east_m, east_m2 = self.expect(east)
        miss_m2 = (fix_m[0] - north_m) ** 2 + (fix_m[1] - east_m) ** 2
        # Fixes jump more often than a normal law allows, so one within its own accuracy is never refused.
        usable = miss_m2 <= self.gate**2 * (0.5 * (north_m2 + east_m2) + jitter_m2) + accuracy_m**2
        if not usable and self.is_lost(fix_m, math.sqrt(miss_m2)):
            # Steps that went the opposite way miss by twice their length. Beyond that, the gain is not to blame.
            doubt = min(miss_m2 / self.unaided_m**2, 1.0) if miss_m2 < (2.5 * self.unaided_m) ** 2 else 0.0
            if cold > 0.2 and miss_m2 > 1e6 and math.isnan(self.start_lat_deg):
                # The receiver began with a place that it remembered.
                fix_m, miss_m2 = self.place(time_s), UNPLACED_M2
            self.loosen(0, miss_m2, miss_m2, 0.0)
            self.loosen(2, doubt, doubt, 0.0)
            usable, self.scale_is_free = True, self.scale_is_free or doubt > 0.1
        self.fix_s, self.deviation_m, self.last_fix_m = time_s, deviation_m, fix_m
        self.note(0)
        if usable:
            before = (state[0], state[1])
            for axis in range(2):
                mean_m, variance_m2 = self.expect(east if axis else north)
                self.observe(fix_m[axis] - mean_m, variance_m2 + jitter_m2)
            offset_rad = course_rad - self.heading_rad if self.step and speed_m_s > 0.5 else math.nan
            self.steer(offset_rad, (self.course_deviation_rad * max(accuracy_m, 3.0) / 5.0) ** 2)
            self.correction_m = (state[0] - before[0], state[1] - before[1])
            self.accepted, self.accepted_s, self.unaided_m, self.outliers = True, time_s, 0.0, 0
            self.time_ride(fix_m, accuracy_m, time_s)
        return kept

    def place(self, time_s: float) -> Vector2:
        """Lay the plane so that the fix falls on the position."""
        north_m, east_m = self.state[0], self.state[1]
        self.anchor, self.mark = moved((self.fix[0], self.fix[1]), (-north_m, -east_m)), (north_m, east_m, time_s)
        return (north_m, east_m)

    def is_lost(self, fix_m: Vector2, miss_m: float) -> bool:
        """Outliers that agree with each other, with no good fix between them, outvote the filter."""
        accuracy_m, time_s = self.fix[2], self.fix[3]
        jump_m = math.hypot(fix_m[0] - self.last_fix_m[0], fix_m[1] - self.last_fix_m[1])
        agrees = jump_m < 3.0 * accuracy_m + _FASTEST_M_S * (time_s - self.fix_s)
        self.outliers = self.outliers + 1 if agrees else 1
        self.first_miss_m = miss_m if self.outliers == 1 else self.first_miss_m
        # A reflection jumps and stays; a vehicle keeps going.
        departing = not self.step and miss_m > self.first_miss_m + 2.0 * accuracy_m
        return self.outliers >= 3 and (departing or time_s - self.accepted_s >= self.doubt_s)

    def time_ride(self, fix_m: Vector2, accuracy_m: float, time_s: float) -> None:
        """The pace is the time that the fixes take to move clear of their own error."""
        moved_m = math.hypot(fix_m[0] - self.mark[0], fix_m[1] - self.mark[1])
        elapsed_s, clear_m = max(time_s - self.mark[2], 0.5), 2.0 * accuracy_m
        if moved_m > clear_m:
            self.pace_m_s, self.mark = moved_m / elapsed_s, (fix_m[0], fix_m[1], time_s)
        else:
            self.pace_m_s = min(self.pace_m_s, clear_m / elapsed_s)
        if self.pace_m_s < self.riding_m_s:
            self.pace_m_s = 0.0
