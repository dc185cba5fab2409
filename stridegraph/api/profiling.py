"""Profiling a whole run: reading, compiling, the loop block by block, and writing."""

import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stridegraph.api.loading import load, replay_of, walking
from stridegraph.api.options import ClockOptions, GraphOptions, WalkOptions
from stridegraph.api.progress import compile_progress
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.options import Options, option, switch
from stridegraph.recordings import ReadOptions
from stridegraph.runs.clock import DrivenClock, check_devices
from stridegraph.runs.extension import Extension, Watcher, is_walk
from stridegraph.runs.options import RunOptions, fmu_option
from stridegraph.runs.replay import Replay
from stridegraph.runs.run import perform
from stridegraph.runs.tables import Columns, CsvWriter, Floats
from stridegraph.runtime import Result, Runner

DEFAULT_TICKS = 100_000
"""For a graph that needs no recording."""


class _Phases(dict[str, float]):
    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self[name] = self.get(name, 0.0) + time.perf_counter() - started


@dataclass(frozen=True)
class ProfileJob(Options):
    graph: GraphOptions = field(default_factory=GraphOptions)
    walk: WalkOptions = field(default_factory=WalkOptions)
    reading: ReadOptions = field(default_factory=ReadOptions)
    duration_s: float | None = option("--duration", float, "SECONDS", "Stop after this long.")
    clock: ClockOptions = field(default_factory=ClockOptions)
    fmus: Mapping[str, str] = fmu_option()
    target: str | None = option("--target", ("cortex-m4",), "", "Count instructions and bytes on this processor.")
    float32: bool = switch("--float32", "With --target, use single precision, as `export --float32` does.")

    def perform(self, recording: Any) -> dict[str, Any]:
        """What `profile --json` prints. With no recording, a walking graph gets the simulated walk."""
        from stridegraph.api.loop_profiling import LoopProfiler
        from stridegraph.runtime.profiler import MOST_TICKS, Profiler

        if self.clock.check_step:
            raise InputError("--check-step is for `run`; leave it out")
        if self.float32 and not self.target:
            raise InputError("--float32 is for exported code; add --target cortex-m4")
        if self.target and (self.clock.realtime or self.clock.devices):
            raise InputError("--target counts instructions in an emulator, so it cannot go with --realtime or --device")
        phases = _Phases(dict.fromkeys(("reading", "loading", "compiling", "aligning", "running", "writing"), 0.0))
        with phases.timing("reading"):
            source = replay_of(recording, self.reading)
        with phases.timing("loading"):
            graph, warnings = load(self.graph, self.walk, source.recording)
        if source.recording is None and is_walk(graph):
            from stridegraph.navigation.simulator import simulate_walk

            source.recording = simulate_walk(0).recording
            warnings.append("no recording was given, so this is the simulated walk")
        default_s = (MOST_TICKS if source.recording else DEFAULT_TICKS) / graph.rate_hz
        duration_s = min(default_s if self.duration_s is None else self.duration_s, MOST_TICKS / graph.rate_hz)
        extensions = walking(graph, self.walk.start, smooth=self.walk.smooth)
        source.check(graph, extensions, duration_s)
        if self.target:
            return self._on_target(graph, source, extensions, duration_s, warnings)
        if self.clock.realtime or self.clock.devices:
            check_devices(graph, self.clock.devices)
        with compile_progress(graph.name) as progress:
            with phases.timing("compiling"):
                runner = Runner(graph, progress=progress, fmus=self.fmus)
            profiler = Profiler(graph, progress, self.fmus)

        def drive(inputs: Mapping[str, Floats], ticks: int) -> Result:
            with phases.timing("profiling"):
                profiler.run(inputs, ticks)
            with phases.timing("running"):
                return runner.run(inputs, ticks)

        with tempfile.TemporaryFile() as scratch:

            def write(table: Columns) -> None:
                with phases.timing("writing"):
                    CsvWriter(scratch).write(table)

            with phases.timing("aligning"):
                outcome = perform(
                    runner, source, DrivenClock(drive), RunOptions(duration_s), [*extensions, Watcher(write)]
                )
            phases["aligning"] -= phases.pop("profiling") + phases["running"] + phases["writing"]
            for table in outcome.tables.values():
                write(table)
        if profiler.ticks >= MOST_TICKS:
            warnings.append(f"only the first {MOST_TICKS:,} ticks were profiled")
        warnings += runner.warnings
        result: dict[str, Any] = profiler.summary() | {"phases_s": dict(phases), "compiled": runner.compiled}
        result["graph_headroom"], whole = result["headroom"], LoopProfiler(runner, source, extensions, self.clock)
        if self.clock.realtime or self.clock.devices:
            result["loop"] = whole.profile(self.duration_s, warnings)
        headroom = result["loop"]["headroom"] if "loop" in result else whole.headroom(max(result["tick_ns"], 1) / 1e9)
        return result | {"headroom": min(headroom, result["headroom"]), "warnings": list(dict.fromkeys(warnings))}

    def _on_target(
        self, graph: Graph, source: Replay, extensions: list[Extension], duration_s: float, warnings: list[str]
    ) -> dict[str, Any]:
        from stridegraph.runtime.cortex.meter import MOST_TICKS, Meter

        with tempfile.TemporaryDirectory() as folder:
            meter = Meter(graph, self.float32, Path(folder))
            with compile_progress(graph.name) as progress:
                runner = Runner(graph, progress=progress, fmus=self.fmus)

            def drive(inputs: Mapping[str, Floats], ticks: int) -> Result:
                meter.feed(inputs, ticks)
                return runner.run(inputs, ticks)

            longest_s = MOST_TICKS / graph.rate_hz
            perform(runner, source, DrivenClock(drive), RunOptions(min(duration_s, longest_s)), extensions)
            if meter.ticks >= MOST_TICKS and duration_s > longest_s:
                warnings.append(f"only the first {MOST_TICKS:,} ticks were profiled")
            return meter.summary() | {"warnings": list(dict.fromkeys([*warnings, *runner.warnings]))}
