"""Running a graph over a recording, a chunk at a time, so that memory does not grow with the ticks."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridegraph.errors import InputError, suggestion
from stridegraph.graphs import Graph
from stridegraph.navigation.backward_pass import FILTER_LOG
from stridegraph.navigation.earth import Declination, Floats, Location
from stridegraph.navigation.sensors import check_sensors, fix_table, gnss_of, heading_inputs, is_walk
from stridegraph.navigation.silence import silence_warnings, silent_shares
from stridegraph.navigation.track import (
    as_track,
    energy_summary,
    fix_errors,
    follows_fixes_alone,
    heads_along_fixes,
    north_summary,
    start_warnings,
    walk_summary,
    walk_warnings,
)
from stridegraph.recordings import Channel, Recording, align
from stridegraph.runs.tables import Table, flattened, joined
from stridegraph.runtime import Result, Runner, Snapshot

SUMMARY_FORMAT = 1
CHUNK_TICKS = 32_768
MOST_TICKS = 10**10
MOST_PARTS = 256
Drive = Callable[[Mapping[str, Floats], int], Result]


@dataclass
class Outcome:
    """What a run gave. `tables` holds every table of the graph, and `summary` is what summary.json holds."""

    summary: dict[str, Any]
    tables: dict[str, Table]
    fixes: Table
    """The recording's GNSS fixes within the run, used or not: time_s, lat_deg, lon_deg and accuracy_m."""
    start_unix_s: float | None = None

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
    drive: Drive | None = None,
) -> Outcome:
    """Run a graph from its initial state over a recording, or for `duration_s` with no recording.

    Pass a Runner in place of the graph to use it again for many recordings: it is reset first. Signals are not kept;
    each function in `on_signals` gets them chunk by chunk. `start` defaults to the graph's own start parameters.
    With `resume`, it goes on from that snapshot's tick, and `duration_s` counts from there. Without `for_smoothing`,
    the filter's log is dropped, which saves about 500 bytes a step. `drive` runs each chunk in place of
    `runner.run`, and ends the run by leaving one unfinished.
    """
    runner, graph = (graph, graph.graph) if isinstance(graph, Runner) else (None, graph)
    ticks = check_run(recording, graph, duration_s)
    if drive is None:
        check_devices(graph, ())
    runner = runner or Runner(graph)
    if resume:
        runner.restore(resume)
        graph = runner.graph
    else:
        runner.reset()
    begin = runner.tick
    frames = align(recording, graph.rate_hz, channel_names(graph)) if recording else None
    end = min(begin + ticks, frames.ticks) if frames else begin + ticks
    if resume and end <= begin:
        raise InputError(f"nothing is left to run: the recording ends by the snapshot's {begin / graph.rate_hz:g} s")
    playback = Playback(
        runner, recording, start=start, on_signals=on_signals, resumed=bool(resume), for_smoothing=for_smoothing
    )
    # The fix that settles the declination may lie before the snapshot.
    if playback.declination and frames:
        for first in range(0, begin, chunk_ticks):
            last = min(first + chunk_ticks, begin)
            playback.declination.chunk(first, last, frames.chunk(first, last).get("gnss"))
    for first in range(begin, end, chunk_ticks):
        last = min(first + chunk_ticks, end)
        playback.advance(frames.chunk(first, last) if frames else {}, last - first, drive)
        if runner.tick < last:
            break
    return playback.outcome(gnss_of(recording), silent_shares(recording, graph))


def channel_names(graph: Graph) -> list[str]:
    """The channels that a graph reads, directly or by way of the declination."""
    return [*graph.inputs, *(["gnss"] if "declination" in graph.inputs else [])]


class Playback:
    """A run under way: it takes aligned ticks, keeps the tables' rows, and sums up. `recording` may still grow."""

    def __init__(
        self,
        runner: Runner,
        recording: Recording | None,
        *,
        start: Location | None = None,
        on_signals: Sequence[Callable[[Table], None]] = (),
        resumed: bool = False,
        for_smoothing: bool = True,
    ) -> None:
        self._runner, self._recording, self._on_signals, self._resumed = runner, recording, on_signals, resumed
        graph = runner.graph
        self._begin, self._loop_s = runner.tick, 0.0
        switch = graph.tables["receiver"].columns.get("on") if "receiver" in graph.tables else None
        self._receiver_was_on = bool(resumed and switch and np.all(runner.read(str(switch)) > 0))
        self._start = start or _start_of(graph)
        self.declination = None
        if "declination" in graph.inputs and not (recording and "declination" in recording.channels):
            self.declination = Declination(self._start, recording.start_unix_s if recording else None)
        self._parts: dict[str, list[Table]] = {name: [] for name in graph.tables if for_smoothing or name != FILTER_LOG}

    def advance(self, inputs: Mapping[str, Floats], ticks: int, drive: Drive | None = None) -> dict[str, Table]:
        """Run the next ticks, and return the rows that they added to each table."""
        runner = self._runner
        if self.declination:
            angles = self.declination.chunk(runner.tick, runner.tick + ticks, inputs.get("gnss"))
            inputs = {**inputs, "declination": angles}
        result = (drive or runner.run)({name: inputs[name] for name in inputs if name in runner.graph.inputs}, ticks)
        self._loop_s += result.loop_s
        added = {name: flattened(result.tables[name]) for name in self._parts}
        for name, chunks in self._parts.items():
            if len(added[name]["time_s"]) or not chunks:
                chunks.append(added[name])
            if len(chunks) > MOST_PARTS:
                chunks[:] = [joined(chunks)]
        if result.signals and self._on_signals:
            signals = flattened({"time_s": result.time_s, **result.signals})
            for receive in self._on_signals:
                receive(signals)
        return added

    def outcome(self, gnss: Channel | None, silent: Mapping[str, float] | None = None) -> Outcome:
        """`gnss` starts with latitude, longitude and accuracy. `silent` is from `silent_shares`."""
        silent = silent or {}
        runner, recording, graph = self._runner, self._recording, self._runner.graph
        begin_s, duration_s = self._begin / graph.rate_hz, runner.tick / graph.rate_hz
        tables = {name: joined(chunks) for name, chunks in self._parts.items()}
        fixes = _fixes(gnss, duration_s)
        if self._resumed:
            fixes = {name: values[fixes["time_s"] >= begin_s] for name, values in fixes.items()}
        summary: dict[str, Any] = {"format": SUMMARY_FORMAT, "graph": graph.name, "duration_s": duration_s}
        warnings = [*(recording.warnings if recording else ()), *runner.warnings]
        if is_walk(graph):
            tables["track"] = as_track(tables["track"])
            sensors = [name for name in (recording.channels if recording else ()) if name in graph.inputs]
            offered = fixes if "gnss" in sensors else None
            summary |= walk_summary(tables, offered, duration_s, begin_s, self._receiver_was_on)
            summary |= energy_summary(summary, graph.parameters, duration_s - begin_s)
            summary |= fix_errors(tables["track"], fixes)
            working = [name for name in sensors if silent.get(name) != 1]
            summary |= _north(graph, working, self.declination, tables["track"], fixes)
            warnings += [] if self._resumed else start_warnings(self._start, fixes)
            warnings += silence_warnings(silent) + walk_warnings(summary, tables["track"], sensors)
        if self._resumed:
            summary["resumed_at_s"] = begin_s
            if is_walk(graph):
                warnings.append(f"the walk's figures count only what follows the snapshot at {begin_s:g} s")
        summary |= {"rate_hz": graph.rate_hz, "ticks": runner.tick - self._begin, "loop_s": self._loop_s}
        summary |= {"compiled": runner.compiled, "warnings": list(dict.fromkeys(warnings))}
        summary["notes"] = list(recording.notes if recording else ())
        return Outcome(summary, tables, fixes, recording.start_unix_s if recording else None)


def check_run(recording: Recording | None, graph: Graph, duration_s: float | None) -> int:
    """Refuse what cannot run, before any compiling. Return the most ticks that `duration_s` allows."""
    check_sensors(recording, graph)
    if recording is None:
        if duration_s is None:
            raise InputError(f"graph '{graph.name}' needs no recording, so say how long to run: --duration SECONDS")
        if (ticks := duration_s * graph.rate_hz) > MOST_TICKS:
            raise InputError(f"--duration {duration_s:g} is {ticks:.3g} ticks; the limit is {MOST_TICKS:.0e}")
    return tick_limit(graph, duration_s)


def tick_limit(graph: Graph, duration_s: float | None) -> int:
    if duration_s is None:
        return MOST_TICKS
    if not duration_s > 0:
        raise InputError(f"--duration must be more than 0 seconds, not {duration_s:g}")
    # Rounded first, because 0.07 * 100 is a little over 7.
    return max(1, math.ceil(round(min(duration_s * graph.rate_hz, MOST_TICKS), 6)))


def check_devices(graph: Graph, connected: Collection[str]) -> None:
    """Refuse a device block with no address, and an address with no device block."""
    blocks = [name for name, node in graph.nodes.items() if node.kind.type_name == "device"]
    for name in connected:
        if name not in blocks:
            raise InputError(f"graph '{graph.name}' has no device block '{name}'{suggestion(name, blocks)}")
    for name in blocks:
        if name not in connected:
            raise InputError(
                f"the device block '{name}' is not connected: use `stridegraph run` with "
                f"--device {name}=serial:PATH[@BAUD], {name}=udp://HOST:PORT or {name}=exec:PROGRAM"
            )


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


def _fixes(gnss: Channel | None, duration_s: float) -> Table:
    fixes = fix_table(gnss)
    kept = (fixes["time_s"] <= duration_s) & np.isfinite(fixes["lat_deg"] + fixes["lon_deg"])
    return {name: values[kept] for name, values in fixes.items()}
