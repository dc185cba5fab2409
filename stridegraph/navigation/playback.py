"""Running a graph over a recording, a chunk at a time, so that memory does not grow with the ticks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.navigation.backward_pass import FILTER_LOG
from stridegraph.navigation.earth import Declination, Floats, Location
from stridegraph.navigation.sensors import check_sensors, heading_inputs, is_walk
from stridegraph.navigation.tables import Table, flattened, joined
from stridegraph.navigation.track import (
    as_track,
    energy_summary,
    fix_errors,
    follows_fixes_alone,
    heads_along_fixes,
    north_summary,
    walk_summary,
    walk_warnings,
)
from stridegraph.recordings import Recording, align
from stridegraph.recordings.model import is_sensor
from stridegraph.runtime import Runner, Snapshot

SUMMARY_FORMAT = 1
CHUNK_TICKS = 32_768
MOST_TICKS = 10**10


@dataclass
class Outcome:
    """What a run gave. `tables` holds every table of the graph, and `summary` is what summary.json holds."""

    summary: dict[str, Any]
    tables: dict[str, Table]
    fixes: Table
    """The recording's GNSS fixes within the run, used or not: time_s, lat_deg, lon_deg and accuracy_m."""

    @property
    def track(self) -> Table | None:
        """A row a step, in the columns of track.csv; None if the graph is not a walk."""
        return self.tables.get("track")

    @property
    def warnings(self) -> list[str]:
        warnings: list[str] = self.summary["warnings"]
        return warnings


def replay(
    recording: Recording | None,
    graph: Graph | Runner,
    *,
    duration_s: float | None = None,
    start: Location | None = None,
    on_signals: Sequence[Callable[[Table], None]] = (),
    chunk_ticks: int = CHUNK_TICKS,
    resume: Snapshot | None = None,
    for_smoothing: bool = True,
) -> Outcome:
    """Run a graph from its initial state over a recording, or for `duration_s` with no recording.

    Pass a Runner in place of the graph to use it again for many recordings: it is reset first. Signals are not kept;
    each function in `on_signals` gets them chunk by chunk. `start` defaults to the graph's own start parameters.
    With `resume`, it goes on from that snapshot's tick, and `duration_s` counts from there. Without `for_smoothing`,
    the filter's log is dropped, which saves about 500 bytes a step.
    """
    runner, graph = (graph, graph.graph) if isinstance(graph, Runner) else (None, graph)
    ticks = check_run(recording, graph, duration_s)
    runner = runner or Runner(graph)
    if resume:
        runner.restore(resume)
        graph = runner.graph
    else:
        runner.reset()
    begin = runner.tick
    begin_s = begin / graph.rate_hz
    switch = graph.tables["receiver"].columns.get("on") if "receiver" in graph.tables else None
    receiver_was_on = bool(resume and switch and np.all(runner.read(str(switch)) > 0))

    channels = recording.channels if recording else {}
    names = [*graph.inputs, *(["gnss"] if "declination" in graph.inputs else [])]
    frames = align(recording, graph.rate_hz, names) if recording else None
    end = min(begin + ticks, frames.ticks) if frames else begin + ticks
    if resume and end <= begin:
        raise InputError(f"nothing is left to run: the recording ends by the snapshot's {begin / graph.rate_hz:g} s")
    declination = None
    if "declination" in graph.inputs and "declination" not in channels:
        declination = Declination(start or _start_of(graph), recording.start_unix_s if recording else None)
        # The fix that settles it may lie before the snapshot.
        for first in range(0, begin if frames else 0, chunk_ticks):
            last = min(first + chunk_ticks, begin)
            declination.chunk(first, last, frames.chunk(first, last).get("gnss") if frames else None)

    loop_s = 0.0
    parts: dict[str, list[Table]] = {name: [] for name in graph.tables if for_smoothing or name != FILTER_LOG}
    for first in range(begin, end, chunk_ticks):
        last = min(first + chunk_ticks, end)
        inputs: dict[str, Floats] = dict(frames.chunk(first, last)) if frames else {}
        if declination:
            inputs["declination"] = declination.chunk(first, last, inputs.get("gnss"))
        result = runner.run({name: inputs[name] for name in inputs if name in graph.inputs}, ticks=last - first)
        loop_s += result.loop_s
        for name, chunks in parts.items():
            chunks.append(flattened(result.tables[name]))
        if result.signals and on_signals:
            signals = flattened({"time_s": result.time_s, **result.signals})
            for receive in on_signals:
                receive(signals)

    duration_s = end / graph.rate_hz
    tables = {name: joined(chunks) for name, chunks in parts.items()}
    fixes = _fixes(recording, duration_s)
    if resume:
        fixes = {name: values[fixes["time_s"] >= begin_s] for name, values in fixes.items()}
    summary: dict[str, Any] = {"format": SUMMARY_FORMAT, "graph": graph.name, "duration_s": duration_s}
    warnings = [*(recording.warnings if recording else ()), *runner.warnings]
    if is_walk(graph):
        tables["track"] = as_track(tables["track"])
        sensors = [name for name in channels if name in graph.inputs]
        summary |= walk_summary(tables, fixes if "gnss" in sensors else None, duration_s, begin_s, receiver_was_on)
        summary |= energy_summary(summary, graph.parameters, duration_s - begin_s)
        summary |= fix_errors(tables["track"], fixes)
        summary |= _north(graph, sensors, declination, tables["track"], fixes)
        warnings += walk_warnings(summary, tables["track"], sensors)
    if resume:
        summary["resumed_at_s"] = begin_s
        if is_walk(graph):
            warnings.append(f"the walk's figures count only what follows the snapshot at {summary['resumed_at_s']:g} s")
    summary |= {"rate_hz": graph.rate_hz, "ticks": end - begin, "loop_s": loop_s, "compiled": runner.compiled}
    summary |= {"warnings": list(dict.fromkeys(warnings)), "notes": list(recording.notes if recording else ())}
    return Outcome(summary, tables, fixes)


def check_run(recording: Recording | None, graph: Graph, duration_s: float | None) -> int:
    """Refuse what cannot run, before any compiling. Return the most ticks that `duration_s` allows."""
    check_sensors(recording, graph)
    if duration_s is None:
        if recording is None:
            raise InputError(f"graph '{graph.name}' needs no recording, so say how long to run: --duration SECONDS")
        return MOST_TICKS
    if not duration_s > 0:
        raise InputError(f"--duration must be more than 0 seconds, not {duration_s:g}")
    ticks = duration_s * graph.rate_hz
    if ticks > MOST_TICKS and recording is None:
        raise InputError(f"--duration {duration_s:g} is {ticks:.3g} ticks; the limit is {MOST_TICKS:.0e}")
    # Rounded first, because 0.07 * 100 is a little over 7.
    return max(1, math.ceil(round(min(ticks, MOST_TICKS), 6)))


def _north(
    graph: Graph, sensors: list[str], declination: Declination | None, track: Table, fixes: Table
) -> dict[str, Any]:
    used = heading_inputs(graph)
    summary = north_summary(used.intersection(sensors), declination if "declination" in used else None, graph.rate_hz)
    if summary["north"] == "arbitrary" and "start_heading_deg" in graph.settings:
        return {"north": "true", "north_from": "start_heading_deg"}
    steered = "gnss" in used and graph.parameters.get("gnss") != "off"
    if summary["north"] == "arbitrary" and steered and (follows_fixes_alone(track) or heads_along_fixes(track, fixes)):
        return {"north": "true", "north_from": "fixes"}
    return summary


def _start_of(graph: Graph) -> Location | None:
    lat_deg, lon_deg = graph.parameters.get("start_lat_deg"), graph.parameters.get("start_lon_deg")
    if isinstance(lat_deg, int | float) and isinstance(lon_deg, int | float) and math.isfinite(lat_deg + lon_deg):
        return Location(lat_deg, lon_deg)
    return None


def _fixes(recording: Recording | None, duration_s: float) -> Table:
    rows = np.empty((0, 4))
    if recording and (gnss := recording.channels.get("gnss")) and is_sensor("gnss", gnss):
        rows = np.column_stack([gnss.time_s, gnss.values[:, :3]])
        rows = rows[(rows[:, 0] <= duration_s) & np.isfinite(rows[:, :3]).all(axis=1)]
    return dict(zip(("time_s", "lat_deg", "lon_deg", "accuracy_m"), rows.T, strict=True))
