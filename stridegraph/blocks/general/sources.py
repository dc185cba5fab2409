"""Signals that need no input."""

import hashlib
import math
from typing import Literal

from stridegraph.blocks import Block, Output, Parameter, State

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
