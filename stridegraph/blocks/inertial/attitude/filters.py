"""Which way the sensor is turned, and its acceleration in the earth's frame."""

import math

from stridegraph.blocks import Block, Derived, Input, Output, Parameter, Quaternion, State, Vector3
from stridegraph.blocks.inertial.rotations import (
    added,
    cross,
    direction,
    dot,
    facing_north,
    has_direction,
    levelled,
    product,
    renormalized,
    rotated,
    scaled,
    turned,
    unrotated,
)

STANDARD_GRAVITY = 9.80665


class _AttitudeFilter(Block):
    """Takes its attitude from the first samples, and again after a gap. Subclasses call `align` in `tick`."""

    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor")
    gyro: Vector3 = Input("Rate of turn.", unit="rad/s", frame="sensor")
    mag: Vector3 = Input("Magnetic field. Without it the heading drifts.", unit="uT", frame="sensor", optional=True)
    restart_s: float = Parameter(1.0, "After this long with no samples, start afresh.", unit="s", minimum=0)
    attitude: Quaternion = Output("Sensor to NED, as w, x, y, z.", initial=(1.0, 0.0, 0.0, 0.0))
    knows_up: bool = State()
    knows_north: bool = State()
    silent_s: float = State()

    def align(self) -> None:
        self.silent_s = self.silent_s + self.dt_s if math.isnan(self.acc[0]) and math.isnan(self.gyro[0]) else 0.0
        if self.silent_s > self.restart_s:
            self.knows_up = self.knows_north = False
        if not self.knows_up and has_direction(self.acc):
            # Tilting the last attitude keeps its heading, which is all there is without a magnetometer.
            self.attitude = product(levelled(rotated(self.attitude, direction(self.acc))), self.attitude)
            self.knows_up = True
        if self.knows_up and not self.knows_north and has_direction(self.mag):
            self.attitude = facing_north(self.attitude, self.mag)
            self.knows_north = True

    def misfit(self, attitude: Quaternion) -> Vector3:
        """Measured x reference, summed over up and the field, in the earth's frame."""
        up = rotated(attitude, direction(self.acc))
        field = rotated(attitude, direction(self.mag)) if self.knows_north else (0.0, 0.0, 0.0)
        pull = cross(field, (math.sqrt(field[0] * field[0] + field[1] * field[1]), 0.0, field[2]))
        return (pull[0] - up[1], pull[1] + up[0], pull[2])


class Madgwick(_AttitudeFilter):
    """Attitude by Madgwick's gradient descent: follow the gyroscope, and turn at 2 beta rad/s towards a better fit.

    The fit is of the measured acceleration to up, and of the measured field to a reference that points north with the
    field's own dip, so that a disturbed dip cannot tilt the estimate. A zero or missing vector drops out of the fit.
    """

    beta: float = Parameter(0.1, "How fast the fit corrects the gyroscope.", unit="rad/s", minimum=0, maximum=100)

    def tick(self) -> None:
        predicted = turned(self.attitude, self.gyro, self.dt_s)
        # Among rotations, the steepest descent of |measured - reference|^2 is about measured x reference.
        descent = self.misfit(predicted)
        half_step = self.beta * self.dt_s
        # Near the minimum a full step would overshoot, and at the minimum there is no direction.
        factor = half_step / max(math.sqrt(dot(descent, descent)), 4.0 * half_step, 1e-30)
        correction = (1.0, descent[0] * factor, descent[1] * factor, descent[2] * factor)
        self.attitude = renormalized(product(correction, predicted))
        self.align()


class Mahony(_AttitudeFilter):
    """Attitude by Mahony's complementary filter: errors in up and the field feed back to the rate through a PI term.

    The field's reference points north with the field's own dip. A zero or missing vector gives no error.
    """

    kp: float = Parameter(0.5, "The proportional gain.", unit="1/s", minimum=0, maximum=20)
    ki: float = Parameter(0.002, "The integral gain; it learns the rate's bias.", unit="1/s^2", minimum=0, maximum=20)
    integral: Vector3 = State()

    def tick(self) -> None:
        predicted = turned(self.attitude, self.gyro, self.dt_s)
        error = unrotated(predicted, self.misfit(predicted)) if self.knows_up else (0.0, 0.0, 0.0)
        if has_direction(error):
            self.integral = added(self.integral, scaled(error, self.ki * self.dt_s))
        feedback = scaled(error, self.kp)
        if math.isfinite(self.gyro[0]):
            feedback = added(feedback, self.integral)
        self.attitude = renormalized(turned(predicted, feedback, self.dt_s))
        self.align()


class AveragedGravity(Block):
    """Which way is up: an exponential average of the accelerometer, in which the steps cancel."""

    acc: Vector3 = Input("Acceleration, with gravity. A missing sample is skipped.", unit="m/s^2", frame="sensor")
    time_constant_s: float = Parameter(1.0, "How long the average remembers.", unit="s", minimum=0)
    gravity: Vector3 = Output("What the sensor would read at rest: it points up.", unit="m/s^2", frame="sensor")
    attitude: Quaternion = Output("Sensor to a level frame, z down, of any heading.", initial=(1.0, 0.0, 0.0, 0.0))
    least_share: float = Derived()
    samples: float = State()

    def prepare(self) -> None:
        self.least_share = -math.expm1(-self.dt_s / self.time_constant_s) if self.time_constant_s else 1.0

    def tick(self) -> None:
        if has_direction(self.acc):
            # A plain mean at first, so that the first sample weighs no more than the next.
            self.samples += 1.0
            share = max(1.0 / self.samples, self.least_share)
            self.gravity = added(scaled(self.gravity, 1.0 - share), scaled(self.acc, share))
            self.attitude = levelled(direction(self.gravity))


class EarthAcceleration(Block):
    """Rotate the accelerometer's reading to north, east, down and remove gravity. With no sample it gives zeros."""

    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor")
    attitude: Quaternion = Input("Sensor to NED.")
    gravity: float = Parameter(STANDARD_GRAVITY, "What a sensor at rest reads.", unit="m/s^2", minimum=0)
    acceleration: Vector3 = Output("Acceleration without gravity.", unit="m/s^2", frame="ned")

    def tick(self) -> None:
        north, east, down = rotated(self.attitude, self.acc)
        # Three exact zeros are a sensor that dropped out, not free fall.
        usable = has_direction(self.acc) and math.isfinite(down)
        self.acceleration = (north, east, down + self.gravity) if usable else (0.0, 0.0, 0.0)
