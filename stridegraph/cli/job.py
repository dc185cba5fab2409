"""One run from a recording to a folder of results, as `run` and `demo` do it."""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from stridegraph.cli.console import compile_progress, print_rows, print_warnings, version
from stridegraph.cli.loading import GraphChoice
from stridegraph.cli.pacing import Pacing, pacing_rows
from stridegraph.cli.repeating import replay_command, typed_command
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.navigation import Outcome, replay, smoothed
from stridegraph.navigation.backward_pass import FILTER_LOG
from stridegraph.navigation.exports import SUFFIXES, track_documents
from stridegraph.navigation.playback import MOST_TICKS, check_devices, check_run
from stridegraph.navigation.sensors import is_walk
from stridegraph.navigation.smoothing import can_smooth
from stridegraph.recordings import Recording
from stridegraph.runs.expectations import Expectations, verdict
from stridegraph.runs.result_files import SUMMARY, leftover_warnings, output_files, summary_json
from stridegraph.runs.tables import CsvWriter, Table
from stridegraph.runtime import Runner, Snapshot
from stridegraph.runtime.snapshot import graph_for, holds_something_else
from stridegraph.views.collector import Collector, signal_writer, signals_to_record
from stridegraph.views.figures import headline_figures, run_figures


@dataclass(frozen=True)
class Job:
    choice: GraphChoice
    out: Path
    report: bool = True
    interpret: bool = False
    smooth: bool = False
    duration_s: float | None = None
    record: Sequence[str] = ()
    snapshot: Path | None = None
    resume: Path | None = None
    pacing: Pacing | None = None
    expect: Sequence[str] = ()

    def run(
        self,
        recording: Recording | None,
        source: Path | None,
        compare: Callable[[Outcome], Table] | None = None,
    ) -> Outcome:
        """Run and write every result. `compare` may add to the summary, and returns the true track for the report."""
        # A user's blocks may print, and standard output is kept for the summary.
        with contextlib.redirect_stdout(sys.stderr):
            return self._run(recording, source, compare)

    def _run(
        self, recording: Recording | None, source: Path | None, compare: Callable[[Outcome], Table] | None
    ) -> Outcome:
        graph, warnings = self.choice.load(recording)
        duration_s = self._checked_duration_s(recording, graph)
        expectations, record = Expectations(graph, self.expect), [*self.record, *self.expect]
        resumed = _resumable(self.resume, graph) if self.resume else None
        names = self._file_names(graph)
        inputs = [*graph.files, *self.choice.blocks, *(recording.files if recording else ())]
        inputs += [path for path in (source, self.choice.calibration) if path]
        tracks = ["track", *(["track_smoothed"] if self.smooth else [])] if is_walk(graph) else []
        maps = [track + suffix for track in tracks for suffix in SUFFIXES]
        with output_files(self.out, names, [*inputs, *([self.resume] if self.resume else [])], maps) as files:
            if self.snapshot:
                _check_snapshot_target(self.snapshot, [*inputs, *(self.out / name for name in [*names, *maps])])
            plotted = signals_to_record(graph) if self.report else []
            with compile_progress(graph.name) as progress:
                runner = Runner(graph, interpret=self.interpret, record=[*record, *plotted], progress=progress)
            collector = Collector(graph, record) if self.report else None
            receivers: list[Callable[[Table], None]] = []
            receivers += [signal_writer(files["signals.csv"], graph, record)] if graph.outputs or record else []
            receivers += [collector] if collector else []
            outcome = self._play(recording, runner, duration_s, [*receivers, expectations.watch], resumed)
            source = Path(outcome.summary["live"]["recording"]) if "live" in outcome.summary else source
            if self.expect:
                outcome.summary["expectations"] = expectations.summary()
            outcome.warnings.extend(warnings)
            if self.smooth:
                _add_smoothed(outcome)
            outcome.tables.pop(FILTER_LOG, None)
            truth = compare(outcome) if compare else None
            title = source.absolute().stem if source else graph.name
            for track in tracks:
                for suffix, content in track_documents(outcome.tables[track], title, outcome.start_unix_s).items():
                    files[track + suffix].write(content)
                    names.append(track + suffix)
            outcome.warnings.extend(leftover_warnings(self.out, names, inputs))
            outcome.summary |= {"recording": source and str(source), "files": names}
            for name, table in outcome.tables.items():
                CsvWriter(files[f"{name}.csv"]).write(table)
            if collector:
                files["report.html"].write(self._report_html(outcome, collector, truth).encode(errors="replace"))
            files[SUMMARY].write(summary_json(outcome.summary).encode())
            if self.snapshot:
                runner.snapshot().save(self.snapshot)
        return outcome

    def _report_html(self, outcome: Outcome, collector: Collector, truth: Table | None) -> str:
        from stridegraph.views.report import Provenance, report_html

        summary, command = outcome.summary, typed_command()
        remark = f"Run it in {Path.cwd()}, with stridegraph {version()}."
        if "live" in summary:
            command = replay_command(Path(summary["recording"]), self.choice, self.smooth)
            remark += " It replays the samples that this live run saved."
        if "live" in summary or "parameter_changes" in summary:
            remark += " Parameters changed during the run are not part of it."
        return report_html(outcome, collector, truth, Provenance(command, remark, list(pacing_rows(summary))))

    def _checked_duration_s(self, recording: Recording | None, graph: Graph) -> float | None:
        check_devices(graph, self.pacing.devices if self.pacing else ())
        duration_s = self.duration_s
        if duration_s is None and recording is None and self.pacing and self.pacing.speed:
            duration_s = MOST_TICKS // graph.rate_hz  # Until Ctrl-C.
        check_run(recording, graph, duration_s)
        return duration_s

    def _play(
        self,
        recording: Recording | None,
        runner: Runner,
        duration_s: float | None,
        receivers: Sequence[Callable[[Table], None]],
        resumed: Snapshot | None,
    ) -> Outcome:
        with self.pacing.start(runner) if self.pacing else contextlib.nullcontext() as paced:
            play = paced.replay if paced else functools.partial(replay, graph=runner)
            return play(
                recording,
                duration_s=duration_s,
                start=self.choice.start,
                on_signals=receivers,
                resume=resumed,
                for_smoothing=self.smooth,
            )

    def _file_names(self, graph: Graph) -> list[str]:
        names = [f"{name}.csv" for name in graph.tables if name != FILTER_LOG]
        names += ["track_smoothed.csv"] if self.smooth and is_walk(graph) else []
        names += ["signals.csv"] if graph.outputs or self.record or self.expect else []
        return [*names, SUMMARY, *(["report.html"] if self.report else [])]

    def show(self, outcome: Outcome, as_json: bool) -> None:
        summary = outcome.summary
        print_warnings(outcome.warnings)
        if as_json:
            print(summary_json(summary), end="")
            return
        rows = [(figure.label, figure.text) for figure in [*headline_figures(summary), *run_figures(summary)]]
        rows += pacing_rows(summary)
        for name, expectation in summary.get("expectations", {}).items():
            if expectation["met"] and "stopped" not in summary:
                rows.append(("Passed", verdict(name, expectation)))
        if self.resume:
            rows.append(("Resumed", f"at {summary['resumed_at_s']:g} s; the results hold only what follows"))
        maps = [name for name in summary["files"] if name.endswith(SUFFIXES)]
        rows.append(("Results", f"{self.out}: {', '.join(name for name in summary['files'] if name not in maps)}"))
        if maps:
            rows.append(("Maps", ", ".join(maps)))
        if self.snapshot:
            rows.append(("Snapshot", f"{self.snapshot}: go on from it with --resume"))
        if self.report:
            rows.append(("Open", str(self.out / "report.html")))
        source = f"{Path(summary['recording']).absolute().name} through " if summary["recording"] else ""
        print_rows(f"{source}graph {summary['graph']}", rows)


def exit_unless_passed(outcome: Outcome) -> None:
    """Once the results are written: leave with the exit code of a run that ended early or failed an expectation."""
    if reason := outcome.summary.get("stopped"):
        if reason == "interrupted":
            sys.exit(130)
        raise InputError(reason)
    if failed := {name: each for name, each in outcome.summary.get("expectations", {}).items() if not each["met"]}:
        print(*(f"failed: {verdict(name, each)}" for name, each in failed.items()), sep="\n", file=sys.stderr)
        sys.exit(1)


def _resumable(path: Path, graph: Graph) -> Snapshot:
    """Load a snapshot, and refuse one that does not fit before anything compiles."""
    snapshot = Snapshot.load(path)
    for name, value in graph.settings.items():
        # Restoring brings the saved settings back, which would silently undo this one.
        if (saved := snapshot.settings.get(name, value)) != value and repr(saved) != repr(value):
            raise InputError(f"{path} was saved with {name}={saved}, and a resumed run keeps that; leave {name} unset")
    graph_for(snapshot, graph)
    return snapshot


def _check_snapshot_target(path: Path, taken: Sequence[Path]) -> None:
    if path.resolve() in [other.resolve() for other in taken]:
        raise InputError(f"--snapshot {path} would overwrite an input or a result; choose another name")
    if holds_something_else(path):
        raise InputError(f"--snapshot {path} would overwrite a file that is not a snapshot; choose another name")
    if path.is_dir() or not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"cannot write --snapshot {path}: name a file in a folder that exists and can be written")


def _add_smoothed(outcome: Outcome) -> None:
    if outcome.track is None:
        outcome.warnings.append("--smooth does nothing here: the graph has no track table")
        return
    outcome.tables["track_smoothed"] = smoothed(outcome.tables)
    if not can_smooth(outcome.tables):
        outcome.warnings.append(
            "track_smoothed.csv is the same as track.csv: smoothing repairs the legs between fixes, "
            "as with --gnss saving, and this run closed none"
        )
