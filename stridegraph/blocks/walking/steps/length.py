"""Models of how long a step is."""

import math

from stridegraph.blocks import Array, Block, Input, Output, Parameter, Quaternion, State, Vector3
from stridegraph.blocks.inertial.rotations import dot, has_direction, product
from stridegraph.blocks.walking.history import _LookBack
from stridegraph.errors import InputError

CURVE_HZ = (1.0, 1.4, 1.8, 2.2, 2.6, 3.0, 3.4)
"""The evenly spaced cadences at which a walker's own factors are given."""
_SHARPEST_TURN_RAD, _MOST_TURNING_RAD, _TURNING_STEPS = 0.6, 0.35, 10.0


class _StepLength(Block):
    """The ports that every model has, so that one replaces another with no rewiring."""

    period_s: float = Input("How long the step took.", unit="s")
    step: bool = Input("A step is reported.", default=True)
    step_time_s: float = Input("When it was taken.", unit="s", optional=True)
    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor", optional=True)
    length_m: float = Output("The step's length.", unit="m")


class FixedStepLength(_StepLength):
    """Every step is as long as the last."""

    step_m: float = Parameter(0.75, "The length.", unit="m", minimum=0)

    def tick(self) -> None:
        self.length_m = self.step_m


class CadenceStepLength(_StepLength):
    """Quicker steps are longer: length = slope * cadence - offset."""

    slope_m_s: float = Parameter(0.4504, "Metres of length for each hertz of cadence.", unit="m/Hz", minimum=0)
    offset_m: float = Parameter(0.1656, "What is subtracted.", unit="m")
    lowest_hz: float = Parameter(1.35, "A slower cadence counts as this one.", unit="Hz", minimum=0)
    highest_hz: float = Parameter(2.45, "A faster cadence counts as this one.", unit="Hz", minimum=0)

    def prepare(self) -> None:
        if self.lowest_hz > self.highest_hz:
            raise InputError("'lowest_hz' must not exceed 'highest_hz'")

    def tick(self) -> None:
        if not self.step:
            return
        cadence_hz = 1.0 / self.period_s if self.period_s > 0.0 else 0.0
        cadence_hz = min(max(cadence_hz, self.lowest_hz), self.highest_hz)
        self.length_m = max(self.slope_m_s * cadence_hz - self.offset_m, 0.0)


class WeinbergStepLength(_LookBack):
    """Bouncier steps are longer: length = gain * (highest - lowest acceleration in the step) ^ (1/4).

    The acceleration is the magnitude, smoothed. The block needs every tick, so give it `step` and no trigger.
    """

    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor")
    gain: float = Parameter(0.45, "The length of a step whose acceleration spans 1 m/s^2.", unit="m", minimum=0)
    smoothing_s: float = Parameter(0.04, "The time constant that takes the edge off heel strikes.", unit="s", minimum=0)
    length_m: float = Output("The step's length. It holds where a step has no samples.", unit="m")
    smoothed: float = State(math.nan)

    def tick(self) -> None:
        magnitude = math.sqrt(dot(self.acc, self.acc)) if has_direction(self.acc) else math.nan
        kept = self.smoothing_s / (self.smoothing_s + self.dt_s)
        self.smoothed = magnitude if math.isnan(self.smoothed) else magnitude + kept * (self.smoothed - magnitude)
        self.remember(self.smoothed)
        if self.step:
            lowest, highest = math.inf, -math.inf
            newest, oldest = self.span()
            for back in range(newest, oldest):
                value = self.recalled(back)
                if math.isfinite(value):
                    lowest, highest = min(lowest, value), max(highest, value)
            if highest >= lowest:
                self.length_m = self.gain * (highest - lowest) ** 0.25


class PersonalStepLength(Block):
    """Fit any model's length to one walker: in proportion to their height, and by factors from a calibration."""

    model_m: float = Input("The length that the model gives.", unit="m")
    period_s: float = Input("How long the step took. Without it, `curve` is not applied.", unit="s", optional=True)
    height_m: float = Parameter(None, "The walker's height, if known.", unit="m", minimum=0.5, maximum=2.75)
    model_height_m: float = Parameter(1.75, "The height that the model suits as it is.", unit="m", minimum=0.5)
    scale: float = Parameter(1.0, "A further factor: true distance over estimated distance.", minimum=0.1, maximum=10)
    curve: Array = Parameter([1.0] * len(CURVE_HZ), "Further factors at 1, 1.4 and so on to 3.4 steps a second.")
    length_m: float = Output("This walker's step length.", unit="m")

    def prepare(self) -> None:
        if len(self.curve) != len(CURVE_HZ) or not all(0.1 <= factor <= 10 for factor in self.curve):
            raise InputError(f"'curve' must be {len(CURVE_HZ)} factors from 0.1 to 10")

    def tick(self) -> None:
        stature = 1.0 if math.isnan(self.height_m) else self.height_m / self.model_height_m
        self.length_m = self.model_m * stature * self.scale
        if self.period_s > 0.0:
            last = len(self.curve) - 1
            place = min(max((1.0 / self.period_s - CURVE_HZ[0]) / (CURVE_HZ[1] - CURVE_HZ[0]), 0.0), float(last))
            below = min(int(place), last - 1)
            self.length_m *= self.curve[below] + (place - below) * (self.curve[below + 1] - self.curve[below])


class VigourStepLength(Block):
    """Energetic steps are longer: `usual_m` times a power each of relative cadence, bounce and arm swing.

    Those three are the step's vigour. Bounce is the amplitude of vertical acceleration at the step's rate.
    """

    period_s: float = Input("How long the step took.", unit="s")
    bounce: float = Input("From `stride_motion`. Without it, cadence stands in.", unit="m/s^2", optional=True)
    swing: float = Input("How hard the phone swings.", unit="m/s^2", optional=True)
    swinging: bool = Input("The phone is in a swinging hand, so that its swing is the arm's.", optional=True)
    usual_m: float = Parameter(0.69, "The length of a usual step.", unit="m", minimum=0)
    usual_hz: float = Parameter(1.9, "Its cadence.", unit="Hz", minimum=0.1)
    usual_bounce: float = Parameter(3.0, "Its bounce.", unit="m/s^2", minimum=0.1)
    usual_swing: float = Parameter(3.6, "Its arm swing.", unit="m/s^2", minimum=0.1)
    cadence_power: float = Parameter(0.45, "The exponent of cadence.", minimum=0, maximum=2)
    bounce_power: float = Parameter(0.15, "The exponent of bounce.", minimum=0, maximum=1)
    swing_power: float = Parameter(0.22, "The exponent of arm swing.", minimum=0, maximum=1)
    length_m: float = Output("The step's length.", unit="m")

    def tick(self) -> None:
        pace = min(max(1.0 / (self.period_s * self.usual_hz), 0.5), 1.6) if self.period_s > 0.0 else 1.0
        bounce = min(self.bounce / self.usual_bounce, 4.0) if self.bounce > 0.1 else pace * pace
        swing = min(self.swing / self.usual_swing, 3.0) if self.swinging and self.swing > 0.1 else 1.0
        self.length_m = self.usual_m * pace**self.cadence_power * bounce**self.bounce_power * swing**self.swing_power


class MotionStepLength(Block):
    """One length model for walking and running in any carry: harder steps are longer, and turns shorten them.

    length = usual_m * cadence^cadence_power * bounce^bounce_power * level^swing_power * exp(-turn_cost * cornering),
    with each of the first three over its usual value. `level` is the swing and surge together. `cornering` is the
    recent turn in each step times relative cadence squared, which goes as the sideways force. Trigger it with the step.
    """

    period_s: float = Input("How long the step took.", unit="s")
    bounce: float = Input("From `stride_motion`. Without it, cadence stands in.", unit="m/s^2", optional=True)
    swing: float = Input("Level acceleration once a stride.", unit="m/s^2", optional=True)
    surge: float = Input("Level acceleration once a step.", unit="m/s^2", optional=True)
    pose: Quaternion = Input("From `stride_motion`: the mean attitude over the stride.", optional=True)
    usual_m: float = Parameter(0.687, "The length of a usual step.", unit="m", minimum=0)
    usual_hz: float = Parameter(1.85, "Its cadence.", unit="Hz", minimum=0.1)
    usual_bounce: float = Parameter(3.0, "Its bounce.", unit="m/s^2", minimum=0.1)
    usual_swing: float = Parameter(2.0, "Its swing and surge together.", unit="m/s^2", minimum=0.1)
    cadence_power: float = Parameter(0.0, "The exponent of cadence.", minimum=0, maximum=2)
    bounce_power: float = Parameter(0.162, "The exponent of bounce.", minimum=0, maximum=1)
    swing_power: float = Parameter(0.158, "The exponent of swing and surge, with 1 m/s^2 added.", minimum=0, maximum=1)
    turn_cost: float = Parameter(0.527, "How much cornering shortens a step.", unit="1/rad", minimum=0, maximum=10)
    length_m: float = Output("The step's length.", unit="m")
    bouncing: float = Output("The bounce over its usual value.")
    swinging: float = Output("The same for swing and surge.")
    cornering: float = Output("The recent turn in each step, times relative cadence squared.", unit="rad")
    last_pose: Quaternion = State(math.nan)
    earlier_pose: Quaternion = State(math.nan)
    turning_rad: float = State()

    def tick(self) -> None:
        pace = min(max(1.0 / (self.period_s * self.usual_hz), 0.25), 2.7) if self.period_s > 0.0 else 1.0
        level = math.hypot(self.swing, self.surge)
        if self.bounce > 0.0 and level >= 0.0:
            self.bouncing = min(max(self.bounce / self.usual_bounce, 0.07), 10.0)
            self.swinging = min((level + 1.0) / (self.usual_swing + 1.0), 10.0)
        else:
            # Both grow about as cadence does from a stroll to a run.
            self.bouncing, self.swinging = pace**3.5, pace**1.5
        self.follow_turn()
        self.cornering = min(self.turning_rad, _MOST_TURNING_RAD) * pace * pace
        vigour = pace**self.cadence_power * self.bouncing**self.bounce_power * self.swinging**self.swing_power
        self.length_m = self.usual_m * vigour * math.exp(-self.turn_cost * self.cornering)

    def follow_turn(self) -> None:
        """Over a whole stride, in which the turning of hips and arms cancels."""
        w, x, y, z = self.earlier_pose
        along, _, _, about_down = product(self.pose, (w, -x, -y, -z))
        if math.isfinite(along + about_down):
            turn_rad = min(math.atan2(abs(about_down), abs(along)), _SHARPEST_TURN_RAD)
            self.turning_rad += (turn_rad - self.turning_rad) / _TURNING_STEPS
        self.earlier_pose, self.last_pose = self.last_pose, self.pose
