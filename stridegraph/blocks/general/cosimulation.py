"""Another tool's model as a block."""

import math
import re
from typing import Self

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Input, Matrix, Output, Parameter, State, Vector
from stridegraph.blocks.native import BYTE, DOUBLE, FORMATS, call_step, call_transfer, load, store
from stridegraph.errors import InputError

# Offsets in the 8-byte words at `Fmu.report`. The last four are what FMI 3's doStep answers.
STATUS, STAGE, DETAIL, TIME, HAS_RUN, HAS_WARNED, EVENT, TERMINATE, EARLY_RETURN, REACHED = range(0, 80, 8)
REPORT_WORDS = 10
# The standard's statuses, and then ours.
OK, WARNING, DISCARD, ERROR, FATAL, PENDING, ENDED, MISFIT, CLOSED = range(9)
SETTING, STEPPING, GETTING = range(3)
# The columns of a row that describes a number, and of one that describes a call.
ADDRESS, FORM, IS_FLAG, LEAST, BEYOND = range(5)
FUNCTION, REFERENCES, REFERENCE_COUNT, VALUES, VALUE_COUNT = range(5)
COLUMNS = 5
MOST_CALLS = len(FORMATS) + 1
"""One for each type, with Boolean."""


class Fmu(Block):
    """A co-simulation FMU, of FMI 2.0 or 3.0. Its outputs are those at the tick's time, and its inputs hold from then.

    A feedback loop through it is legal. `run --fmu BLOCK=FILE.fmu` says which FMU it is.
    """

    x: Vector = Input("The signals for the variables in `inputs`.", many=True, delayed=True, optional=True)
    inputs: str = Parameter("", "A list of the variables that `in` sets. By default all of the FMU's inputs, in order.")
    outputs: str = Parameter("", "A list of the variables that make up `out`. By default the FMU's only output.")
    start: str = Parameter("", "A list of parameters and other variables to give start values.")
    values: Array = Parameter(None, "A number for each name in `start`; 1 or 0 for a Boolean.")
    feedthrough: bool = Parameter(False, "Set the inputs before reading the outputs, for an FMU that answers at once.")
    out: Array = Output("The variables in `outputs`.")
    input_count: int = Derived()
    step_s: float = Derived()
    report: int = Derived()
    """The runner fills in this address and all below it, so no address is ever part of the compiled code."""
    instance: int = Derived()
    do_step: int = Derived()
    sent: Matrix = Derived()
    received: Matrix = Derived()
    setters: Matrix = Derived()
    getters: Matrix = Derived()
    steps: int = State()

    def prepare(self) -> None:
        outside_a_graph = self._situation is Block._situation
        self.input_count = len(self.x) if outside_a_graph or self._situation.wired_ports else 0
        self.out = np.zeros(max(len(variable_names(self.outputs)), 1))
        if (named := len(variable_names(self.inputs))) not in (0, self.input_count):
            raise InputError(f"inputs names {named} variable(s), but `in` has {self.input_count} number(s)")
        if (named := len(variable_names(self.start))) != len(self.values):
            raise InputError(f"start names {named} variable(s), but values has {len(self.values)} number(s)")
        if not np.isfinite(self.values).all():
            raise InputError("values must be finite numbers")
        self.step_s = self.dt_s
        self.sent, self.received = np.zeros((len(self.x), COLUMNS)), np.zeros((len(self.out), COLUMNS))
        self.setters, self.getters = np.zeros((MOST_CALLS, COLUMNS)), np.zeros((MOST_CALLS, COLUMNS))

    def feeds_through(self) -> bool:
        return self.feedthrough

    def tick(self) -> None:
        # Only the engine's own analyses run this block with no FMU. A runner refuses to.
        if self.report == 0:
            return
        if load(self.report + STATUS, DOUBLE) != OK:
            raise RuntimeError("the FMU has stopped")
        store(self.report + HAS_RUN, DOUBLE, 1.0)
        # Every step is equally long, however long ago the block ran: not every FMU takes any other.
        while (self.steps + 0.5) * self.step_s < self.time_s:
            self._step()
        if self.feedthrough:
            self._send()
        self._transfer(self.getters, GETTING)
        for index in range(len(self.out)):
            value = load(int(self.received[index, ADDRESS]), int(self.received[index, FORM]))
            self.out[index] = 1.0 if self.received[index, IS_FLAG] > 0 and value != 0 else value

    def update(self) -> None:
        if self.report != 0 and not self.feedthrough:
            self._send()

    def carry_state_from(self, old: Self) -> None:
        for name in ("inputs", "outputs", "start"):
            if getattr(self, name) != getattr(old, name):
                raise InputError(f"an FMU's {name} cannot change during a run")

    def _step(self) -> None:
        at, from_s = self.report, self.steps * self.step_s
        status = call_step(
            self.do_step,
            self.instance,
            from_s,
            self.step_s,
            1,
            at + EVENT,
            at + TERMINATE,
            at + EARLY_RETURN,
            at + REACHED,
        )
        if OK <= status <= DISCARD:
            if load(at + TERMINATE, BYTE) != 0:
                status = ENDED
            elif load(at + EARLY_RETURN, BYTE) != 0:
                status = DISCARD
        self._check(status, STEPPING, 0, from_s)
        self.steps += 1

    def _send(self) -> None:
        for index in range(self.input_count):
            value = self.x[index]
            if self.sent[index, IS_FLAG] > 0:
                value = 1.0 if value > 0 else 0.0
            elif self.sent[index, BEYOND] < math.inf:
                value = np.rint(value)
                if not self.sent[index, LEAST] <= value < self.sent[index, BEYOND]:
                    store(self.report + REACHED, DOUBLE, self.x[index])
                    self._check(MISFIT, SETTING, index, self.time_s)
            store(int(self.sent[index, ADDRESS]), int(self.sent[index, FORM]), value)
        self._transfer(self.setters, SETTING)

    def _transfer(self, calls: Matrix, stage: int) -> None:
        for row in range(len(calls)):
            if calls[row, FUNCTION] == 0:
                break
            status = call_transfer(
                int(calls[row, FUNCTION]),
                self.instance,
                int(calls[row, REFERENCES]),
                int(calls[row, REFERENCE_COUNT]),
                int(calls[row, VALUES]),
                int(calls[row, VALUE_COUNT]),
            )
            self._check(status, stage, row, self.time_s)

    def _check(self, status: int, stage: int, detail: int, time_s: float) -> None:
        if status == WARNING:
            store(self.report + HAS_WARNED, DOUBLE, 1.0)
        elif status != OK:
            store(self.report + STATUS, DOUBLE, float(status))
            store(self.report + STAGE, DOUBLE, float(stage))
            store(self.report + DETAIL, DOUBLE, float(detail))
            store(self.report + TIME, DOUBLE, time_s)
            raise RuntimeError("the FMU has failed")


def variable_names(listed: str) -> list[str]:
    """Commas part the names, except those inside one such as `table[1,2]` or `der(x,2)`."""
    names = re.findall(r"(?:'[^']*'|\[[^][]*]|\([^()]*\)|[^,])+", listed)
    return [name.strip() for name in names if name.strip()]
