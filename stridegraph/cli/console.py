"""The results that commands print, on standard output."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from stridegraph.api.job import Job
from stridegraph.api.progress import print_warnings
from stridegraph.errors import InputError, ResultsNotSaved
from stridegraph.runs.coverage import counts_of, coverage_text
from stridegraph.runs.expectations import failures, fault_of, verdict
from stridegraph.runs.interruption import forget_closed_terminal, silence
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.result_files import REPORT, summary_json
from stridegraph.views.figures import headline_figures, run_figures, timing_rows


def print_rows(title: str, rows: Iterable[tuple[str, str]]) -> None:
    listed = list(rows)
    width = max((len(label) for label, _ in listed), default=0)
    print(title, *(f"  {label:<{width}}  {text}" for label, text in listed), sep="\n")


@contextlib.contextmanager
def figures_even_unsaved(job: Job, as_json: bool) -> Iterator[None]:
    try:
        yield
    except ResultsNotSaved as error:
        _show(job, error.outcome, as_json)
        raise


def conclude(job: Job, outcome: Outcome, as_json: bool) -> None:
    """Show a run, and leave with the exit code of one that ended early or failed a check."""
    try:
        _show(job, outcome, as_json)
        sys.stdout.flush()
    except BrokenPipeError:
        # What ended the run has also ended the reader of a pipe, such as tee.
        if "stopped" not in outcome.summary:
            raise
        silence(1)
        silence(2)
    if fault := fault_of(outcome.summary):
        raise InputError(fault)
    if (failed := failures(outcome.summary)) or "stopped" in outcome.summary:
        sys.exit(1 if failed else 130)


def _show(job: Job, outcome: Outcome, as_json: bool) -> None:
    summary = outcome.summary
    forget_closed_terminal()
    print_warnings([text for text in outcome.warnings if text not in outcome.told])
    if as_json:
        print(summary_json(summary), end="")
    else:
        source = f"{Path(summary['recording']).absolute().name} through " if summary["recording"] else ""
        print_rows(f"{source}graph {summary['graph']}", _rows(job, outcome))
    if failed := failures(summary):
        print(*(f"failed: {text}" for text in failed), sep="\n", file=sys.stderr)


def _rows(job: Job, outcome: Outcome) -> list[tuple[str, str]]:

    summary, out = outcome.summary, job.output.out
    rows = [(figure.label, figure.text) for figure in [*headline_figures(summary), *run_figures(summary)]]
    rows += timing_rows(summary)
    if "steps" not in summary:
        charts = summary.get("coverage", {})
        rows += [
            (f"Chart {name}", coverage_text(each)) for name, each in charts.items() if not all(counts_of(charts)[name])
        ]
    for name, expectation in summary.get("expectations", {}).items():
        if expectation["met"] and "stopped" not in summary:
            rows.append(("Passed", verdict(name, expectation)))
    if job.run.resume:
        rows.append(("Resumed", f"at {summary['resumed_at_s']:g} s; the results hold only what follows"))
    if "files" not in summary:
        return rows
    maps = [name for name in outcome.documents if name != REPORT]
    rows.append(("Results", f"{out}: {', '.join(name for name in summary['files'] if name not in maps)}"))
    if maps:
        rows.append(("Maps", ", ".join(maps)))
    if job.run.snapshot:
        rows.append(("Snapshot", f"{job.run.snapshot}: go on from it with --resume"))
    if out and job.output.report:
        rows.append(("Open", str(out / REPORT)))
    return rows
