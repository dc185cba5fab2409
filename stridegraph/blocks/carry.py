"""How the phone is carried, and from that, which way its carrier is going and how far a step takes them."""

import math

from stridegraph.blocks import Block, Input, Output, Parameter, Quaternion, State, Vector2, Vector3
from stridegraph.blocks.rotations import (
    added,
    blended,
    compass_angle,
    direction,
    dot,
    has_direction,
    rotated,
    scaled,
    unrotated,
)


def _angle_between(a: Vector3, b: Vector3) -> float:
    return math.acos(min(max(dot(direction(a), direction(b)), -1.0), 1.0))


def _length(vector: Vector3) -> float:
    return math.sqrt(dot(vector, vector))


class CarrySigns(Block):
    """The evidence of how the phone is carried, averaged over a few steps. Trigger it with the step."""

    swing: Vector2 = Input("From `stride_motion`.", unit="m/s^2")
    surge: Vector2 = Input("From `stride_motion`.", unit="m/s^2")
    pose: Quaternion = Input("From `stride_motion`.")
    steps: float = Parameter(4.0, "How many steps the averages remember.", minimum=1)
    restart_rad: float = Parameter(0.4, "A larger shift starts the averages afresh.", unit="rad", minimum=0)
    swing_amplitude: float = Output("How hard the phone swings, once a stride.", unit="m/s^2")
    surge_amplitude: float = Output("How hard it surges, once a step and always the same way.", unit="m/s^2")
    agreement: float = Output("The mean cosine between the swing's direction and the surge's.")
    screen_up: float = Output("The sine of the screen's elevation: 1 face up, 0 on an edge.")
    roll: float = Output("The sine of the tilt from side to side: 0 if the phone's x axis is level.")
    shift_rad: float = Output("How much its tilt has changed since the stride before.", unit="rad")
    usual_surge: Vector3 = State()
    last_up: Vector3 = State()
    earlier_up: Vector3 = State()
    count: float = State()

    def tick(self) -> None:
        up = unrotated(self.pose, (0.0, 0.0, -1.0))
        swing, surge = (self.swing[0], self.swing[1], 0.0), (self.surge[0], self.surge[1], 0.0)
        if not math.isfinite(up[0] + _length(swing) + _length(surge)):
            return
        self.shift_rad = _angle_between(up, self.earlier_up) if has_direction(self.earlier_up) else 0.0
        self.earlier_up, self.last_up = self.last_up, up
        self.count = 1.0 if self.shift_rad > self.restart_rad else min(self.count + 1.0, self.steps)
        self.usual_surge = blended(self.usual_surge, unrotated(self.pose, surge), 1.0 / self.count)
        self.surge_amplitude = _length(self.usual_surge)
        self.swing_amplitude += (_length(swing) - self.swing_amplitude) / self.count
        self.agreement += (dot(direction(swing), direction(surge)) - self.agreement) / self.count
        self.screen_up, self.roll = up[2], abs(up[0])


class TravelDirection(Block):
    """Learn which way is forward in the phone's own frame, and follow it with the attitude. Trigger it with the step.

    Each stride's cues are noisy, but forward stays put in the phone while the carry does. So a turn shows at once,
    through the attitude, and the noise is averaged away. While the phone is being moved the heading holds, and the
    new forward starts out as the direction held, which keeps a change of carry from looking like a turn.
    """

    swing: Vector2 = Input("From `stride_motion`.", unit="m/s^2")
    surge: Vector2 = Input("From `stride_motion`.", unit="m/s^2")
    pose: Quaternion = Input("From `stride_motion`.")
    swing_weight: float = Input("The trust in the swing's axis.")
    surge_weight: float = Input("The trust in the surge.")
    screen_weight: float = Input("The trust that the walker faces the screen.")
    memory_steps: float = Input("How many steps forward is averaged over.")
    moving: bool = Input("The phone is being moved to another place or grip.")
    doubt_rad: float = Parameter(
        0.9, "The screen is ignored while the surge is this far from it.", unit="rad", minimum=0
    )
    heading_rad: float = Output("The direction of travel in the attitude's level frame.", unit="rad")
    forward: Vector3 = State()
    usual_surge: Vector3 = State()
    earlier_rad: float = State()
    count: float = State()

    def tick(self) -> None:
        if not math.isfinite(self.pose[0] + self.memory_steps):
            return
        if self.moving and self.count > 0.0:
            self.heading_rad = self.earlier_rad  # The move had begun before it showed.
            self.forward = unrotated(self.pose, (math.cos(self.heading_rad), math.sin(self.heading_rad), 0.0))
            self.usual_surge, self.count = (0.0, 0.0, 0.0), 1.0
            return
        self.count = min(self.count + 1.0, max(self.memory_steps, 1.0))
        self.earlier_rad, cue = self.heading_rad, self.cue()
        self.forward = blended(self.forward, cue, 1.0 / self.count)
        north, east, _ = rotated(self.pose, self.forward)
        if north * north + east * east > 1e-12:
            self.heading_rad = compass_angle(math.atan2(east, north))
        if self.count == 1.0:
            self.earlier_rad = self.heading_rad

    def cue(self) -> Vector3:
        """This stride's own idea of forward, in the phone's frame."""
        swing = unrotated(self.pose, direction((self.swing[0], self.swing[1], 0.0)))
        surge = unrotated(self.pose, direction((self.surge[0], self.surge[1], 0.0)))
        self.usual_surge = blended(self.usual_surge, surge, 0.1)
        # Square to the phone's x axis, which holds however far the screen is tilted toward the face.
        right = rotated(self.pose, (1.0, 0.0, 0.0))
        screen = unrotated(self.pose, direction((right[1], -right[0], 0.0)))
        contradicted = dot(self.usual_surge, self.usual_surge) > 0.3
        contradicted &= _angle_between(self.usual_surge, screen) > self.doubt_rad
        a, b = scaled(swing, self.swing_weight), scaled(surge, self.surge_weight)
        c = scaled(screen, 0.0 if contradicted else self.screen_weight)
        total = added(added(a, b), c)
        return direction(total) if math.isfinite(total[0]) else (0.0, 0.0, 0.0)


class VigourStepLength(Block):
    """Livelier steps are longer: `usual_m` times a power each of relative cadence, bounce and arm swing."""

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
