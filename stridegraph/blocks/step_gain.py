"""The part of the walk filter that models the steps' errors: a complex gain, the second pair of its state."""

import math

from stridegraph.blocks import Event, Input, Output, Parameter, State
from stridegraph.blocks.kalman import _Kalman

_POINTED_RAD2 = 0.1
_WILD_COURSE_RAD = 0.6


class _StepGain(_Kalman):
    """How scale and heading offset change along a walk, and what a fix's own course says of them."""

    north_deviation_rad: float = Input("How well north is known; NaN for not at all.", unit="rad", optional=True)
    carry_changed: Event = Input("The phone has been moved to another place.", optional=True)
    scale_deviation: float = Parameter(0.1, "The likely error of step length, as a share.", minimum=0.001)
    scale_memory_m: float = Parameter(2000.0, "The distance over which that error changes.", unit="m", minimum=1)
    offset_deviation_rad: float = Parameter(0.15, "The likely error of heading, beyond north's.", minimum=0.001)
    offset_memory_m: float = Parameter(400.0, "The distance over which that error changes.", unit="m", minimum=1)
    scale: float = Output("The factor on step length.", initial=1.0)
    offset_rad: float = Output("The correction of heading.", unit="rad")
    spread: float = State()
    north_was_known: bool = State()
    scale_is_free: bool = State()

    def age_gain(self, length_m: float) -> tuple[float, float, float, float]:
        """Let scale and offset fade towards none as they go out of date. Return the derivative of that map."""
        known = math.isfinite(self.north_deviation_rad)
        spread = self.offset_deviation_rad**2 + (self.north_deviation_rad**2 if known else 0.0)
        scale_kept = math.exp(-length_m / self.scale_memory_m)
        offset_kept = math.exp(-length_m / self.offset_memory_m)
        if self.carry_changed:
            scale_kept, offset_kept = 0.8, 0.5
        afresh = self.spread == 0.0 or (known and not self.north_was_known)
        if afresh:
            scale_kept, offset_kept, self.scale_is_free = 0.0, 0.0, not known
        elif spread < self.spread:
            # North has been corrected, which takes away that share of the offset.
            offset_kept *= spread / self.spread
        along = self.scale_deviation**2 * (1.0 - scale_kept**2)
        across = spread - offset_kept**2 * self.spread
        if afresh and not known:
            along = across = 1.0
        elif not known or (self.offset_rad**2 > 6.0 * spread and not self.carry_changed):
            # With no north, or one that the fixes have disproved, the offset has nothing to fade towards.
            scale_kept, offset_kept = 1.0 if self.scale_is_free else scale_kept, 1.0
        self.spread, self.north_was_known = spread, known
        scale, offset_rad = 1.0 + scale_kept * (self.scale - 1.0), offset_kept * self.offset_rad
        cos, sin = math.cos(offset_rad), math.sin(offset_rad)
        was_cos, was_sin = math.cos(self.offset_rad), math.sin(self.offset_rad)
        turn = (
            scale_kept * cos * was_cos + offset_kept * sin * was_sin,
            scale_kept * cos * was_sin - offset_kept * sin * was_cos,
            scale_kept * sin * was_cos - offset_kept * cos * was_sin,
            scale_kept * sin * was_sin + offset_kept * cos * was_cos,
        )
        self.state[2], self.state[3] = scale * cos, scale * sin
        self.mix(2, 2, 0.0, turn)
        self.loosen(2, along, across, offset_rad)
        return turn

    def steer(self, offset_rad: float, noise: float) -> None:
        """Correct the gain by the angle from the step to the fix's own course, which is NaN if there is none."""
        size = max(math.hypot(self.state[2], self.state[3]), 1e-6)
        cos, sin = self.state[2] / size, self.state[3] / size
        variance = self.expect((0.0, 0.0, -sin / size, cos / size, 0.0, 0.0))[1]
        miss_rad = (offset_rad - math.atan2(sin, cos) + math.pi) % math.tau - math.pi
        if variance < _POINTED_RAD2 and self.scale_is_free:
            # Now that the gain has a direction, what is known of its size can be said along it.
            self.observe(1.0 - size, self.expect((0.0, 0.0, cos, sin, 0.0, 0.0))[1] + self.scale_deviation**2)
            self.scale_is_free = False
        elif self.scale_is_free and math.isfinite(offset_rad):
            for axis in range(2):
                mean, variance = self.expect((0.0, 0.0, 1.0 - axis, float(axis), 0.0, 0.0))
                self.observe(math.cos(offset_rad - axis * math.pi / 2.0) - mean, variance + noise)
        elif abs(miss_rad) < _WILD_COURSE_RAD:
            self.observe(miss_rad, variance + noise)
