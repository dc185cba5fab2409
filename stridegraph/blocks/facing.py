"""Which way the device faces, tick by tick: from an attitude, a magnetometer or a gyroscope."""

import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Block, Input, Matrix, Output, Parameter, Quaternion, Vector3
from stridegraph.blocks.rotations import compass_angle, direction, dot, facing_north, has_direction, levelled
from stridegraph.errors import InputError


def facing(attitude: Quaternion) -> float:
    """Where the top edge would point if the device were tipped face up by the shortest way."""
    return compass_angle(2.0 * math.atan2(attitude[2], attitude[1]) - 0.5 * math.pi)


class AttitudeHeading(Block):
    """The way a device faces: its top edge when it lies face up, and its back when it stands upright.

    Unlike the yaw of Euler angles, it is steady in every pose but face down.
    """

    attitude: Quaternion = Input("Sensor to NED.")
    heading_rad: float = Output("Clockwise from north, from 0 up to 2 pi.", unit="rad")

    def tick(self) -> None:
        self.heading_rad = facing(self.attitude)


class LevelledCompass(Block):
    """The way a device faces, as `attitude_heading` defines it, from the level part of the magnetic field."""

    gravity: Vector3 = Input("Any vector that points up.", frame="sensor")
    mag: Vector3 = Input("The calibrated magnetic field.", unit="uT", frame="sensor")
    heading_rad: float = Output("Clockwise from magnetic north; NaN with no sample.", unit="rad", optional=True)

    def tick(self) -> None:
        self.heading_rad = math.nan
        if has_direction(self.gravity) and has_direction(self.mag):
            self.heading_rad = facing(facing_north(levelled(direction(self.gravity)), self.mag))


class TurnIntegral(Block):
    """How far the device has turned about the vertical, by the gyroscope alone."""

    gravity: Vector3 = Input("Any vector that points up.", frame="sensor")
    gyro: Vector3 = Input("Rate of turn. A missing sample is no turn.", unit="rad/s", frame="sensor")
    rate: Literal["vertical", "signed_magnitude"] = Parameter(
        "vertical", "Integrate the rate's vertical part, or its whole magnitude with that part's sign."
    )
    heading_rad: float = Output("Clockwise from where it faced at first, unwrapped.", unit="rad")

    def tick(self) -> None:
        if has_direction(self.gyro):
            leftward = dot(self.gyro, direction(self.gravity))
            if self.rate == "signed_magnitude" and leftward != 0.0:
                leftward = math.copysign(math.sqrt(dot(self.gyro, self.gyro)), leftward)
            self.heading_rad -= leftward * self.dt_s


class MagCalibration(Block):
    """Remove hard and soft iron: corrected = matrix (mag - offset)."""

    mag: Vector3 = Input("The field as measured.", unit="uT", frame="sensor")
    offset_ut: Vector3 = Parameter((0.0, 0.0, 0.0), "Hard iron: the field that turns with the device.", unit="uT")
    matrix: Matrix = Parameter([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], "Soft iron: three rows of three.")
    corrected: Vector3 = Output("The field; NaN with no sample.", unit="uT", frame="sensor", optional=True)

    def prepare(self) -> None:
        if self.matrix.shape != (3, 3) or not np.linalg.det(self.matrix):
            raise InputError("'matrix' must be three rows of three numbers, and not singular")

    def tick(self) -> None:
        # Three exact zeros are a sensor that dropped out, and must not become minus the offset.
        x = self.mag[0] - self.offset_ut[0] if has_direction(self.mag) else math.nan
        y, z = self.mag[1] - self.offset_ut[1], self.mag[2] - self.offset_ut[2]
        self.corrected = (
            self.matrix[0, 0] * x + self.matrix[0, 1] * y + self.matrix[0, 2] * z,
            self.matrix[1, 0] * x + self.matrix[1, 1] * y + self.matrix[1, 2] * z,
            self.matrix[2, 0] * x + self.matrix[2, 1] * y + self.matrix[2, 2] * z,
        )
