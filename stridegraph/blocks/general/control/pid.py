"""The PID controller."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from stridegraph.blocks import Block, Continuous, Input, Output, Parameter, State
from stridegraph.blocks.contract import Situation
from stridegraph.blocks.general.control.calculus import filtered_slope
from stridegraph.blocks.general.math import _Limited, clamped
from stridegraph.blocks.modes import pole_advice
from stridegraph.errors import InputError


class Pid(_Limited):
    """A PID controller: out = (kp + ki / s + kd s / (filter_s s + 1)) * (setpoint - measurement).

    The integral is forward Euler and the derivative backward Euler. A missing sample holds the output and the state.
    Like a digital controller, it holds its output between ticks, unless its `domain` is `continuous`.
    """

    setpoint: float = Input("The value wanted; or the error itself, if `measurement` is not wired.")
    measurement: float = Input("The value reached.", default=0.0)
    reset: bool = Input("While true, the integral term is `initial`.", optional=True)
    manual: bool = Input("While true, the output is `manual_value`, and control resumes with no bump.", optional=True)
    manual_value: float = Input("The output while `manual`; the last one if it is not wired or missing.", optional=True)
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
    start: Literal["rest", "steady", "bumpless"] = Parameter(
        "rest",
        "Before the first sample the error was zero, or it was that sample, which gives no kick. "
        "With `bumpless` the first output is also `initial`, and a change of gains gives no bump.",
    )
    domain: Literal["discrete", "continuous"] = Parameter(
        "discrete", "With `continuous`, the graph's `solver` integrates it, as an analogue controller."
    )
    out: float = Output("The command.")
    integral: float = State()
    integral_rate: float = State()
    excess: float = State()
    slope: float = State()
    previous: float = State()
    gap_s: float = State()
    error: float = State()
    matching: bool = State()
    """Whether the next run sets the integral so that the output stays as it is."""

    @classmethod
    def form_for(cls, situation: Situation, parameters: Mapping[str, Any]) -> type[Block]:
        return _SolvedPid if situation.solver and parameters.get("domain") == "continuous" else cls

    def prepare(self) -> None:
        super().prepare()
        self.integral = self.initial
        self.out = clamped(self.initial, self.lower, self.upper)
        self.previous = 0.0 if self.derivative_on == "error" and self.start == "rest" else math.nan
        self.matching = self.start == "bumpless"

    def give_advice(self) -> str:
        if self.domain == "discrete":
            return ""
        return "it runs as a discrete controller, since `domain: continuous` needs a `solver` and no `every` or trigger"

    def carry_state_from(self, old: Self) -> None:
        if self.derivative_on != old.derivative_on:
            self.previous = math.nan
        if self.start == "bumpless":
            self.integral += (old.kp - self.kp) * self.error + (old.kd - self.kd) * self.slope

    def take_manual(self) -> None:
        if self.manual:
            self.matching = True
            if not math.isnan(self.manual_value):
                self.out = clamped(self.manual_value, self.lower, self.upper)

    def tick(self) -> None:
        error = self.setpoint - self.measurement
        if self.reset:
            self.integral, self.integral_rate, self.excess = self.initial, 0.0, 0.0
        self.take_manual()
        if math.isnan(error):
            self.gap_s += self.dt_s
            return
        self.integral += self.integral_rate * self.dt_s
        if self.anti_windup == "back_calculation":
            self.integral -= self.excess * self.dt_s / max(self.tracking_s, self.dt_s)
        watched = error if self.derivative_on == "error" else -self.measurement
        if not math.isnan(self.previous):
            self.slope = filtered_slope(self.slope, watched - self.previous, self.filter_s, self.dt_s + self.gap_s)
        self.previous, self.gap_s, self.error = watched, 0.0, error
        wanted = self.kp * error + self.integral + self.kd * self.slope
        if self.matching:
            wanted, self.integral = self.out, self.out - self.kp * error - self.kd * self.slope
            self.matching = self.manual
        self.out = clamped(wanted, self.lower, self.upper)
        self.excess = wanted - self.out
        winding = self.anti_windup == "clamping" and self.excess * self.ki * error > 0.0
        self.integral_rate = 0.0 if winding else self.ki * error


class _SolvedPid(Pid, name="pid"):
    area: float = Continuous()
    """The integral term."""
    lagged: float = Continuous()
    """What the derivative watches, through the filter."""
    started: bool = State()
    resting: bool = State()

    def prepare(self) -> None:
        super().prepare()
        if self.kd and not self.filter_s:
            raise InputError("a continuous derivative needs a filter; set 'filter_s', such as a tenth of kd / kp")
        if self.anti_windup == "back_calculation" and not self.tracking_s:
            raise InputError("in continuous time, 'tracking_s' must be above 0")
        self.area, self.started = self.initial, not math.isnan(self.previous)

    def give_advice(self) -> str:
        """The pole of `tracking_s` acts only at a limit, so the model at its start does not show it."""
        if self.anti_windup != "back_calculation" or not (math.isfinite(self.lower) or math.isfinite(self.upper)):
            return ""
        advice = pole_advice(self._situation.solver, [-1 / self.tracking_s], self.dt_s, self._situation.substeps)
        return advice and f"at a limit, `tracking_s` gives it {advice}, or a longer `tracking_s`"

    def carry_state_from(self, old: Self) -> None:
        self.started &= self.derivative_on == old.derivative_on and bool(old.filter_s)
        self.matching |= self.start == "bumpless"

    def watched(self) -> float:
        return self.setpoint - self.measurement if self.derivative_on == "error" else -self.measurement

    def filtered(self) -> float:
        return (self.watched() - self.lagged) / self.filter_s if self.filter_s > 0.0 else 0.0

    def direct_terms(self) -> float:
        return self.kp * (self.setpoint - self.measurement) + self.kd * self.filtered()

    def tick(self) -> None:
        if self.reset:
            self.area = self.initial
        self.take_manual()
        self.resting = math.isnan(self.setpoint - self.measurement)
        if self.resting:
            return
        if not self.started:
            self.lagged, self.started = self.watched(), True
        if self.matching:
            self.area, self.matching = self.out - self.direct_terms(), self.manual
        self.between_ticks()

    def between_ticks(self) -> None:
        if not (self.resting or self.matching):
            self.out = clamped(self.area + self.direct_terms(), self.lower, self.upper)

    def derivative(self) -> None:
        rate, excess = self.ki * (self.setpoint - self.measurement), self.area + self.direct_terms() - self.out
        if self.anti_windup == "back_calculation":
            rate -= excess / self.tracking_s
        elif self.anti_windup == "clamping" and excess * rate > 0.0:
            rate = 0.0
        self.area_rate = 0.0 if self.resting or self.reset or self.matching else rate
        self.lagged_rate = 0.0 if self.resting else self.filtered()
