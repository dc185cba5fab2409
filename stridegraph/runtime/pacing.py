"""Pacing ticks against absolute deadlines on a monotonic clock."""

import enum
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stridegraph.errors import InputError

_SMALLEST_S, _BINS_PER_OCTAVE, _BINS = 1e-7, 32, 32 * 36
_SPIN_S = 0.00015
"""Waking from a sleep takes about this long, so the last of a wait is spent watching the clock."""
_PREEMPTED_S, _CROWDED_S, _COURTESY_S = 0.001, 0.05, 2.0


class Durations:
    """Percentiles of any number of durations in fixed memory, to within 1%."""

    def __init__(self) -> None:
        self.count, self.worst_s = 0, 0.0
        self._bins = [0] * _BINS

    def add(self, duration_s: float) -> None:
        octaves = math.log2(duration_s / _SMALLEST_S) if duration_s > _SMALLEST_S else 0.0
        self._bins[min(int(octaves * _BINS_PER_OCTAVE), _BINS - 1)] += 1
        self.count += 1
        self.worst_s = max(self.worst_s, duration_s)

    def add_all(self, durations_s: ArrayLike) -> None:
        if (given_s := np.asarray(durations_s, dtype=np.float64)).size:
            octaves = np.log2(np.maximum(given_s, _SMALLEST_S) / _SMALLEST_S)
            counts = np.bincount(np.minimum(octaves * _BINS_PER_OCTAVE, _BINS - 1).astype(int))
            for number in np.flatnonzero(counts).tolist():
                self._bins[number] += int(counts[number])
            self.count += given_s.size
            self.worst_s = max(self.worst_s, float(given_s.max()))

    def count_below(self, duration_s: float) -> int:
        return sum(self._bins[: round(math.log2(max(duration_s / _SMALLEST_S, 1)) * _BINS_PER_OCTAVE)])

    def percentile_s(self, percent: float) -> float:
        remaining = max(math.ceil(self.count * percent / 100), 1)
        for number, count in enumerate(self._bins):
            if (remaining := remaining - count) <= 0:
                return min(_SMALLEST_S * math.pow(2, (number + 0.5) / _BINS_PER_OCTAVE), self.worst_s)
        return 0.0

    def summary(self) -> dict[str, float]:
        percentiles = {f"p{percent}_ms": self.percentile_s(percent) * 1e3 for percent in (50, 90, 99)}
        return {**percentiles, "worst_ms": self.worst_s * 1e3}


class Overrun(enum.StrEnum):
    """What to do when a tick starts a whole period or more after its deadline."""

    CATCH_UP = "catch-up"
    SKIP = "skip"
    STOP = "stop"


class OverrunError(InputError):
    """A deadline was missed under the policy `stop`."""


class Pacer:
    """Deadline k is k periods after the first call of `wait`, so lateness never adds up to drift.

    Make the runner first: compiling must be over before the clock starts.
    """

    def __init__(
        self,
        rate_hz: float,
        speed: float = 1.0,
        overrun: Overrun | str = Overrun.CATCH_UP,
        *,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        if not 0 < speed < math.inf:
            raise InputError(f"the speed must be a number above 0, not {speed:g}")
        self.period_s, self.overrun = 1 / (rate_hz * speed), Overrun(overrun)
        self.lateness = Durations()
        self.overruns = self.skipped = 0
        self._clock, self._sleep, self._speed = clock, sleep, speed
        self._start_s: float | None = None
        self._next = 0
        self.may_spin = False
        self._preempted_s = self._spin_from_s = -math.inf

    @property
    def next_deadline_s(self) -> float:
        """When the next tick is due, on the pacer's clock."""
        return self._clock() if self._start_s is None else self._start_s + self._next * self.period_s

    def resume(self) -> None:
        """After a wait that is not the run's fault: the next tick is due no sooner than now."""
        if self._start_s is not None:
            self._start_s += max(self._clock() - self.next_deadline_s, 0.0)

    def wait(self) -> int:
        """Sleep until the next tick is due. Return how many ticks to skip before it, which only `skip` ever asks."""
        if self._start_s is None:
            self._start_s = self._clock()
        deadline_s = self.next_deadline_s
        spin_s, spun = _SPIN_S if self.may_spin and deadline_s > self._spin_from_s else 0.0, False
        while (late_s := self._clock() - deadline_s) < 0:
            if late_s < -spin_s:
                self._sleep(-late_s - spin_s)
            else:
                spun = True
        if spun and late_s > _PREEMPTED_S:
            # Where others want the processor, a thread that spins loses it for long, and one that sleeps is preferred.
            if deadline_s - self._preempted_s < _CROWDED_S:
                self._spin_from_s = deadline_s + _COURTESY_S
            self._preempted_s = deadline_s
        self.lateness.add(late_s)
        missed = int(late_s / self.period_s)
        self.overruns += missed > 0
        if missed and self.overrun is Overrun.STOP:
            raise OverrunError(
                f"tick {self._next} started {late_s * 1e3:.1f} ms late, and the period is {self.period_s * 1e3:g} ms; "
                "lower the rate or the speed, or choose another overrun policy"
            )
        skipped = missed if self.overrun is Overrun.SKIP else 0
        self.skipped += skipped
        self._next += 1 + skipped
        return skipped

    def summary(self) -> dict[str, Any]:
        return {
            "speed": self._speed,
            "overrun_policy": str(self.overrun),
            "overruns": self.overruns,
            "skipped_ticks": self.skipped,
            "lateness": self.lateness.summary(),
        }
