"""stridegraph sweep"""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from stridegraph.api.progress import print_warnings
from stridegraph.api.sweeping import Sweep, SweepJob
from stridegraph.cli.options import DEFAULT_OUT, JsonOption, blocks_may_print, without
from stridegraph.runs.coverage import coverage_text
from stridegraph.runs.result_files import summary_json
from stridegraph.runs.sweeps.job import COVERAGE, TABLE
from stridegraph.runs.sweeps.space import as_text

_SHOWN = 5


def sweep(
    job: Annotated[SweepJob, without("smooth", "fixes", "fixes_offset_s")],
    recordings: Annotated[
        list[Path] | None, Argument(metavar="RECORDING...", help="A graph with no inputs needs none, but --duration.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a graph with many parameter values, on all cores or a cluster, and name the best."""
    with blocks_may_print():
        done = job.perform(recordings or [])
    summary = done.summary
    print_warnings(summary["warnings"])
    if as_json:
        print(summary_json(summary), end="")
    else:
        _print_results(job, done, bool(recordings))
    if done.verdict:
        print(f"failed: {done.verdict}", file=sys.stderr)
        sys.exit(1)


def _print_results(job: SweepJob, done: Sweep, has_recordings: bool) -> None:
    summary = done.summary
    print(f"Runs: {summary['runs']:,} ({summary['failed']:,} failed, {summary['resumed']:,} finished earlier)")
    _print_ranking(done.ranking, summary["minimize"], has_recordings)
    if done.ranking and summary["minimize"].startswith("error_") and not job.sweep.withhold and job.walk.gnss != "off":
        print("The error is against all fixes, which flatters a setting that leans on them; see --withhold.")
    out = job.out or DEFAULT_OUT
    if done.coverage_page:
        print(*(f"Chart {name}: {coverage_text(each)}" for name, each in summary["coverage"].items()), sep="\n")
        print(f"Coverage: {out / COVERAGE}")
    print(f"Results: {out / TABLE}")


def _print_ranking(ranking: Sequence[dict[str, Any]], column: str | None, has_recordings: bool) -> None:
    if column is None:
        print("To rank the settings, give --minimize with a column of the table, such as settling_s_NAME.")
        return

    if not ranking:
        print(f"No setting is best: none gave {column} throughout. Give --steps, --truth or --minimize COLUMN.")
        return
    words = [[f"{name}={as_text(value)}" for name, value in each["setting"].items()] for each in ranking[:_SHOWN]]
    size = "absolute " if column.endswith("_error_percent") else ""
    print(
        f"Mean {size}{column} over {ranking[0]['recordings']:,} recording(s), lowest first:"
        if has_recordings
        else f"{column}, lowest first:"
    )
    for each, pairs in zip(ranking, words, strict=False):
        print(f"  {each['mean']:10.4g}  {' '.join(pairs)}".rstrip())
    if words[0]:
        print("Best:", *(f"--set {shlex.quote(pair)}" for pair in words[0]))
