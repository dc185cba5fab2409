"""Samples as they arrive, put in order on one clock that never jumps."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from stridegraph.recordings.gaps import SHORTEST_GAP_S
from stridegraph.recordings.model import SENSOR_SIZES
from stridegraph.recordings.stamps import JUMP_S, LONGEST_STRAY_RUN, STRAY_INTERVALS, STRAY_S

Values = tuple[float, ...]
Row = tuple[float, dict[str, Values]]
"""A time, and the values of each channel that has a sample then."""

LONGEST_GAP_S = 3600.0
LATEST_HELD_S = 5.0
MOST_WAITING = 50_000
MOST_CHANNELS = 256
RECEIVER_FIXES = 30
RECEIVER_JUMP_S = 3.0


class _Doubted(NamedTuple):
    channel: str
    time_s: float
    values: Values
    arrival_s: float


class Sequencer:
    """Holds samples for `latency_s` of the data's own time. `arrival_s` is always on the computer's monotonic clock.

    A stamp that does not fit the clock is doubted until later ones show whether it was a stray or the clock has moved.
    """

    def __init__(self, latency_s: float) -> None:
        self.latency_s = latency_s
        self.counts: Counter[str] = Counter()
        self.sizes: dict[str, int] = {}
        self.newest_s = self.released_s = -math.inf
        """Every sample before `released_s` has been given out."""
        self._offset_s = 0.0
        self._arrival_s = -math.inf
        self._newest_of: dict[str, float] = {}
        self._waiting: dict[float, dict[str, Values]] = {}
        self._doubted: list[_Doubted] = []
        self._doubted_stamps: set[float] = set()
        self._trusted_since = 0
        self._receiver_offsets_s: deque[float] = deque(maxlen=RECEIVER_FIXES)

    def add(self, channel: str, time_s: float, values: Values, arrival_s: float) -> None:
        if not self._usable(channel, time_s, values):
            return
        at_s = time_s + self._offset_s
        ahead = not at_s <= self.newest_s + min(arrival_s - self._arrival_s, LONGEST_GAP_S) + self._slack_s
        if ahead or at_s < self._newest_of.get(channel, -math.inf) - JUMP_S - 2 * self.latency_s:
            self._doubt(_Doubted(channel, time_s, values, arrival_s))
            return
        if self._doubted and at_s > self.newest_s:
            self._trusted_since += 1
            if self._trusted_since > LONGEST_STRAY_RUN:
                self.counts["stray time stamps"] += len(self._take_doubted())
        self._accept(channel, at_s, values, arrival_s)

    def add_fixes(self, fixes: Sequence[tuple[float, Values]], arrival_s: float) -> None:
        """Fixes that came together, on a receiver's own clock. The soonest recent one ties the two clocks."""
        fixes = [fix for fix in fixes if self._usable("gnss", *fix)]
        if not fixes:
            return
        if (silence_s := arrival_s - self._arrival_s) > LONGEST_GAP_S:
            self.counts["fixes with no motion to place them by"] += len(fixes)
            return
        # The others waited for the last, so their arrival says nothing.
        last_s = fixes[-1][0]
        offsets_s, offset_s = self._receiver_offsets_s, self.newest_s + silence_s - last_s
        if offsets_s and abs(offset_s - min(offsets_s)) > RECEIVER_JUMP_S:
            offsets_s.clear()
        offsets_s.append(offset_s)
        for time_s, values in fixes:
            if time_s > last_s:
                self.counts["stray time stamps"] += 1
            else:
                self._place("gnss", time_s + min(offsets_s), values)

    def release(self, now_s: float, *, final: bool = False) -> list[Row]:
        """The rows that nothing can come before any more."""
        if self._doubted:
            starting = self.newest_s == -math.inf
            near = abs(self._doubted[0].time_s + self._offset_s - self.newest_s) < STRAY_S
            if final and not starting and (self._trusted_since or not (near or len(self._doubted_stamps) > 1)):
                self.counts["stray time stamps"] += len(self._take_doubted())
            elif final or (starting and now_s - self._doubted[0].arrival_s > 2 * SHORTEST_GAP_S):
                self._believe()
        wait_s = self.latency_s if len(self._waiting) < MOST_WAITING else 0.0
        self.released_s = math.inf if final else max(self.released_s, self.newest_s - wait_s)
        times_s = sorted(time_s for time_s in self._waiting if time_s < self.released_s)
        return [(time_s, self._waiting.pop(time_s)) for time_s in times_s]

    def waiting(self) -> list[Row]:
        return sorted(self._waiting.items())

    @property
    def _slack_s(self) -> float:
        return max(self.latency_s, SHORTEST_GAP_S)

    def _usable(self, channel: str, time_s: float, values: Values) -> bool:
        if channel not in self.sizes and len(self.sizes) < MOST_CHANNELS:
            self.sizes[channel] = len(values)
        if channel != "gnss" and SENSOR_SIZES.get(channel) == len(values):
            whole = math.isfinite(sum(values))
        else:
            whole = not all(map(math.isnan, values))
        if whole and math.isfinite(time_s) and self.sizes.get(channel) == len(values):
            return True
        self.counts["unusable samples"] += 1
        return False

    def _accept(self, channel: str, at_s: float, values: Values, arrival_s: float) -> None:
        if at_s > self.newest_s:
            self.newest_s, self._arrival_s = at_s, arrival_s
        if at_s > self._newest_of.get(channel, -math.inf):
            self._newest_of[channel] = at_s
        self._place(channel, at_s, values)

    def _place(self, channel: str, at_s: float, values: Values) -> None:
        if at_s < self.released_s:
            # Phones hand these over late as a rule, and they change slowly.
            if channel not in ("gnss", "pressure") or at_s < self.released_s - LATEST_HELD_S:
                self.counts["late samples"] += 1
                return
            at_s = self.released_s
        row = self._waiting.setdefault(at_s, {})
        if channel in row:
            self.counts["repeated time stamps"] += 1
        row[channel] = values

    def _doubt(self, sample: _Doubted) -> None:
        self._doubted.append(sample)
        self._doubted_stamps.add(sample.time_s)
        # A batch that is merely very late ends before it outlasts the window.
        behind = sample.time_s + self._offset_s < self.newest_s
        lasting = not behind or abs(sample.time_s - self._doubted[0].time_s) > self.latency_s
        if (len(self._doubted_stamps) > LONGEST_STRAY_RUN and lasting) or len(self._doubted) > MOST_WAITING:
            self._believe()

    def _take_doubted(self) -> list[_Doubted]:
        doubted, self._doubted, self._doubted_stamps, self._trusted_since = self._doubted, [], set(), 0
        return doubted

    def _believe(self) -> None:
        """Keep a leap forward as a gap. Join on a clock that went back or far ahead, after the silence that passed."""
        stamps_s = sorted(self._doubted_stamps)
        usual_s = median_low([later - earlier for earlier, later in pairwise(stamps_s)] or [SHORTEST_GAP_S])
        middle_s, reach_s = median_low(stamps_s), max(STRAY_S, STRAY_INTERVALS * usual_s)
        doubted = self._take_doubted()
        kept = [sample for sample in doubted if abs(sample.time_s - middle_s) <= reach_s]
        if len(kept) < len(doubted):
            self.counts["stray time stamps"] += len(doubted) - len(kept)
        if self.newest_s > -math.inf:
            first_s = min(sample.time_s for sample in kept)
            silence_s = kept[0].arrival_s - self._arrival_s
            if not -self.latency_s <= first_s + self._offset_s - self.newest_s <= LONGEST_GAP_S + max(silence_s, 0):
                pause_s = silence_s if silence_s > SHORTEST_GAP_S else min(usual_s, LONGEST_GAP_S)
                self._offset_s = self.newest_s + pause_s - first_s
                self.counts["clock jumps"] += 1
        for channel, time_s, values, arrival_s in kept:
            self._accept(channel, time_s + self._offset_s, values, arrival_s)
