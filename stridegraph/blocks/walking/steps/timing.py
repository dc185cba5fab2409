"""What follows a step detector: steps confirmed late, their period, trimming, and the start of the walk."""

import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Array, Block, Event, Input, Matrix, Output, Parameter, State
from stridegraph.blocks.general.preparation import window_ticks

# Longer than any shipped detector holds a step back.
_DETECTOR_DELAY_S = 20.0


class StepBacklog(Block):
    """Remember candidate steps, so that one confirmed later is reported with the time at which it was taken."""

    candidate: Event = Input("Stores a candidate.")
    candidate_time_s: float = Input("When the candidate was taken.", unit="s")
    candidate_period_s: float = Input("How long it took.", unit="s")
    back: float = Input("Which to report: 0 is the latest candidate, 1 the one before, and so on.")
    capacity: int = Parameter(32, "How many candidates are kept.", minimum=1, maximum=10_000)
    step_time_s: float = Output("When the chosen candidate was taken.", unit="s")
    period_s: float = Output("How long it took.", unit="s")
    kept: Matrix = State()
    count: int = State()

    def prepare(self) -> None:
        self.kept = np.zeros((self.capacity, 2))

    def tick(self) -> None:
        if self.candidate:
            self.kept[self.count % self.capacity, 0] = self.candidate_time_s
            self.kept[self.count % self.capacity, 1] = self.candidate_period_s
            self.count += 1
        back = int(min(self.back, self.capacity - 1.0)) if self.back > 0.0 else 0
        row = max(self.count - 1 - back, 0) % self.capacity
        self.step_time_s, self.period_s = self.kept[row, 0], self.kept[row, 1]


class StepPeriod(Block):
    """The time since the step before. Trigger it by steps."""

    step_time_s: float = Input("When the step was taken.", unit="s")
    usual_s: float = Parameter(0.55, "The period given to the first step after a stop.", unit="s", minimum=0.01)
    longest_s: float = Parameter(1.2, "A longer wait is a stop.", unit="s", minimum=0)
    period_s: float = Output("How long the step took.", unit="s")
    last_s: float = State(-math.inf)

    def tick(self) -> None:
        interval_s = self.step_time_s - self.last_s
        self.period_s = interval_s if 0.0 < interval_s <= self.longest_s else self.usual_s
        self.last_s = self.step_time_s


class StepTrim(Block):
    """Drop the steps at both ends of a recording. A step is held until it is `end_s` old, so the last stay in."""

    step: Event = Input("A step.")
    step_time_s: float = Input("When it was taken.", unit="s")
    period_s: float = Input("How long it took.", unit="s")
    start_s: float = Parameter(0.0, "How much to drop from the start.", unit="s", minimum=0)
    end_s: float = Parameter(0.0, "How much to drop from the end.", unit="s", minimum=0, maximum=3600)
    kept: Event = Output("A step that is kept.")
    kept_time_s: float = Output("When it was taken.", unit="s")
    kept_period_s: float = Output("How long it took.", unit="s")
    waiting: Matrix = State()
    first: int = State()
    count: int = State()

    def prepare(self) -> None:
        self.waiting = np.zeros((window_ticks("end_s", self.end_s, self.dt_s) + 2, 2))

    def tick(self) -> None:
        if self.step and (self.step_time_s >= self.start_s or self.start_s == 0.0):
            row = self.count % len(self.waiting)
            self.waiting[row, 0], self.waiting[row, 1] = self.step_time_s, self.period_s
            self.count += 1
        if self.first < self.count:
            row = self.first % len(self.waiting)
            if self.end_s == 0.0 or not self.time_s < self.waiting[row, 0] + self.end_s:
                self.kept = True
                self.kept_time_s, self.kept_period_s = self.waiting[row, 0], self.waiting[row, 1]
                self.first += 1


class WalkStart(Block):
    """When the walk began, judged from its first two steps. Run it on every tick, so that it sees the signal."""

    step: Event = Input("A step.")
    step_time_s: float = Input("When it was taken.", unit="s")
    signal: float = Input("The detector's signal. Without it, `minimum` is the mean.", optional=True)
    estimate: Literal["first_peak", "mean", "minimum"] = Parameter(
        "first_peak", "The first step, the mean of the first two, or the signal's lowest point between them."
    )
    signal_delay_s: float = Parameter(0.0, "How far the signal lags the true times.", unit="s", minimum=0)
    held_s: float = Parameter(0.0, "How long a `trim` holds the steps back.", unit="s", minimum=0, maximum=3600)
    start_s: float = Output(
        "NaN before the first step, and that step's time until the second.", unit="s", optional=True
    )
    history: Array = State()
    now: int = State()
    steps: int = State()

    def prepare(self) -> None:
        self.history = np.zeros(window_ticks("held_s", self.held_s + _DETECTOR_DELAY_S, self.dt_s))

    def tick(self) -> None:
        if self.steps >= 2:
            return
        self.history[self.now % len(self.history)] = self.signal
        if self.step and math.isfinite(self.step_time_s):
            self.steps += 1
            if self.steps == 1:
                self.start_s = self.step_time_s
            elif self.estimate != "first_peak":
                self.look_between(self.start_s, self.step_time_s)
        self.now += 1

    def look_between(self, first_s: float, second_s: float) -> None:
        self.start_s, lowest = 0.5 * (first_s + second_s), math.inf
        if self.estimate == "minimum":
            for age in range(min(self.now + 1, len(self.history))):
                true_s = self.time_s - age * self.dt_s - self.signal_delay_s
                value = self.history[(self.now - age) % len(self.history)]
                if first_s <= true_s <= second_s and value < lowest:
                    self.start_s, lowest = true_s, value
