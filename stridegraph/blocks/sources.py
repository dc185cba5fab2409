"""Signals made from time alone."""

import math

from stridegraph.blocks import Block, Output, Parameter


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
