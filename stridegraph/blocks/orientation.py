"""Which way the sensor is turned, and its acceleration in the earth's frame."""

import math

from stridegraph.blocks import Block, Input, Output, Parameter, Quaternion, State, Vector3
from stridegraph.blocks.rotations import (
    cross,
    direction,
    dot,
    facing_north,
    has_direction,
    levelled,
    product,
    renormalized,
    rotated,
    turned,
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


class Madgwick(_AttitudeFilter):
    """Attitude by Madgwick's gradient descent: follow the gyroscope, and turn at 2 beta rad/s towards a better fit.

    The fit is of the measured acceleration to up, and of the measured field to a reference that points north with the
    field's own dip, so that a disturbed dip cannot tilt the estimate. A zero or missing vector drops out of the fit.
    """

    beta: float = Parameter(0.1, "How fast the fit corrects the gyroscope.", unit="rad/s", minimum=0, maximum=100)

    def tick(self) -> None:
        predicted = turned(self.attitude, self.gyro, self.dt_s)
        up = rotated(predicted, direction(self.acc))
        field = rotated(predicted, direction(self.mag)) if self.knows_north else (0.0, 0.0, 0.0)
        # Among rotations, the steepest descent of |measured - reference|^2 is about measured x reference.
        pull = cross(field, (math.sqrt(field[0] * field[0] + field[1] * field[1]), 0.0, field[2]))
        descent = (pull[0] - up[1], pull[1] + up[0], pull[2])
        half_step = self.beta * self.dt_s
        # Near the minimum a full step would overshoot, and at the minimum there is no direction.
        factor = half_step / max(math.sqrt(dot(descent, descent)), 4.0 * half_step, 1e-30)
        correction = (1.0, descent[0] * factor, descent[1] * factor, descent[2] * factor)
        self.attitude = renormalized(product(correction, predicted))
        self.align()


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
