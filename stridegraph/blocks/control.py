"""Calculus on signals, and the PID controller."""

import math
from typing import Literal

from stridegraph.blocks import Block, Input, Output, Parameter, State
from stridegraph.blocks.nonlinear import _Limited, clamped


def filtered_slope(slope: float, change: float, filter_s: float, dt_s: float) -> float:
    """One backward Euler step of s / (filter_s s + 1)."""
    return (filter_s * slope + change) / (filter_s + dt_s)


class Integrator(_Limited):
    """The integral of a signal over time. With `forward_euler`, a feedback loop through it is legal."""

    value: float = Input("The rate of change. A missing sample adds nothing.", delayed=True)
    reset: bool = Input("While true, the output is `initial`.", optional=True)
    initial: float = Parameter(0.0, "The value that the integral starts from.")
    method: Literal["forward_euler", "backward_euler", "trapezoid"] = Parameter(
        "forward_euler", "Which rate a run adds: that of the last run, that of this one, or their mean."
    )
    out: float = Output("The integral. It leaves a limit as soon as the rate changes sign.")
    previous: float = State()

    def prepare(self) -> None:
        super().prepare()
        self.out = clamped(self.initial, self.lower, self.upper)

    def feeds_through(self) -> bool:
        return self.method != "forward_euler"

    def tick(self) -> None:
        rate = self.previous
        if self.method != "forward_euler":
            now = self.value if math.isfinite(self.value) else 0.0
            rate = now if self.method == "backward_euler" else 0.5 * (rate + now)
        self.out = clamped(self.initial if self.reset else self.out + rate * self.dt_s, self.lower, self.upper)

    def update(self) -> None:
        self.previous = self.value if math.isfinite(self.value) else 0.0


class Derivative(Block, elementwise=True):
    """The change in a signal per second, from its last two samples. It is 0 at the first."""

    value: float = Input("The signal. Missing samples hold the output, and the next slope spans the gap.")
    filter_s: float = Parameter(0.0, "The time constant of a low-pass filter; 0 for none.", unit="s", minimum=0)
    out: float = Output("The slope.")
    previous: float = State(math.nan)
    elapsed_s: float = State()

    def tick(self) -> None:
        self.elapsed_s += self.dt_s
        if not math.isfinite(self.value):
            return
        if not math.isnan(self.previous):
            self.out = filtered_slope(self.out, self.value - self.previous, self.filter_s, self.elapsed_s)
        self.previous, self.elapsed_s = self.value, 0.0


class Pid(_Limited):
    """A PID controller: out = (kp + ki / s + kd s / (filter_s s + 1)) * (setpoint - measurement).

    The integral is forward Euler and the derivative backward Euler. A missing sample holds the output and the state.
    """

    setpoint: float = Input("The value wanted; or the error itself, if `measurement` is not wired.")
    measurement: float = Input("The value reached.", default=0.0)
    reset: bool = Input("While true, the integral term is `initial`.", optional=True)
    kp: float = Parameter(1.0, "The proportional gain.")
    ki: float = Parameter(0.0, "The integral gain.", unit="1/s")
    kd: float = Parameter(0.0, "The derivative gain.", unit="s")
    filter_s: float = Parameter(0.0, "The time constant of the derivative's filter; 0 for none.", unit="s", minimum=0)
    derivative_on: Literal["error", "measurement"] = Parameter(
        "error", "With `measurement`, a jump in the setpoint gives no kick."
    )
    anti_windup: Literal["clamping", "back_calculation", "none"] = Parameter(
        "clamping", "Past a limit: stop integrating outwards, pull the integral back, or carry on."
    )
    tracking_s: float = Parameter(1.0, "The time constant of `back_calculation`.", unit="s", minimum=0)
    initial: float = Parameter(0.0, "The integral term at the start.")
    out: float = Output("The command.")
    integral: float = State()
    integral_rate: float = State()
    excess: float = State()
    slope: float = State()
    previous: float = State()
    gap_s: float = State()

    def prepare(self) -> None:
        super().prepare()
        self.integral = self.initial
        self.out = clamped(self.initial, self.lower, self.upper)
        self.previous = 0.0 if self.derivative_on == "error" else math.nan

    def tick(self) -> None:
        error = self.setpoint - self.measurement
        if self.reset:
            self.integral, self.integral_rate, self.excess = self.initial, 0.0, 0.0
        if not math.isfinite(error):
            self.gap_s += self.dt_s
            return
        self.integral += self.integral_rate * self.dt_s
        if self.anti_windup == "back_calculation":
            self.integral -= self.excess * self.dt_s / max(self.tracking_s, self.dt_s)
        watched = error if self.derivative_on == "error" else -self.measurement
        if not math.isnan(self.previous):
            self.slope = filtered_slope(self.slope, watched - self.previous, self.filter_s, self.dt_s + self.gap_s)
        self.previous, self.gap_s = watched, 0.0
        wanted = self.kp * error + self.integral + self.kd * self.slope
        self.out = clamped(wanted, self.lower, self.upper)
        self.excess = wanted - self.out
        winding = self.anti_windup == "clamping" and self.excess * self.ki * error > 0.0
        self.integral_rate = 0.0 if winding else self.ki * error
