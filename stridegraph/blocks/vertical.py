"""Upward acceleration from an accelerometer alone."""

import math

from stridegraph.blocks import Block, Input, Output, Parameter, State, Vector3
from stridegraph.blocks.orientation import STANDARD_GRAVITY
from stridegraph.blocks.rotations import direction, dot, has_direction


def towards(old: Vector3, new: Vector3, share: float) -> Vector3:
    # The tiny term keeps silence from decaying into subnormal numbers, which are slow.
    return (
        old[0] + share * (new[0] - old[0] + 1e-100),
        old[1] + share * (new[1] - old[1] + 1e-100),
        old[2] + share * (new[2] - old[2] + 1e-100),
    )


class UpwardAcceleration(Block):
    """The body's bounce, however the phone is turned.

    With gravity it is the reading's length less 1 g. Without, it is the part along the axis that moves most at a
    walker's cadence, and up is the end with the sharper peaks, as heel strikes are.
    """

    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor", optional=True)
    linear_acc: Vector3 = Input("Used until `acc` has a sample.", unit="m/s^2", frame="sensor", optional=True)
    memory_s: float = Parameter(2.0, "Without gravity, how slowly the axis follows.", unit="s", minimum=0.1)
    upward: float = Output("Upward acceleration; NaN with no sample.", unit="m/s^2", optional=True)
    has_gravity: bool = State()
    smooth: Vector3 = State()
    slow: Vector3 = State()
    pull: Vector3 = State()
    axis: Vector3 = State((0.36, 0.48, 0.8))
    skew: float = State()

    def tick(self) -> None:
        self.upward = math.nan
        if has_direction(self.acc):
            self.has_gravity = True
            self.upward = math.sqrt(dot(self.acc, self.acc)) - STANDARD_GRAVITY
        elif not self.has_gravity and math.isfinite(dot(self.linear_acc, self.linear_acc)):
            self.follow_axis()

    def follow_axis(self) -> None:
        corner = min(math.tau * 2.0 * self.dt_s, 1.0)
        self.smooth = towards(self.smooth, self.linear_acc, corner)
        self.slow = towards(self.slow, self.smooth, corner)
        band = (self.smooth[0] - self.slow[0], self.smooth[1] - self.slow[1], self.smooth[2] - self.slow[2])
        along, share = dot(band, self.axis), min(self.dt_s / self.memory_s, 1.0)
        # Oja's rule: the mean of a vector times its part along the axis turns towards the principal axis.
        self.pull = towards(self.pull, (band[0] * along, band[1] * along, band[2] * along), share)
        if dot(self.pull, self.pull) > 1e-12:
            self.axis = direction(self.pull)
        value = dot(self.linear_acc, self.axis)
        self.skew += 0.25 * share * (value * value * value - self.skew + 1e-100)
        self.upward = value if self.skew >= 0.0 else -value
