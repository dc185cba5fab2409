"""Profiling a whole run: reading, compiling, the loop block by block, and writing."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stridegraph.graphs import Graph
from stridegraph.navigation.earth import Floats
from stridegraph.navigation.playback import check_run, replay
from stridegraph.navigation.sensors import is_walk
from stridegraph.recordings import Recording, read_recording
from stridegraph.runs.tables import CsvWriter
from stridegraph.runtime import Result, Runner
from stridegraph.runtime.compiler.build import Progress
from stridegraph.runtime.profiler import MOST_TICKS, Profiler

DEFAULT_TICKS = 100_000
"""For a graph that needs no recording."""
Loader = Callable[[Recording | None], tuple[Graph, list[str]]]


class _Phases(dict[str, float]):
    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self[name] = self.get(name, 0.0) + time.perf_counter() - started


def profile_run(
    source: Path | Recording | None, load: Loader, duration_s: float | None = None, progress: Progress | None = None
) -> dict[str, Any]:
    """What `profile --json` prints. `load` gives the graph for a recording, and any warnings."""
    phases = _Phases(dict.fromkeys(("reading", "loading", "compiling", "aligning", "running", "writing"), 0.0))
    with phases.timing("reading"):
        recording = read_recording(source) if isinstance(source, Path) else source
    with phases.timing("loading"):
        graph, warnings = load(recording)
    if recording is None and is_walk(graph):
        from stridegraph.navigation.simulator import simulate_walk

        recording = simulate_walk(0).recording
        warnings = [*warnings, "no recording was given, so this is the simulated walk"]
    default_ticks = MOST_TICKS if recording else DEFAULT_TICKS
    duration_s = min(default_ticks / graph.rate_hz if duration_s is None else duration_s, MOST_TICKS / graph.rate_hz)
    check_run(recording, graph, duration_s)
    with phases.timing("compiling"):
        runner = Runner(graph, progress=progress)
    profiler = Profiler(graph, progress)

    def drive(inputs: Mapping[str, Floats], ticks: int) -> Result:
        with phases.timing("profiling"):
            profiler.run(inputs, ticks)
        with phases.timing("running"):
            return runner.run(inputs, ticks)

    with tempfile.TemporaryFile() as scratch:

        def write(table: dict[str, Floats]) -> None:
            with phases.timing("writing"):
                CsvWriter(scratch).write(table)

        with phases.timing("aligning"):
            outcome = replay(
                recording, runner, duration_s=duration_s, on_signals=[write], drive=drive, for_smoothing=False
            )
        phases["aligning"] -= phases.pop("profiling") + phases["running"] + phases["writing"]
        for table in outcome.tables.values():
            write(table)
    if profiler.ticks >= MOST_TICKS:
        warnings.append(f"only the first {MOST_TICKS:,} ticks were profiled")
    details = {"phases_s": dict(phases), "compiled": runner.compiled, "warnings": [*warnings, *runner.warnings]}
    return profiler.summary() | details
