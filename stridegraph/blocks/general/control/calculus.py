"""The integral and the derivative of a signal."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from stridegraph.blocks import Block, Continuous, Derived, Input, Output, Parameter, State
from stridegraph.blocks.contract import Situation
from stridegraph.blocks.general.math import _Limited, clamped


def filtered_slope(slope: float, change: float, filter_s: float, dt_s: float) -> float:
    """One backward Euler step of s / (filter_s s + 1)."""
    return (filter_s * slope + change) / (filter_s + dt_s)


class Integrator(_Limited):
    """The integral of a signal over time. With `forward_euler`, a feedback loop through it is legal.

    The graph's `solver` integrates it, unless it has another `method`, `every` or a trigger. A reset that depends on
    the integrator's own output, as a bounce does, takes effect at the end of the tick.
    """

    value: float = Input("The rate of change. A missing sample adds nothing.", delayed=True)
    reset: bool = Input("While true, the output is `reset_to`.", optional=True)
    reset_to: float = Input("The value that a reset gives; `initial` if it is not wired or missing.", optional=True)
    initial: float = Parameter(0.0, "The value that the integral starts from.")
    method: Literal["forward_euler", "backward_euler", "trapezoid"] = Parameter(
        "forward_euler", "Which rate a run adds: that of the last run, that of this one, or their mean."
    )
    out: float = Output("The integral. It leaves a limit as soon as the rate changes sign.")
    previous: float = State()

    @classmethod
    def form_for(cls, situation: Situation, parameters: Mapping[str, Any]) -> type[Block]:
        if parameters.get("method", "forward_euler") != "forward_euler":
            return cls
        if situation.fed_back_ports & {"reset", "reset_to"}:
            return _FedBackSolvedIntegrator if situation.solver else _FedBackIntegrator
        if not situation.solver:
            return cls
        return _SolvedIntegrator if situation.has_gaps or "reset" in situation.wired_ports else _PlainIntegrator

    def prepare(self) -> None:
        super().prepare()
        self.out = clamped(self.initial, self.lower, self.upper)

    def restart_value(self) -> float:
        return self.initial if math.isnan(self.reset_to) else self.reset_to

    def feeds_through(self) -> bool:
        return self.method != "forward_euler"

    def tick(self) -> None:
        rate = self.previous
        if self.method != "forward_euler":
            now = 0.0 if math.isnan(self.value) else self.value
            rate = now if self.method == "backward_euler" else 0.5 * (rate + now)
        self.out = clamped(self.restart_value() if self.reset else self.out + rate * self.dt_s, self.lower, self.upper)

    def update(self) -> None:
        self.previous = 0.0 if math.isnan(self.value) else self.value


class _FedBackIntegrator(Integrator, name="integrator"):
    """Its reset depends on its output, so the reset comes at the end of the tick."""

    reset: bool = Input("While true, the state is `reset_to` at the end of the tick.", optional=True, delayed=True)
    reset_to: float = Input("The value that a reset gives.", optional=True, delayed=True)
    restart: float = State(math.nan)

    def tick(self) -> None:
        level = self.out if math.isnan(self.restart) else self.restart
        self.out = clamped(level + self.previous * self.dt_s, self.lower, self.upper)

    def update(self) -> None:
        self.restart = self.restart_value() if self.reset else math.nan
        self.previous = 0.0 if self.reset or math.isnan(self.value) else self.value


class _PlainIntegrator(Integrator, name="integrator"):
    """Under a solver, with no reset and no sample that can be missing."""

    level: float = Continuous()
    limited: bool = Derived()

    def prepare(self) -> None:
        super().prepare()
        self.level, self.limited = self.out, not (math.isnan(self.lower) and math.isnan(self.upper))

    def between_ticks(self) -> None:
        if self.limited:
            self.level = clamped(self.level, self.lower, self.upper)
        self.out = self.level

    def tick(self) -> None:
        self.between_ticks()

    update = Block.update

    def derivative(self) -> None:
        self.level_rate = self.value


class _SolvedIntegrator(_PlainIntegrator, name="integrator"):
    resting: bool = State()
    """Decided once a tick, so that a NaN which only a minor step makes is reported and not skipped."""
    reset_holds: bool = Derived()
    """An event takes no time, and a flag holds the state for as long as it is true."""

    def prepare(self) -> None:
        super().prepare()
        self.reset_holds = "reset" not in self._situation.event_ports

    def tick(self) -> None:
        if self.reset:
            self.level = self.restart_value()
        self.between_ticks()

    def update(self) -> None:
        if self.reset:
            self.level = self.restart_value()
        self.resting = math.isnan(self.value) or (self.reset and self.reset_holds)

    def derivative(self) -> None:
        self.level_rate = 0.0 if self.resting else self.value


class _FedBackSolvedIntegrator(_SolvedIntegrator, name="integrator"):
    reset: bool = Input(optional=True, delayed=True)
    reset_to: float = Input(optional=True, delayed=True)

    def tick(self) -> None:
        self.between_ticks()


class Derivative(Block, elementwise=True):
    """The change in a signal per second, from its last two samples. It is 0 at the first."""

    value: float = Input("The signal. Missing samples hold the output, and the next slope spans the gap.")
    filter_s: float = Parameter(0.0, "The time constant of a low-pass filter; 0 for none.", unit="s", minimum=0)
    out: float = Output("The slope.")
    previous: float = State(math.nan)
    elapsed_s: float = State()

    def tick(self) -> None:
        self.elapsed_s += self.dt_s
        if math.isnan(self.value):
            return
        if not math.isnan(self.previous):
            self.out = filtered_slope(self.out, self.value - self.previous, self.filter_s, self.elapsed_s)
        self.previous, self.elapsed_s = self.value, 0.0
