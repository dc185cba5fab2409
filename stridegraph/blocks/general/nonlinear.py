"""What real actuators and sensors do to a signal: dead zones, switching, play and steps."""

import math

import numpy as np

from stridegraph.blocks import Block, Input, Output, Parameter, State
from stridegraph.blocks.general.math import clamped
from stridegraph.blocks.general.preparation import check_finite
from stridegraph.errors import InputError


class DeadZone(Block, elementwise=True):
    """Zero inside a zone; outside it, how far the signal is past the nearer edge."""

    value: float = Input("The signal.")
    lower: float = Parameter(-0.5, "The zone's lower edge.")
    upper: float = Parameter(0.5, "The zone's upper edge.")
    out: float = Output("The signal less the zone.", like="value")

    def prepare(self) -> None:
        if self.lower > self.upper:
            raise InputError(f"'lower' ({self.lower:g}) is above 'upper' ({self.upper:g}); swap them")

    def tick(self) -> None:
        self.out = self.value - clamped(self.value, self.lower, self.upper)


class Relay(Block, elementwise=True):
    """A switch with hysteresis: on once the signal reaches `on_at`, and off once it falls to `off_at`."""

    value: float = Input("The signal. A missing sample changes nothing.")
    on_at: float = Parameter(0.0, "It is on at this level and above.")
    off_at: float = Parameter(0.0, "It is off at this level and below, unless that is also `on_at`.")
    on_value: float = Parameter(1.0, "The output while on.")
    off_value: float = Parameter(0.0, "The output while off.")
    starts_on: bool = Parameter(False, "Whether it is on until the signal first reaches either level.")
    out: float = Output("`on_value` or `off_value`.")
    is_on: bool = State()

    def prepare(self) -> None:
        if self.off_at > self.on_at:
            raise InputError(
                f"'off_at' ({self.off_at:g}) is above 'on_at' ({self.on_at:g}); for a relay that is on at low "
                "levels, swap them, and swap 'on_value' and 'off_value' too"
            )
        self.is_on = self.starts_on
        self.out = self.on_value if self.is_on else self.off_value

    def tick(self) -> None:
        self.is_on = self.value >= self.on_at or (self.is_on and not self.value <= self.off_at)
        self.out = self.on_value if self.is_on else self.off_value


class Backlash(Block, elementwise=True, algebraic=True):
    """Play, as between gears: the output stands still until the input has taken up the slack and pushes it."""

    value: float = Input("The driving side. A missing sample holds the output.")
    width: float = Parameter(1.0, "The whole play, half of it on each side of the output.", minimum=0)
    initial: float = Parameter(0.0, "Where the driven side starts.")
    out: float = Output("The driven side.", like="value")
    position: float = State()

    def prepare(self) -> None:
        self.out = self.position = self.initial

    def tick(self) -> None:
        self.out = clamped(self.position, self.value - 0.5 * self.width, self.value + 0.5 * self.width)

    def update(self) -> None:
        # Kept apart from `tick`, so that a solver's trial steps can push the output without moving the gear.
        self.position = self.out


class Quantizer(Block, elementwise=True):
    """Round to the nearest multiple of an interval, as a converter or an encoder does. Halves go away from zero."""

    value: float = Input("The signal.")
    interval: float = Parameter(1.0, "The size of one step; above 0.", minimum=0)
    out: float = Output("The signal in steps.", like="value")

    def prepare(self) -> None:
        check_finite(interval=self.interval)
        if self.interval == 0:
            raise InputError("'interval' must be above 0")

    def tick(self) -> None:
        size = abs(self.value) / self.interval
        steps = np.floor(size)
        if size - steps >= 0.5:
            steps += 1.0
        # Adding zero turns -0 into 0.
        self.out = math.copysign(steps * self.interval, self.value) + 0.0
