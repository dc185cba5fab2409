"""Signals that need no input."""

import hashlib
import math
from typing import Literal

import numpy as np

from stridegraph.blocks import Block, Output, Parameter, State
from stridegraph.blocks.general.preparation import check_finite
from stridegraph.errors import InputError

_FIRST_MODULUS = 4294967087
_SECOND_MODULUS = 4294944443


class Constant(Block, elementwise=True):
    """A fixed number, or a fixed vector if `value` is a list."""

    value: float = Parameter(0.0, "The value.")
    out: float = Output("The value.")

    def tick(self) -> None:
        self.out = self.value


class Sine(Block, elementwise=True):
    """A sine wave: out = offset + amplitude * sin(2 pi frequency_hz t + phase_rad)."""

    amplitude: float = Parameter(1.0, "The peak's height above the offset.")
    frequency_hz: float = Parameter(1.0, "Cycles a second.", unit="Hz", minimum=0)
    phase_rad: float = Parameter(0.0, "The phase at time 0.", unit="rad")
    offset: float = Parameter(0.0, "The mean.")
    out: float = Output("The wave.")

    def tick(self) -> None:
        self.out = self.offset + self.amplitude * math.sin(math.tau * self.frequency_hz * self.time_s + self.phase_rad)


class Step(Block, elementwise=True):
    """A jump from one level to another."""

    start_s: float = Parameter(1.0, "When it jumps.", unit="s")
    initial: float = Parameter(0.0, "The level before `start_s`.")
    final: float = Parameter(1.0, "The level from `start_s` on.")
    out: float = Output("The level.")

    def tick(self) -> None:
        self.out = self.final if self.time_s >= self.start_s else self.initial


class Ramp(Block, elementwise=True):
    """A steady rise: out = initial + slope * (t - start_s), from `start_s` on. By default it is the time."""

    slope: float = Parameter(1.0, "The rise in a second.")
    start_s: float = Parameter(0.0, "When it starts to rise.", unit="s")
    initial: float = Parameter(0.0, "The level until then.")
    out: float = Output("The level.")

    def tick(self) -> None:
        self.out = self.initial + self.slope * max(self.time_s - self.start_s, 0.0)


class Pulse(Block, elementwise=True, algebraic=False):
    """A train of rectangular pulses. An edge that falls on a tick counts from that tick, however long the run."""

    amplitude: float = Parameter(1.0, "A pulse's height above the offset.")
    period_s: float = Parameter(1.0, "From the start of one pulse to the next.", unit="s", minimum=1e-6)
    duty: float = Parameter(0.5, "The share of each period that the pulse lasts.", minimum=0, maximum=1)
    start_s: float = Parameter(0.0, "When the first pulse starts.", unit="s")
    offset: float = Parameter(0.0, "The level between pulses.")
    out: float = Output("The level.")

    def prepare(self) -> None:
        check_finite(period_s=self.period_s, start_s=self.start_s)

    def tick(self) -> None:
        # Times are rounded, so one that is meant to be on an edge can fall just short of it.
        cycles = (self.time_s * (1.0 + 1e-15) - self.start_s + 1e-9) / self.period_s
        self.out = self.offset + (self.amplitude if cycles >= 0 and cycles - np.floor(cycles) < self.duty else 0.0)


class Chirp(Block, elementwise=True):
    """A sine wave whose frequency goes from `start_hz` to `end_hz` in `duration_s`, and then stays there."""

    amplitude: float = Parameter(1.0, "The peak's height.")
    start_hz: float = Parameter(0.1, "The frequency at time 0.", unit="Hz", minimum=0)
    end_hz: float = Parameter(1.0, "The frequency from `duration_s` on.", unit="Hz", minimum=0)
    duration_s: float = Parameter(10.0, "How long the sweep takes.", unit="s", minimum=1e-6)
    sweep: Literal["linear", "logarithmic"] = Parameter("linear", "The same hertz each second, or the same ratio.")
    phase_rad: float = Parameter(0.0, "The phase at time 0.", unit="rad")
    out: float = Output("The wave.")

    def prepare(self) -> None:
        check_finite(start_hz=self.start_hz, end_hz=self.end_hz, duration_s=self.duration_s)
        if self.sweep == "logarithmic" and min(self.start_hz, self.end_hz) == 0:
            raise InputError("a logarithmic sweep needs 'start_hz' and 'end_hz' above 0")

    def tick(self) -> None:
        swept_s = min(self.time_s, self.duration_s)
        if self.sweep == "logarithmic" and self.start_hz != self.end_hz:
            growth_per_s = math.log(self.end_hz / self.start_hz) / self.duration_s
            cycles = self.start_hz * math.expm1(growth_per_s * swept_s) / growth_per_s
        else:
            cycles = swept_s * (self.start_hz + 0.5 * (self.end_hz - self.start_hz) * swept_s / self.duration_s)
        cycles += self.end_hz * (self.time_s - swept_s)
        self.out = self.amplitude * math.sin(math.tau * cycles + self.phase_rad)


class Noise(Block, elementwise=True):
    """White noise that repeats for the same seed. A list for any number gives a vector of independent elements."""

    distribution: Literal["normal", "uniform"] = Parameter("normal", "How the samples are spread.")
    seed: int = Parameter(0, "Picks the sequence. Give each noise block its own, or they are equal.", minimum=0)
    mean: float = Parameter(0.0, "The centre.")
    scale: float = Parameter(1.0, "The standard deviation if normal; half the width if uniform.", minimum=0)
    out: float = Output("A new sample at each run.")
    first_0: int = State()
    first_1: int = State()
    first_2: int = State()
    second_0: int = State()
    second_1: int = State()
    second_2: int = State()

    def prepare(self) -> None:
        digest = hashlib.sha256(f"{self.seed} {self.element}".encode()).digest()
        words = [1 + int.from_bytes(digest[at : at + 4], "little") // 2 for at in range(0, 24, 4)]
        self.first_0, self.first_1, self.first_2, self.second_0, self.second_1, self.second_2 = words

    def draw(self) -> float:
        """Strictly between 0 and 1, by L'Ecuyer's MRG32k3a, whose products all fit in 53 bits."""
        first = (1403580 * self.first_1 - 810728 * self.first_0) % _FIRST_MODULUS
        second = (527612 * self.second_2 - 1370589 * self.second_0) % _SECOND_MODULUS
        self.first_0, self.first_1, self.first_2 = self.first_1, self.first_2, first
        self.second_0, self.second_1, self.second_2 = self.second_1, self.second_2, second
        return ((first - second - 1) % _FIRST_MODULUS + 1) / (_FIRST_MODULUS + 1)

    def tick(self) -> None:
        if self.distribution == "uniform":
            sample = 2.0 * self.draw() - 1.0
        else:
            sample = math.sqrt(-2.0 * math.log(self.draw())) * math.cos(math.tau * self.draw())
        self.out = self.mean + self.scale * sample
