"""Linear systems. Discrete or continuous, they run in state space, where fast rates lose the fewest digits."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from stridegraph.blocks import Array, Block, Continuous, Derived, Input, Matrix, Output, Parameter, State, Vector
from stridegraph.blocks.contract import Situation
from stridegraph.blocks.general.control.realization import balancing_scale, carried_states, discretised, doubled_steps
from stridegraph.blocks.general.preparation import check_finite
from stridegraph.errors import InputError

MAXIMUM_STATES = 256


def _is_solved(situation: Situation, parameters: Mapping[str, Any]) -> bool:
    continuous = parameters.get("domain") == "continuous" and parameters.get("method", "zoh") == "zoh"
    return continuous and bool(situation.solver)


class _LinearSystem(Block):
    """x' = A x + B u and y = C x + D u. A subclass's `prepare` calls `load`, and its kernel puts u in `stacked`."""

    domain: Literal["discrete", "continuous"] = Parameter("discrete", "Whether the system is in z or in s.")
    method: Literal["zoh", "bilinear"] = Parameter(
        "zoh",
        "How a continuous system is made discrete. The graph's `solver`, if any, takes the place of `zoh`. "
        "`bilinear` always feeds its input through, and under a trigger gives way to `zoh`.",
    )
    system: Matrix = Derived()
    """[[A, B], [C, D]]"""
    direct: bool = Derived()
    doublings: Matrix = Derived()
    """For a continuous system under a trigger: [A, B] of 1, 2, 4, ... time steps, one below the other."""
    step_s: float = Derived()
    stacked: Array = State()
    """x, then u."""
    following: Array = State()

    def load(self, a: Any, b: Any, c: Any, d: Any) -> None:
        self.doublings, self.step_s = np.zeros((0, 0)), self.dt_s
        if self.domain == "continuous" and len(a):
            triggered = self._situation.triggered
            a, b, c, d = discretised(a, b, c, d, float(self.dt_s), "zoh" if triggered else self.method)
            if triggered:
                self.doublings = doubled_steps(a, b)
        self.keep(a, b, c, d)

    def keep(self, a: Any, b: Any, c: Any, d: Any) -> None:
        self.system = np.vstack([np.hstack([a, b]), np.hstack([c, d])])
        if not np.isfinite(self.system).all():
            raise InputError("the system overflows within one time step; check its coefficients")
        self.direct = bool(np.any(d))
        self.stacked, self.following = np.zeros(self.system.shape[1]), np.zeros(len(a))

    def feeds_through(self) -> bool:
        return self.direct

    def row_total(self, row: int, columns: int) -> float:
        total = 0.0
        for column in range(columns):
            total += self.system[row, column] * self.stacked[column]
        return total

    def response(self, output: int) -> float:
        states = len(self.following)
        return self.row_total(states + output, len(self.stacked) if self.direct else states)

    def advance(self) -> None:
        if len(self.doublings) == 0:
            for row in range(len(self.following)):
                self.following[row] = self.row_total(row, len(self.stacked))
            self.follow()

    def catch_up(self) -> None:
        """Under a trigger, cross the time since the last run, with that run's input held."""
        if len(self.doublings) == 0:
            return
        states, steps = len(self.following), int(min(self.dt_s, self.time_s) / self.step_s + 0.5)
        for first in range(0, len(self.doublings), states):
            if steps % 2:
                for row in range(states):
                    self.following[row] = 0.0
                    for column in range(len(self.stacked)):
                        self.following[row] += self.doublings[first + row, column] * self.stacked[column]
                self.follow()
            steps //= 2

    def follow(self) -> None:
        for row in range(len(self.following)):
            # Subnormal numbers are many times slower, and a decaying state would stay among them.
            self.stacked[row] = 0.0 if abs(self.following[row]) < 1e-290 else self.following[row]


class TransferFunction(_LinearSystem, elementwise=True):
    """A ratio of polynomials in z or s. If the numerator has the lower degree, a feedback loop through it is legal."""

    value: float = Input("The input. A missing sample leaves the state as it is.", delayed=True)
    numerator: Array = Parameter([1.0], "Coefficients, highest power first, as scipy.signal.dlsim takes them.")
    denominator: Array = Parameter([1.0, 0.0], "Coefficients, highest power first.")
    out: float = Output("The response, from rest.")

    @classmethod
    def form_for(cls, situation: Situation, parameters: Mapping[str, Any]) -> type[Block]:
        return _SolvedTransferFunction if _is_solved(situation, parameters) else cls

    def prepare(self) -> None:
        check_finite(numerator=self.numerator, denominator=self.denominator)
        top, bottom = np.trim_zeros(self.numerator, "f"), np.trim_zeros(self.denominator, "f")
        order = len(bottom) - 1
        if not 0 <= order <= MAXIMUM_STATES:
            raise InputError(f"'denominator' must not be all zeros, nor of a degree above {MAXIMUM_STATES}")
        if len(top) > len(bottom):
            raise InputError("'numerator' has a higher degree than 'denominator', which needs the future; add a pole")
        top, bottom = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]
        a = np.eye(order, k=-1)
        a[:1] = -bottom[1:]
        self.load(a, np.eye(order, 1), np.array([top[1:] - top[0] * bottom[1:]]), np.array([top[:1]]))

    def carry_state_from(self, old: Self) -> None:
        """The states are not the user's, so they change with the coefficients and the output goes on smoothly."""
        self.out, self.stacked[-1] = old.out, old.stacked[-1]
        self.take_companion_states(carried_states(old, self))

    def companion_states(self) -> Any:
        return self.stacked[:-1]

    def take_companion_states(self, states: Any) -> None:
        self.stacked[:-1] = states

    def output_row(self) -> Any:
        return self.system[-1]

    def tick(self) -> None:
        self.catch_up()
        if self.direct:
            if math.isnan(self.value):
                return
            self.stacked[len(self.following)] = self.value
        self.out = self.response(0)

    def update(self) -> None:
        if not math.isnan(self.value):
            self.stacked[len(self.following)] = self.value
            self.advance()


class StateSpace(_LinearSystem):
    """x' = a x + b u and out = c x + d u, where x' is the next state, or its slope if continuous.

    If `d` is zero, a feedback loop through it is legal.
    """

    value: Vector = Input("The inputs u. A missing sample leaves the state as it is.", many=True, delayed=True)
    a: Matrix = Parameter([[0.0]], "A row and a column for each state.")
    b: Matrix = Parameter([[1.0]], "A row for each state and a column for each input.")
    c: Matrix = Parameter([[1.0]], "A row for each output and a column for each state.")
    d: Matrix = Parameter([[0.0]], "A row for each output and a column for each input; a lone 0 fits any size.")
    initial: Array = Parameter([], "The state at the start. Empty is all zeros.")
    out: Array = Output("The outputs.")

    @classmethod
    def form_for(cls, situation: Situation, parameters: Mapping[str, Any]) -> type[Block]:
        return _SolvedStateSpace if _is_solved(situation, parameters) else cls

    def prepare(self) -> None:
        self.out = np.zeros(len(self.c))
        check_finite(a=self.a, b=self.b, c=self.c, d=self.d)
        states, inputs, outputs = len(self.a), self.b.shape[1], len(self.c)
        if states > MAXIMUM_STATES:
            raise InputError(f"'a' may have at most {MAXIMUM_STATES} rows")
        d = np.zeros((outputs, inputs)) if self.d.size == 1 and not self.d.any() else self.d
        for name, matrix, rows, columns in (
            ("a", self.a, states, states),
            ("b", self.b, states, inputs),
            ("c", self.c, outputs, states),
            ("d", d, outputs, inputs),
        ):
            if matrix.shape != (rows, columns):
                raise InputError(f"'{name}' must be {rows} by {columns}, not {len(matrix)} by {matrix.shape[1]}")
        if len(self.initial) not in (0, states):
            raise InputError(f"'initial' must list {states} number(s), one for each state")
        self.load(self.a, self.b, self.c, d)
        self.stacked[: len(self.initial)] = self.initial
        if len(self.value) != inputs:
            raise InputError(f"'b' has {inputs} column(s), but {len(self.value)} number(s) are wired in")

    def has_inputs(self) -> bool:
        missing = False
        for index in range(len(self.value)):
            missing |= math.isnan(self.value[index])
        return not missing

    def take_inputs(self) -> bool:
        if not self.has_inputs():
            return False
        for index in range(len(self.value)):
            self.stacked[len(self.following) + index] = self.value[index]
        return True

    def tick(self) -> None:
        self.catch_up()
        if not self.direct or self.take_inputs():
            for output in range(len(self.out)):
                self.out[output] = self.response(output)

    def update(self) -> None:
        if self.take_inputs():
            self.advance()


class _SolvedSystem(_LinearSystem):
    """`system` stays continuous. `stacked` only keeps the last u, and the solver integrates `x`."""

    x: Array = Continuous()
    x_rate: Array
    resting: bool = State()

    def load(self, a: Any, b: Any, c: Any, d: Any) -> None:
        self.keep(a, b, c, d)
        self.x = np.zeros(len(a))

    def state_total(self, row: int) -> float:
        total = 0.0
        for column in range(len(self.x)):
            total += self.system[row, column] * self.x[column]
        return total


class _SolvedTransferFunction(_SolvedSystem, TransferFunction, name="transfer_function"):
    scale: Array = Derived()
    """What one of each balanced state is in the companion form."""

    def load(self, a: Any, b: Any, c: Any, d: Any) -> None:
        self.scale = scale = balancing_scale(a, c)
        super().load(a * scale / scale[:, None], b / scale[:, None], c * scale, d)

    def companion_states(self) -> Any:
        return self.x * self.scale

    def take_companion_states(self, states: Any) -> None:
        self.x = states / self.scale

    def output_row(self) -> Any:
        return self.system[-1] / np.append(self.scale, 1.0)

    def tick(self) -> None:
        if not self.direct:
            self.out = self.state_total(len(self.x))
        elif not math.isnan(self.value):
            self.out = self.state_total(len(self.x)) + self.system[len(self.x), len(self.x)] * self.value

    def update(self) -> None:
        self.resting = math.isnan(self.value)
        if not self.resting:
            self.stacked[len(self.x)] = self.value

    def derivative(self) -> None:
        for row in range(len(self.x)):
            rate = self.state_total(row) + self.system[row, len(self.x)] * self.value
            self.x_rate[row] = 0.0 if self.resting else rate


class _SolvedStateSpace(_SolvedSystem, StateSpace, name="state_space"):
    def prepare(self) -> None:
        super().prepare()
        self.x[: len(self.initial)] = self.initial

    def whole_total(self, row: int) -> float:
        total = self.state_total(row)
        for index in range(len(self.value)):
            total += self.system[row, len(self.x) + index] * self.value[index]
        return total

    def tick(self) -> None:
        if not self.direct or self.has_inputs():
            for output in range(len(self.out)):
                row = len(self.x) + output
                self.out[output] = self.whole_total(row) if self.direct else self.state_total(row)

    def update(self) -> None:
        self.resting = not self.has_inputs()

    def derivative(self) -> None:
        for row in range(len(self.x)):
            self.x_rate[row] = 0.0 if self.resting else self.whole_total(row)
