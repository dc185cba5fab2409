"""The methods that carry all continuous states from one tick to the next.

Each is a block that asks for rates. The loop evaluates the graph at the states `x` and at the `substep` and `node` that
it names, hands back `x` and `rates`, and calls `tick`; and so on until `done`, when `x` is the state at the next tick.
Neither remembers anything from tick to tick, so a snapshot needs nothing of them.
"""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Matrix, Output, State
from stridegraph.graphs.solving import Integration

MOST_ITERATIONS = 30
JUST_BEFORE = 1.0 - 2.0**-51
"""A factor on the time at a step's end, so that a source which jumps there is not seen early."""
_TOLERANCE = 1e-10
_ROOT_6 = math.sqrt(6.0)
_RADAU_WEIGHTS = [
    [(88 - 7 * _ROOT_6) / 360, (296 - 169 * _ROOT_6) / 1800, (-2 + 3 * _ROOT_6) / 225],
    [(296 + 169 * _ROOT_6) / 1800, (88 + 7 * _ROOT_6) / 360, (-2 - 3 * _ROOT_6) / 225],
    [(16 - _ROOT_6) / 36, (16 + _ROOT_6) / 36, 1 / 9],
]
_RADAU_NODES = [(4 - _ROOT_6) / 10, (4 + _ROOT_6) / 10, 1.0]


class Solver(Block):
    substeps: int = Derived()
    step_s: float = Derived()
    tick_number: int = State()
    substep: int = State()
    stage: int = State()
    node: float = State()
    """How far through the step the rates are wanted, from 0 to 1."""
    done: bool = State()
    x: Array
    rates: Array

    def allocate(self, size: int) -> None:
        self.x, self.rates = np.zeros(size), np.zeros(size)

    def end_step(self) -> None:
        self.stage, self.node = 0, 0.0
        self.substep = self.substep + 1 if self.substep + 1 < self.substeps else 0
        self.done = self.substep == 0
        if self.tick_number % 64 == 0:
            # Subnormal numbers are many times slower, and a decaying state would stay among them.
            for index in range(len(self.x)):
                if abs(self.x[index]) < 1e-290:
                    self.x[index] = 0.0


class Rk4(Solver):
    """The classical Runge-Kutta method. Its arrays are outputs, whose size the compiler knows."""

    x: Array = Output()
    rates: Array = Output()
    start: Array = Output()
    total: Array = Output()

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.start, self.total = np.zeros(size), np.zeros(size)

    def tick(self) -> None:
        if self.stage == 3:
            sixth_s = self.step_s * (1 / 6)
            for index in range(len(self.x)):
                before = self.start[index] + sixth_s * self.total[index]
                self.x[index] = before + sixth_s * self.rates[index]
            self.end_step()
            return
        node = 1.0 if self.stage == 2 else 0.5
        reach_s = node * self.step_s
        for index in range(len(self.x)):
            if self.stage == 0:
                self.start[index], self.total[index] = self.x[index], self.rates[index]
            else:
                self.total[index] += 2.0 * self.rates[index]
            self.x[index] = self.start[index] + reach_s * self.rates[index]
        self.stage, self.node = self.stage + 1, node


class Radau(Solver):
    """Radau IIA with three stages: of order 5, and L-stable. Newton's method finds how far each stage moves.

    Stage 0 takes the start. The Jacobians come from differences, anew at each step and whenever Newton slows down.
    """

    weights: Matrix = Derived()
    nodes: Array = Derived()
    x: Array = State()
    rates: Array = State()
    start: Array = State()
    moves: Array = State()
    slopes: Array = State()
    change: Array = State()
    """`moves`, `slopes` and `change` hold all the states of one stage, then of the next."""
    matrix: Matrix = State()
    pivots: Array = State()
    failed_ticks: Array = State()
    """For each state, the first tick in which it was the one furthest from converging; or -1."""
    column: int = State()
    """The state that is being perturbed; or -1."""
    perturbation: float = State()
    largest: float = State()
    refreshing: bool = State()
    iteration: int = State()
    last_error: float = State()
    worst: int = State()

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.weights, self.nodes = np.array(_RADAU_WEIGHTS), np.array(_RADAU_NODES)
        self.start, self.failed_ticks, self.matrix = np.zeros(size), np.full(size, -1.0), np.zeros((3 * size, 3 * size))
        self.moves, self.slopes, self.change, self.pivots = np.zeros((4, 3 * size))

    def tick(self) -> None:
        size = len(self.x)
        if self.stage == 0:
            self.begin_step()
        else:
            self.take_rates()
            if self.refreshing and self.column + 1 < size:
                self.column += 1
            else:
                self.column, self.stage = -1, self.stage + 1
        if self.stage == 4:
            self.stage = 1
            if self.iterate():
                for index in range(size):
                    self.x[index] = self.start[index] + self.moves[2 * size + index]
                self.end_step()
                return
        for index in range(size):
            self.x[index] = self.start[index] + self.moves[(self.stage - 1) * size + index]
        if self.column >= 0:
            value = self.x[self.column]
            scale = max(abs(value), 1e-4 * self.largest) if self.largest > 1e-100 else 1.0
            self.x[self.column] = value + 1.5e-8 * scale
            self.perturbation = self.x[self.column] - value
        self.node = self.nodes[self.stage - 1]

    def begin_step(self) -> None:
        for index in range(len(self.x)):
            self.start[index] = self.x[index]
        for row in range(len(self.moves)):
            self.moves[row] = 0.0
        self.stage, self.column, self.iteration, self.refreshing = 1, -1, 0, True
        self.find_largest()

    def find_largest(self) -> None:
        self.largest = 0.0
        for row in range(len(self.moves)):
            reached = abs(self.start[row % len(self.x)] + self.moves[row])
            if reached > self.largest:
                self.largest = reached

    def take_rates(self) -> None:
        size = len(self.x)
        first = (self.stage - 1) * size
        for index in range(size):
            if self.column < 0:
                self.slopes[first + index] = self.rates[index]
                continue
            derivative = (self.rates[index] - self.slopes[first + index]) / self.perturbation
            for stage in range(3):
                row, column = stage * size + index, first + self.column
                entry = self.step_s * self.weights[stage, self.stage - 1] * derivative
                self.matrix[row, column] = (1.0 if row == column else 0.0) - entry

    def iterate(self) -> bool:
        """One step of Newton's method. Returns whether it was the last."""
        size = len(self.x)
        for row in range(3 * size):
            total = 0.0
            for stage in range(3):
                total += self.weights[row // size, stage] * self.slopes[stage * size + row % size]
            self.change[row] = self.step_s * total - self.moves[row]
        if self.refreshing:
            self.factorise()
        self.solve()
        error = self.error()
        self.iteration += 1
        last = error <= 1.0 or self.iteration == MOST_ITERATIONS
        if not last and not self.refreshing and not error < 0.1 * self.last_error:
            self.refreshing = True
            return False
        # A guess at which the rates are not finite went too far.
        retreating = not last and not math.isfinite(error)
        for row in range(3 * size):
            self.moves[row] = 0.5 * self.moves[row] if retreating else self.moves[row] + self.change[row]
        if last and not error <= 1e4 and self.failed_ticks[self.worst] < 0:
            self.failed_ticks[self.worst] = self.tick_number
        self.find_largest()
        self.refreshing, self.last_error = retreating, self.error()
        return last

    def error(self) -> float:
        """The largest part of `change`, in tolerances. The other states' size sets a floor, as their rounding does."""
        found = 0.0
        for row in range(len(self.change)):
            index = row % len(self.x)
            scale = abs(self.start[index]) + abs(self.moves[row]) + 1e-4 * self.largest + 1e-20
            ratio = abs(self.change[row]) / (_TOLERANCE * scale)
            if not (ratio <= found or math.isnan(found)):
                found, self.worst = ratio, index
        return found

    def factorise(self) -> None:
        """LU in place, with partial pivoting. Each row swap leaves the earlier columns alone, as `solve` expects."""
        matrix, count = self.matrix, len(self.matrix)
        for column in range(count):
            pivot = column
            for row in range(column + 1, count):
                if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                    pivot = row
            self.pivots[column] = pivot
            for later in range(column, count):
                matrix[column, later], matrix[pivot, later] = matrix[pivot, later], matrix[column, later]
            for row in range(column + 1, count):
                if matrix[row, column] != 0.0:
                    matrix[row, column] /= matrix[column, column]
                    factor = matrix[row, column]
                    for later in range(column + 1, count):
                        matrix[row, later] -= factor * matrix[column, later]

    def solve(self) -> None:
        matrix, change, count = self.matrix, self.change, len(self.change)
        for column in range(count):
            pivot = int(self.pivots[column])
            change[column], change[pivot] = change[pivot], change[column]
            for row in range(column + 1, count):
                change[row] -= matrix[row, column] * change[column]
        for row in range(count - 1, -1, -1):
            for column in range(row + 1, count):
                change[row] -= matrix[row, column] * change[column]
            change[row] /= matrix[row, row]


def solver_for(integration: Integration, rate_hz: float) -> Solver:
    solver = (Rk4 if integration.method == "rk4" else Radau).create()
    solver.substeps, solver.step_s = integration.substeps, 1.0 / (rate_hz * integration.substeps)
    solver.allocate(integration.size)
    return solver
