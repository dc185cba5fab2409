"""Which way the device faces, from an attitude or a gyroscope, and arithmetic on headings."""

import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Block, Input, Matrix, Output, Parameter, Quaternion, State, Vector3
from stridegraph.blocks.inertial.rotations import compass_angle, direction, dot, has_direction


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


class CircularMean(Block):
    """The mean direction of the last `count` angles: that of 359 and 1 degrees is 0, not 180."""

    angle_rad: float = Input("The angle. A missing one is skipped.", unit="rad")
    count: int = Parameter(2, "How many runs of this block to average.", minimum=1, maximum=10_000)
    heading_rad: float = Output("The mean, from 0 up to 2 pi; the latest angle where they cancel.", unit="rad")
    directions: Matrix = State()
    position: int = State()

    def prepare(self) -> None:
        self.directions = np.zeros((self.count, 2))

    def tick(self) -> None:
        if not math.isfinite(self.angle_rad):
            return
        self.directions[self.position, 0] = math.cos(self.angle_rad)
        self.directions[self.position, 1] = math.sin(self.angle_rad)
        self.position = (self.position + 1) % self.count
        north = east = 0.0
        for row in range(self.count):
            north += self.directions[row, 0]
            east += self.directions[row, 1]
        self.heading_rad = compass_angle(math.atan2(east, north) if abs(north) + abs(east) > 1e-9 else self.angle_rad)


class TurnedHeading(Block):
    """Add a fixed angle to a heading: the direction in which a walk began, or the way a device is mounted."""

    angle_rad: float = Input("The heading.", unit="rad")
    turn_deg: float = Parameter(0.0, "What is added, clockwise.", unit="deg", minimum=-360, maximum=360)
    heading_rad: float = Output("The sum, from 0 up to 2 pi.", unit="rad")

    def tick(self) -> None:
        self.heading_rad = compass_angle(self.angle_rad + math.radians(self.turn_deg))
