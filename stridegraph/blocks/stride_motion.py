"""What one stride does to the phone: the raw material for telling its carry and the direction of travel."""

import math

import numpy as np

from stridegraph.blocks import Block, Event, Input, Matrix, Output, Parameter, Quaternion, State, Vector2, Vector3
from stridegraph.blocks.activity import window_ticks
from stridegraph.blocks.heading import long_axis
from stridegraph.blocks.rotations import has_direction, normalized, rotated

# Gait lies under 5 Hz, so means over slices this long lose none of it, and at 100 Hz they quarter the work.
_SLICE_S = 0.04


def _plus(total: Vector3, sample: Vector3, weight: float) -> Vector3:
    return (total[0] + weight * sample[0], total[1] + weight * sample[1], total[2] + weight * sample[2])


class StrideMotion(Block):
    """The first two harmonics of acceleration over the stride around a step, and the phone's mean attitude in it.

    A limb swings once a stride, and rises as it comes forward: that gives `swing` its sign. The trunk speeds up and
    slows down once a step, a quarter of a step ahead of its bounce: that gives `surge`.
    """

    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor")
    attitude: Quaternion = Input("From the sensor's frame to a level one with z down.")
    step: Event = Input("A step is reported.")
    step_time_s: float = Input("When it was taken.", unit="s")
    period_s: float = Input("How long it took.", unit="s")
    history_s: float = Parameter(15.0, "How late a step may be reported.", unit="s", minimum=1)
    swing: Vector2 = Output("The long axis of horizontal motion at the stride's rate, forward.", unit="m/s^2")
    surge: Vector2 = Output("The horizontal motion at the step's rate that leads the bounce.", unit="m/s^2")
    bounce: float = Output("The amplitude of vertical motion at the step's rate.", unit="m/s^2")
    pose: Quaternion = Output("The mean attitude over the stride.", initial=(1.0, 0.0, 0.0, 0.0))
    slices: Matrix = State()
    newest: int = State()
    filling: int = State()
    total: Vector3 = State()
    last_step_s: float = State(-math.inf)

    def prepare(self) -> None:
        self.slices = np.zeros((window_ticks("history_s", self.history_s, self.slice_ticks() * self.dt_s), 7))

    def slice_ticks(self) -> int:
        return max(int(_SLICE_S / self.dt_s + 0.5), 1)

    def tick(self) -> None:
        if has_direction(self.acc):
            self.total = _plus(self.total, rotated(self.attitude, self.acc), 1.0)
        self.filling += 1
        if (self.filling + 0.5) * self.dt_s > _SLICE_S:
            self.close_slice()
        if self.step:
            self.analyse()

    def close_slice(self) -> None:
        self.newest = self.newest + 1 if self.newest + 1 < len(self.slices) else 0
        for axis in range(3):
            self.slices[self.newest, axis] = self.total[axis] / self.filling
        for element in range(4):
            self.slices[self.newest, 3 + element] = self.attitude[element]
        self.total, self.filling = (0.0, 0.0, 0.0), 0

    def analyse(self) -> None:
        # The stride is centred on the step. A bout's first step has nothing before it, so its stride starts with it.
        first = self.step_time_s - self.last_step_s > 2.5 * self.period_s
        end_s = self.step_time_s + (1.5 if first else 0.5) * self.period_s
        self.last_step_s = self.step_time_s
        slice_s = self.slice_ticks() * self.dt_s
        length, back = 2.0 * self.period_s / slice_s + 0.5, max((self.time_s - end_s) / slice_s, 0.0)
        if length >= 6.0 and length + back <= len(self.slices) and math.isfinite(end_s):
            self.transform(int(length), int(back))

    def transform(self, count: int, back: int) -> None:
        alpha_1 = beta_1 = alpha_2 = beta_2 = (0.0, 0.0, 0.0)
        w = x = y = z = 0.0
        turn_cosine, turn_sine = math.cos(math.tau / count), math.sin(math.tau / count)
        cosine, sine, weight = 1.0, 0.0, 2.0 / count
        slices, row = self.slices, (self.newest - back - count) % len(self.slices)
        for _ in range(count):
            row = row + 1 if row + 1 < len(slices) else 0
            sample = (slices[row, 0] * weight, slices[row, 1] * weight, slices[row, 2] * weight)
            alpha_1, beta_1 = _plus(alpha_1, sample, cosine), _plus(beta_1, sample, sine)
            alpha_2 = _plus(alpha_2, sample, cosine * cosine - sine * sine)
            beta_2 = _plus(beta_2, sample, 2.0 * cosine * sine)
            cosine, sine = cosine * turn_cosine - sine * turn_sine, sine * turn_cosine + cosine * turn_sine
            a, b, c, d = slices[row, 3], slices[row, 4], slices[row, 5], slices[row, 6]
            side = -1.0 if w * a + x * b + y * c + z * d < 0.0 else 1.0  # q and -q are one attitude.
            w, x, y, z = w + side * a, x + side * b, y + side * c, z + side * d
        if w * w + x * x + y * y + z * z > 1e-6:
            self.pose = normalized((w, x, y, z))
        self.describe(alpha_1, beta_1, alpha_2, beta_2)

    def describe(self, alpha_1: Vector3, beta_1: Vector3, alpha_2: Vector3, beta_2: Vector3) -> None:
        north, east = long_axis(alpha_1, beta_1)
        along_alpha, along_beta = north * alpha_1[0] + east * alpha_1[1], north * beta_1[0] + east * beta_1[1]
        sign = -1.0 if along_alpha * alpha_1[2] + along_beta * beta_1[2] > 0.0 else 1.0
        self.swing = (sign * north, sign * east)
        self.bounce = math.sqrt(alpha_2[2] ** 2 + beta_2[2] ** 2)
        scale = 1.0 / max(self.bounce, 1e-9)
        self.surge = (
            (beta_2[0] * alpha_2[2] - alpha_2[0] * beta_2[2]) * scale,
            (beta_2[1] * alpha_2[2] - alpha_2[1] * beta_2[2]) * scale,
        )
