"""Adding a phone's gravity back to its linear acceleration."""

import math
from bisect import bisect_left

from stridegraph.devices.source import Sample
from stridegraph.recordings.readers.logger import GRAVITY_REACH_S

PATIENCE_S = 0.5
MOST_KEPT = 10_000


class GravityAdder:
    """The two sensors may have their own time stamps, and come in any order."""

    def __init__(self) -> None:
        self._gravity: list[Sample] = []
        self._waiting: list[Sample] = []

    def sums(self, samples: list[Sample]) -> list[Sample]:
        """`acc` for each `linear_acc` whose `gravity` is known by now."""
        self._gravity += [sample for sample in samples if sample.channel == "gravity"]
        self._gravity.sort()
        linear = self._waiting + [sample for sample in samples if sample.channel == "linear_acc"]
        newest_s = max((sample.time_s for sample in linear), default=-math.inf)
        sums, waiting = [], []
        for sample in linear:
            overdue = newest_s - sample.time_s > PATIENCE_S
            if gravity := self._at(sample.time_s, overdue):
                sums.append(Sample("acc", sample.time_s, tuple(map(sum, zip(sample.values, gravity, strict=True)))))
            elif not overdue:
                waiting.append(sample)
        self._waiting = waiting[-MOST_KEPT:]
        del self._gravity[:-MOST_KEPT]
        return sums

    def _at(self, time_s: float, one_side_will_do: bool) -> tuple[float, ...] | None:
        index = bisect_left(self._gravity, time_s, key=lambda sample: sample.time_s)
        around = self._gravity[max(index - 1, 0) : index + 1]
        near = [sample for sample in around if abs(sample.time_s - time_s) <= GRAVITY_REACH_S]
        if near and (near[-1].time_s == time_s or (len(near) == 1 and one_side_will_do)):
            return near[-1].values
        if len(near) < 2:
            return None
        before, after = near
        share = (time_s - before.time_s) / (after.time_s - before.time_s)
        return tuple(old + share * (new - old) for old, new in zip(before.values, after.values, strict=True))
