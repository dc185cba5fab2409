"""Profiling the whole loop: a graph with its pacing, its devices and the writing of its signals."""

import contextlib
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from stridegraph.api.options import ClockOptions
from stridegraph.api.progress import print_warnings
from stridegraph.errors import InputError
from stridegraph.runs.expectations import fault_of
from stridegraph.runs.extension import Extension, Watcher
from stridegraph.runs.interruption import on_interruption
from stridegraph.runs.loop_meter import HELD_SHARE, MeteredClock
from stridegraph.runs.options import RunOptions
from stridegraph.runs.replay import Replay
from stridegraph.runs.run import perform
from stridegraph.runs.tables import CsvWriter
from stridegraph.runtime import Runner

DEFAULT_S = 3.0
_TRIAL_S = 0.3
_LEAST_TRIAL_HZ = 1000.0
_MOST_TRIALS = 8
_CLOSE_ENOUGH = 1.25


@dataclass
class LoopProfiler:
    runner: Runner
    source: Replay
    extensions: Sequence[Extension]
    options: ClockOptions

    def headroom(self, tick_s: float) -> float:
        """From a short paced trial with no devices, at a rate that gives enough ticks and that the graph can keep."""
        rate_hz = self.runner.graph.rate_hz
        return 1 / rate_hz / self._trial(max(rate_hz, min(_LEAST_TRIAL_HZ, 0.1 / tick_s)))[0].needed_s()

    def profile(self, duration_s: float | None, warnings: list[str]) -> dict[str, Any]:
        """The run that the options describe, and the highest rate that would hold."""
        options, speed = self.options, self.options.paced_speed
        clock, summary = self._run(options, DEFAULT_S * (speed or 1) if duration_s is None else duration_s)
        if fault := fault_of(summary):
            raise InputError(fault)
        warnings += summary["warnings"]
        rate_hz, needed_s = self.runner.graph.rate_hz * (speed or 1), clock.needed_s()
        loop: dict[str, Any] = {
            key: summary[key]
            for key in ("ticks", "duration_s", "wall_s", "realtime", "devices", "stopped")
            if key in summary
        }
        loop |= {"rate_hz": rate_hz, "headroom": 1 / rate_hz / needed_s, **clock.profile()}
        # A device is never driven faster than was asked.
        if options.devices or "stopped" in summary:
            return loop | {"highest_rate_hz": 1 / needed_s, "trials": []}
        return loop | self._search(max(1 / needed_s, min(rate_hz, _LEAST_TRIAL_HZ)))

    def _search(self, rate_hz: float) -> dict[str, Any]:
        held_hz, failed_hz, trials = 0.0, math.inf, list[dict[str, float]]()
        while len(trials) < _MOST_TRIALS and failed_hz > held_hz * _CLOSE_ENOUGH:
            summary = self._trial(rate_hz)[1]
            share = summary["realtime"]["overruns"] / summary["ticks"]
            trials.append({"rate_hz": rate_hz, "overrun_share": share})
            held_hz, failed_hz = (rate_hz, failed_hz) if share <= 1 - HELD_SHARE else (held_hz, rate_hz)
            rate_hz = failed_hz / 3 if not held_hz else min(3 * held_hz, math.sqrt(held_hz * failed_hz))
        return {"highest_rate_hz": held_hz or None, "trials": trials}

    def _trial(self, rate_hz: float) -> tuple[MeteredClock, dict[str, Any]]:
        speed = rate_hz / self.runner.graph.rate_hz
        options = replace(self.options, realtime=True, speed=speed, overrun=None, devices={})
        return self._run(options, max(_TRIAL_S, 4 / rate_hz) * speed, longest_s=3 * _TRIAL_S)

    def _run(
        self, options: ClockOptions, duration_s: float, longest_s: float = math.inf
    ) -> tuple[MeteredClock, dict[str, Any]]:
        """Only the run that was asked for outlives Ctrl-C. A trial that falls far behind is cut short."""
        is_trial = longest_s < math.inf
        clock = MeteredClock(
            self.runner.graph,
            options.paced_speed,
            options.overrun or "catch-up",
            options.devices,
            lambda event: None if is_trial else print_warnings([event]),
            lambda clock: contextlib.nullcontext() if is_trial else on_interruption(clock.stop, once=True),
            urgency=options.urgency,
        )
        clock.longest_s = longest_s
        with tempfile.TemporaryFile() as scratch:
            extensions = [*self.extensions, Watcher(CsvWriter(scratch).write)]
            return clock, perform(self.runner, self.source, clock, RunOptions(duration_s), extensions).summary
