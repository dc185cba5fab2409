"""The direction of each step, clockwise from north."""

import math

import numpy as np

from stridegraph.blocks import Block, Event, Input, Matrix, Output, Parameter, State, Vector2, Vector3
from stridegraph.blocks.general.preparation import window_ticks
from stridegraph.blocks.inertial.rotations import compass_angle
from stridegraph.blocks.walking.history import _LookBack


def long_axis(alpha: Vector3, beta: Vector3) -> Vector2:
    """North and east of the farthest point on the horizontal ellipse alpha cos(phi) + beta sin(phi)."""
    p = alpha[0] * alpha[0] + alpha[1] * alpha[1]
    q = beta[0] * beta[0] + beta[1] * beta[1]
    b = alpha[0] * beta[0] + alpha[1] * beta[1]
    phi = 0.5 * math.atan2(2.0 * b, p - q)
    cosine, sine = math.cos(phi), math.sin(phi)
    return (alpha[0] * cosine + beta[0] * sine, alpha[1] * cosine + beta[1] * sine)


class _StepHistory(Block):
    """Keeps recent acceleration, because a detector may report a step seconds after it was taken."""

    acceleration: Vector3 = Input("Acceleration without gravity.", unit="m/s^2", frame="ned")
    step: Event = Input("A step is reported.")
    step_time_s: float = Input("When it was taken.", unit="s")
    period_s: float = Input("How long it took.", unit="s")
    history_s: float = Parameter(15.0, "How late a step may be reported.", unit="s", minimum=1)
    history: Matrix = State()
    newest: int = State()

    def prepare(self) -> None:
        self.history = np.zeros((window_ticks("history_s", self.history_s, self.dt_s), 3))

    def remember(self) -> None:
        self.newest = self.newest + 1 if self.newest + 1 < len(self.history) else 0
        self.history[self.newest, 0] = self.acceleration[0]
        self.history[self.newest, 1] = self.acceleration[1]
        self.history[self.newest, 2] = self.acceleration[2]

    def harmonic(self, end_s: float, period_s: float) -> tuple[Vector3, Vector3]:
        """Each axis's cosine and sine coefficients over the period that ends at `end_s`, or now if that is sooner."""
        alpha = beta = (0.0, 0.0, 0.0)
        length, back = period_s / self.dt_s + 0.5, max((self.time_s - end_s) / self.dt_s + 0.5, 0.0)
        if not (length >= 3.0 and length + back <= len(self.history) and math.isfinite(end_s)):
            return alpha, beta
        count = int(length)
        row = (self.newest - int(back) - count) % len(self.history)
        turn_cosine, turn_sine = math.cos(math.tau / count), math.sin(math.tau / count)
        cosine, sine = 2.0 / count, 0.0
        for _ in range(count):
            row = row + 1 if row + 1 < len(self.history) else 0
            north, east, down = self.history[row, 0], self.history[row, 1], self.history[row, 2]
            alpha = (alpha[0] + north * cosine, alpha[1] + east * cosine, alpha[2] + down * cosine)
            beta = (beta[0] + north * sine, beta[1] + east * sine, beta[2] + down * sine)
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
        return alpha, beta


class FourierHeading(_StepHistory):
    """The long axis of the ellipse that one step's first harmonic of horizontal acceleration draws.

    Forward is the end of the axis along which acceleration leads upward acceleration, by about a quarter of a step.
    """

    margin: float = Parameter(0.25, "How much of a step before its peak the window ends.", minimum=-0.5, maximum=0.5)
    heading_rad: float = Output("The step's direction. It holds where a step shows none.", unit="rad")
    last_step_s: float = State(-math.inf)

    def tick(self) -> None:
        self.remember()
        if self.step:
            self.estimate()

    def estimate(self) -> None:
        # Cutting just before the peak keeps each heel strike whole. The first step after a stop has none before it.
        end_s = self.step_time_s - self.margin * self.period_s
        if self.step_time_s - self.last_step_s > 2.5 * self.period_s:
            end_s += self.period_s
        self.last_step_s = self.step_time_s
        alpha, beta = self.harmonic(end_s, self.period_s)
        north, east = long_axis(alpha, beta)
        if not north * north + east * east > 1e-18:
            return
        # The part of the horizontal harmonic that is a quarter period ahead of the upward one.
        lead = (beta[0] * alpha[2] - alpha[0] * beta[2], beta[1] * alpha[2] - alpha[1] * beta[2])
        sign = -1.0 if north * lead[0] + east * lead[1] < 0.0 else 1.0
        self.heading_rad = compass_angle(math.atan2(sign * east, sign * north))


class StepHeading(_LookBack):
    """The mean direction of an angle over the period that ends at a step's true time."""

    angle_rad: float = Input("The heading in every tick. A missing one is skipped.", unit="rad")
    relative: bool = Parameter(False, "Count from the first step's direction, for an angle that knows no north.")
    heading_rad: float = Output("The step's direction. It holds where a step shows none.", unit="rad")
    first_rad: float = State(math.nan)

    def tick(self) -> None:
        self.remember(self.angle_rad)
        if not self.step:
            return
        north = east = 0.0
        newest, oldest = self.span()
        for back in range(newest, oldest):
            angle_rad = self.recalled(back)
            if math.isfinite(angle_rad):
                north += math.cos(angle_rad)
                east += math.sin(angle_rad)
        if abs(north) + abs(east) > 1e-9:
            mean_rad = math.atan2(east, north)
            if math.isnan(self.first_rad):
                self.first_rad = mean_rad
            self.heading_rad = compass_angle(mean_rad - self.first_rad if self.relative else mean_rad)
