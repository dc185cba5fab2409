"""The transport delay."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from stridegraph.blocks import Block, Continuous, Derived, Input, Matrix, Output, Parameter, State
from stridegraph.blocks.contract import Situation
from stridegraph.blocks.general.preparation import triggered_advice, window_ticks


class TransportDelay(Block, elementwise=True):
    """The input as it was `delay_s` ago, read between the ticks where need be.

    If that is a tick or more, a feedback loop through it is legal.
    """

    value: float = Input("The signal to delay.", delayed=True)
    delay_s: float = Parameter(1.0, "The delay.", unit="s", minimum=0)
    initial: float = Parameter(0.0, "The output until the first input comes through.")
    out: float = Output("The delayed signal.", like="value")
    delay_ticks: float = Derived()
    past: Matrix = State()
    """A row a tick. Through a tick, the input is a polynomial in the share of it that has gone by."""
    position: int = State()
    ring_buffers: ClassVar[Mapping[str, str]] = {"past": "position"}

    @classmethod
    def form_for(cls, situation: Situation, parameters: Mapping[str, Any]) -> type[Block]:
        return _SolvedTransportDelay if situation.solver else cls

    def prepare(self) -> None:
        window_ticks("delay_s", self.delay_s, self.dt_s)
        ticks = self.delay_s / self.dt_s
        self.delay_ticks = round(ticks) if math.isclose(ticks, round(ticks), rel_tol=1e-12) else ticks
        self.past = np.full((max(math.ceil(self.delay_ticks), 1), 1), self.initial)
        self.out = self.initial

    def give_advice(self) -> str:
        return triggered_advice(self)

    def carry_state_from(self, old: Self) -> None:
        """A longer delay has no record of its earliest part, and takes the oldest sample for it."""
        rows = np.roll(old.past, -old.position, axis=0)
        missing = np.zeros((max(len(self.past) - len(rows), 0), rows.shape[1]))
        missing[:, 0] = rows[0, 0]
        self.past, self.position, self.out = np.vstack([missing, rows])[-len(self.past) :], 0, old.out

    def feeds_through(self) -> bool:
        return self.delay_ticks < 1

    def row(self, ticks_ago: int) -> int:
        return self.position - ticks_ago + (len(self.past) if ticks_ago > self.position else 0)

    def store(self) -> None:
        self.past[self.position, 0] = self.value
        self.position = self.position + 1 if self.position + 1 < len(self.past) else 0

    def tick(self) -> None:
        ticks_ago = math.ceil(self.delay_ticks)
        self.out = self.past[self.row(ticks_ago), 0] if ticks_ago else self.value
        share = ticks_ago - self.delay_ticks
        if share > 0.0:
            later = self.past[self.row(ticks_ago - 1), 0] if ticks_ago > 1 else self.value
            self.out += share * (later - self.out)

    def update(self) -> None:
        self.store()


class _SolvedTransportDelay(TransportDelay, name="transport_delay"):
    """The solver takes two moments of the input over each tick, which with its first value fix a parabola.

    So a smooth input comes out smooth, and one that is held between ticks comes out with its steps sharp.
    """

    mean: float = Continuous()
    moment: float = Continuous()
    tick_s: float = State()

    def prepare(self) -> None:
        super().prepare()
        self.past = np.pad(self.past, ((0, 1), (0, 2)), "edge") * [1, 0, 0]

    def carry_state_from(self, old: Self) -> None:
        super().carry_state_from(old)
        self.mean, self.moment = old.mean, old.moment

    def read(self, ticks_back: float) -> float:
        ticks_ago = math.ceil(ticks_back)
        row, share = self.row(ticks_ago), ticks_ago - ticks_back
        return float(self.past[row, 0] + share * (self.past[row, 1] + share * self.past[row, 2]))

    def tick(self) -> None:
        last = self.row(1)
        self.past[last, 1], self.past[last, 2] = 18 * self.mean - 24 * self.moment, 36 * self.moment - 24 * self.mean
        self.mean, self.moment, self.tick_s = 0.0, 0.0, self.time_s
        self.out = self.read(self.delay_ticks) if self.delay_ticks > 0.0 else self.value

    def between_ticks(self) -> None:
        share = min(max((self.time_s - self.tick_s) / self.dt_s, 1e-9), 1.0 - 1e-9)
        if share <= self.delay_ticks:
            self.out = self.read(self.delay_ticks + 1.0 - share)
        else:
            self.out = self.value + (self.past[self.row(1), 0] - self.value) * self.delay_ticks / share

    def derivative(self) -> None:
        change = (self.value - self.past[self.row(1), 0]) / self.dt_s
        self.mean_rate = 0.0 if math.isnan(change) else change
        self.moment_rate = self.mean_rate * (self.time_s - self.tick_s) / self.dt_s
