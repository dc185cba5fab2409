"""Calculus on signals, the PID controller, and linear systems.

Linear systems, discrete or continuous, run in state space, where fast rates lose the fewest digits.
"""

import math
from typing import Any, Literal

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Input, Matrix, Output, Parameter, State, Vector
from stridegraph.blocks.general.math import _Limited, clamped
from stridegraph.blocks.general.preparation import check_finite
from stridegraph.cache import remembered
from stridegraph.errors import InputError

MAXIMUM_STATES = 256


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


@remembered("scipy")
def _discretised(matrices: list[Any], dt_s: float, method: str) -> Any:
    from scipy.signal import cont2discrete

    return [each.tolist() for each in cont2discrete(tuple(map(np.array, matrices)), dt_s, method)[:4]]


class _LinearSystem(Block):
    """x' = A x + B u and y = C x + D u. A subclass's `prepare` calls `load`, and its kernel puts u in `stacked`."""

    domain: Literal["discrete", "continuous"] = Parameter("discrete", "Whether the system is in z or in s.")
    method: Literal["zoh", "bilinear"] = Parameter(
        "zoh", "How a continuous system is made discrete. `bilinear` always feeds its input through."
    )
    system: Matrix = Derived()
    """[[A, B], [C, D]]"""
    direct: bool = Derived()
    stacked: Array = State()
    """x, then u."""
    following: Array = State()

    def load(self, a: Any, b: Any, c: Any, d: Any) -> None:
        if self.domain == "continuous" and len(a):
            try:
                a, b, c, d = _discretised([each.tolist() for each in (a, b, c, d)], float(self.dt_s), self.method)
            except np.linalg.LinAlgError as error:
                raise InputError("a pole at twice the rate has no bilinear form; use method 'zoh'") from error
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
        for row in range(len(self.following)):
            self.following[row] = self.row_total(row, len(self.stacked))
        for row in range(len(self.following)):
            # Subnormal numbers are many times slower, and a decaying state would stay among them.
            self.stacked[row] = 0.0 if abs(self.following[row]) < 1e-290 else self.following[row]


class TransferFunction(_LinearSystem, elementwise=True):
    """A ratio of polynomials in z or s. If the numerator has the lower degree, a feedback loop through it is legal."""

    value: float = Input("The input. A missing sample leaves the state as it is.", delayed=True)
    numerator: Array = Parameter([1.0], "Coefficients, highest power first, as scipy.signal.dlsim takes them.")
    denominator: Array = Parameter([1.0, 0.0], "Coefficients, highest power first.")
    out: float = Output("The response, from rest.")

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

    def tick(self) -> None:
        if self.direct:
            if not math.isfinite(self.value):
                return
            self.stacked[len(self.following)] = self.value
        self.out = self.response(0)

    def update(self) -> None:
        if math.isfinite(self.value):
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

    def take_inputs(self) -> bool:
        for index in range(len(self.value)):
            if not math.isfinite(self.value[index]):
                return False
            self.stacked[len(self.following) + index] = self.value[index]
        return True

    def tick(self) -> None:
        if not self.direct or self.take_inputs():
            for output in range(len(self.out)):
                self.out[output] = self.response(output)

    def update(self) -> None:
        if self.take_inputs():
            self.advance()
