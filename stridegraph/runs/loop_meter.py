"""Where the period of a paced run goes. An ordinary run has none of this in it."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.runs.paced import PacedClock
from stridegraph.runs.tables import Floats
from stridegraph.runtime import Result, Runner
from stridegraph.runtime.pacing import Durations

PARTS = ("graph", "pacing", "send", "wait", "receive", "host", "idle")
HELD_SHARE = 0.99
"""A rate holds if this share of its ticks start within a period of their deadlines."""
_EDGES_US = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
_GRAPH, _PACING, _SEND, _WAIT, _RECEIVE, _HOST, _IDLE = range(len(PARTS))


class MeteredClock(PacedClock):
    """Each moment from one tick's start to the next one's is charged to exactly one of `PARTS`."""

    _may_hurry = False
    longest_s = math.inf
    """It stops by itself after this long."""

    def check(self, graph: Graph) -> None:
        """With no address at all, device blocks are left without replies."""
        if self._addresses:
            super().check(graph)

    @contextmanager
    def running(self, runner: Runner) -> Iterator[None]:
        self._part_now, self._since_s = _HOST, 0.0
        self._spent_s, self._recent_s = [0.0] * len(PARTS), list[float]()
        self._spreads, self._totals_s, self._needs = [Durations() for _ in PARTS], np.zeros(len(PARTS)), Durations()
        self._ticks = 0
        for each in self._connections:
            for owner, names, part in (
                (each, ("gather", "glance"), _RECEIVE),
                (each, ("send",), _SEND),
                (each.link.port, ("read",), _WAIT),
            ):
                for name in names:
                    setattr(owner, name, self._charged(getattr(owner, name), part))
        if self._pacer:
            self._pacer.wait = self._paced(self._pacer.wait)  # type: ignore[method-assign]
        with super().running(runner):
            if not self._connections:
                self._assertions.names = []  # A failure would cut the measuring short, and there is nothing to protect.
            yield

    def drive(self, runner: Runner, inputs: Mapping[str, Floats], ticks: int) -> Result:
        result = super().drive(runner, inputs, ticks)
        rows_s = np.reshape(self._recent_s, (-1, len(PARTS)))
        self._recent_s.clear()
        for spread, column_s in zip(self._spreads, rows_s.T, strict=True):
            spread.add_all(column_s)
        self._totals_s += rows_s.sum(axis=0)
        # A device's time is judged by its round trips, since several requests may share it.
        self._needs.add_all(rows_s.sum(axis=1) - rows_s[:, _IDLE] - rows_s[:, _WAIT])
        return result

    def needed_s(self) -> float:
        """The shortest period that nearly all of these ticks would have fitted, with their devices' replies."""
        percent = HELD_SHARE * 100
        usual_s = self._needs.percentile_s(50)
        # One long stall makes many ticks late.
        late_s = self._pacer.lateness.percentile_s(percent) if self._pacer else 0.0
        needs_s = [self._needs.percentile_s(percent), late_s + usual_s, 1e-9]
        for each in self._connections:
            trip_s = each.round_trips.percentile_s(percent) + usual_s
            needs_s += [trip_s / (each.every * each.block.reply_ticks), each.line_times_s()[1] / each.every]
        return max(needs_s)

    def profile(self) -> dict[str, Any]:
        ticks, total_s = max(self._needs.count, 1), self._totals_s.sum() or 1.0
        parts = {
            name: {
                "mean_us": float(spent_s / ticks * 1e6),
                "share": float(spent_s / total_s),
                "p99_us": spread.percentile_s(99) * 1e6,
                "worst_us": spread.worst_s * 1e6,
            }
            for name, spent_s, spread in zip(PARTS, self._totals_s, self._spreads, strict=True)
        }
        if not self._pacer:
            return {"parts": parts}
        below = [self._pacer.lateness.count_below(edge_us / 1e6) for edge_us in _EDGES_US]
        counts = [after - before for before, after in itertools.pairwise([*below, self._pacer.lateness.count])]
        bins = zip(_EDGES_US, [*_EDGES_US[1:], None], counts, strict=True)
        return {"parts": parts, "jitter": [{"from_us": low, "to_us": high, "ticks": n} for low, high, n in bins]}

    def _stepper(self) -> Callable[..., dict[str, Any]]:
        step = self._runner.step

        def metered(**inputs: Any) -> dict[str, Any]:
            self._turn_to(_GRAPH)
            # The first period holds the start-up.
            if self._ticks > 1:
                self._recent_s += self._spent_s
            self._spent_s, self._ticks = [0.0] * len(PARTS), self._ticks + 1
            outputs = step(**inputs)
            self._turn_to(_HOST)
            if self._since_s - self._started_s > self.longest_s and self._ticks > 3:
                self.stop()
            return outputs

        return metered

    def _turn_to(self, part: int) -> int:
        now_s, before = time.perf_counter(), self._part_now
        self._spent_s[before] += now_s - self._since_s
        self._part_now, self._since_s = part, now_s
        return before

    def _charged(self, work: Callable[[Any], Any], part: int) -> Callable[[Any], Any]:
        def charged(argument: Any) -> Any:
            before = self._turn_to(part)
            try:
                return work(argument)
            finally:
                self._turn_to(before)

        return charged

    def _paced(self, wait: Callable[[], int]) -> Callable[[], int]:
        """The wait is idle up to the deadline. What it lasts beyond that is the cost of pacing."""

        def paced() -> int:
            assert self._pacer
            self._turn_to(_PACING)
            spare_s = max(self._pacer.next_deadline_s - self._since_s, 0.0)
            skipped = wait()
            self._turn_to(_HOST)
            spare_s = min(spare_s, self._spent_s[_PACING])
            self._spent_s[_PACING] -= spare_s
            self._spent_s[_IDLE] += spare_s
            return skipped

        return paced
