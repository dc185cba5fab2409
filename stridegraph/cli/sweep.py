"""stridegraph sweep"""

import contextlib
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from stridegraph.cli import options, reading
from stridegraph.cli.console import compile_progress, print_warnings, progress_bar
from stridegraph.errors import InputError, brief, suggestion

if TYPE_CHECKING:
    from stridegraph.cli.loading import GraphChoice
    from stridegraph.graphs import Graph
    from stridegraph.recordings import ReadOptions
    from stridegraph.runs.sweeps.job import Figures, Job, Run
    from stridegraph.runs.sweeps.results import Results

_FORMAT = 1
_SHOWN = 5
_LOG_INTERVAL_S = 5.0


class Withheld(StrEnum):
    outage = "outage"
    sparse = "sparse"


def sweep(
    recordings: Annotated[list[Path], Argument(metavar="RECORDING...", help="Phone exports or plain CSV files.")],
    graph_name: options.GraphOption = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="BLOCK.PARAM=V1,V2,...", help="Repeatable. With --random also LOW:HIGH[:log][:int]."),
    ] = None,
    draws: Annotated[int | None, Option("--random", min=1, metavar="N", help="Draw N settings, not the grid.")] = None,
    seed: Annotated[int, Option(min=0, metavar="S", help="The seed of --random.")] = 0,
    withhold: Annotated[Withheld | None, Option(help="Keep fixes from the graph, and judge it by them.")] = None,
    steps: Annotated[int | None, Option(min=1, max=10**9, metavar="N", help="The true steps of each walk.")] = None,
    truth: Annotated[Path | None, Option(metavar="FILE", help="A table of file, steps and distance_m.")] = None,
    minimize: Annotated[str | None, Option(metavar="COLUMN", help="The figure that picks the best setting.")] = None,
    workers: Annotated[int | None, Option(min=1, max=1024, metavar="N", help="Default: one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    settings: options.SetOption = None,
    gnss: options.GnssOption = None,
    gnss_interval_s: options.GnssIntervalOption = None,
    start: options.StartOption = None,
    calibration: options.CalibrationOption = None,
    height_m: options.HeightOption = None,
    blocks: options.BlocksOption = None,
    out: options.OutOption = options.DEFAULT_OUT,
    as_json: options.JsonOption = False,
    columns: reading.ColumnOption = None,
    units: reading.UnitOption = None,
    axes: reading.AxesOption = None,
    sample_rate_hz: reading.SampleRateOption = None,
) -> None:
    """Run recordings with many parameter values, on all cores or a cluster, and name the best."""
    from stridegraph.cli.loading import GraphChoice, parse_start
    from stridegraph.files import write_atomically
    from stridegraph.navigation import default_graph
    from stridegraph.navigation.playback import check_devices
    from stridegraph.runs.result_files import check_targets, summary_json
    from stridegraph.runs.sweeps import space
    from stridegraph.runs.sweeps.job import JOURNAL, TABLE, Job, Source
    from stridegraph.runs.sweeps.journal import open_journal
    from stridegraph.runs.sweeps.results import Results, number_columns, with_errors
    from stridegraph.runs.sweeps.truth import ERROR_OF, read_truth

    if workers and scheduler:
        raise InputError("--workers counts local processes, and a cluster has its own; leave one option out")
    if steps and truth:
        raise InputError("--steps and --truth both give the true steps; leave one out")
    paths = list({path.absolute(): path for path in recordings}.values())
    varied = space.parse_axes(vary or ())
    tried = space.settings_of(varied, len(paths), draws, seed)
    truths = read_truth(truth, paths) if truth else [{"steps": float(steps)} if steps else {}] * len(paths)
    read_options = reading.read_options(columns, units, axes, sample_rate_hz, None, None)
    name = default_graph() if graph_name is None else graph_name
    place = parse_start(start)
    choice = GraphChoice(name, settings or (), blocks or (), place, gnss, gnss_interval_s, calibration, height_m)
    # A user's blocks may print, and standard output is kept for the results.
    with contextlib.redirect_stdout(sys.stderr):
        graph, warnings = _load(choice, paths, read_options)
        valid = space.check_settings(graph, varied, tried)
        check_devices(graph, ())
        numbers = number_columns(valid)
        if minimize is not None and minimize not in numbers:
            raise InputError(f"--minimize: there is no figure {brief(minimize)}{suggestion(minimize, numbers)}")
        check_targets(out, [TABLE, JOURNAL], [*paths, *graph.files, *([truth] if truth else ())])
        job = Job.of(name, graph, blocks or (), withhold and str(withhold))
        sources = [Source.of(path, read_options, out) for path in paths]
        grid = [[job.run(source, setting) for setting in tried] for source in sources]
        with open_journal(out) as journal:
            found = dict(journal.finished)
            waiting = [run for runs in grid for run in runs if run.key not in found]
            total = len(paths) * len(tried)
            for run, figures in _do(job, valid, waiting, total, workers, scheduler):
                found[run.key] = figures
                if "failure" not in figures:
                    journal.add(run.key, figures)
            rows = [[with_errors(found[run.key], truths[at]) for run in runs] for at, runs in enumerate(grid)]
            results = Results(list(map(str, paths)), tried, rows)
            write_atomically(out / TABLE, results.as_csv(valid).encode(errors="replace"))

    failed, causes = _failures(results)
    if failed == total:
        raise InputError("\n  ".join([f"every run failed, as {out / TABLE} lists:", *causes]))
    counted = [error for known, error in ERROR_OF.items() if any(known in each for each in truths)]
    column = minimize or [*counted, "error_mean_m"][0]
    ranking = results.ranking(column)
    warnings += causes
    warnings += [
        f"{truth} says nothing of {path}" for path, each in zip(paths, truths, strict=True) if truth and not each
    ]
    if results.made_no_difference(numbers):
        warnings.append("every setting gave the same figures: the graph does not use what was varied in this mode")
    print_warnings(warnings)
    summary: dict[str, Any] = {"format": _FORMAT, "graph": graph.name, "runs": total, "failed": failed}
    summary |= {"resumed": total - len(waiting), "minimize": column, "best": ranking[0] if ranking else None}
    if as_json:
        print(summary_json(summary | {"warnings": warnings, "files": [TABLE, JOURNAL]}), end="")
        return
    print(f"Runs: {total:,} ({failed:,} failed, {summary['resumed']:,} finished earlier)")
    _print_ranking(ranking, column)
    if ranking and column.startswith("error_") and not withhold and gnss != "off":
        print("The error is against all fixes, which flatters a setting that leans on them; see --withhold.")
    print(f"Results: {out / TABLE}")


def _load(choice: "GraphChoice", paths: Sequence[Path], read_options: "ReadOptions") -> tuple["Graph", list[str]]:
    """A recording is read here only if the graph may need it for the size of an input."""
    from stridegraph.navigation import input_sizes
    from stridegraph.recordings import read_recording

    with contextlib.suppress(InputError):
        graph, warnings = choice.load()
        if all(each.size or name in input_sizes() for name, each in graph.top.specification.inputs.items()):
            return graph, warnings
    for path in paths:
        try:
            recording = read_recording(path, read_options)
        except (InputError, OSError):
            continue
        return choice.load(recording)
    return choice.load()


def _do(
    job: "Job", graph: "Graph", runs: Sequence["Run"], total: int, workers: int | None, scheduler: str | None
) -> Iterator[tuple["Run", "Figures"]]:
    from stridegraph.runs.sweeps.cluster import run_on_cluster
    from stridegraph.runs.sweeps.local import run_locally
    from stridegraph.runtime import Runner

    if not runs:
        return
    if scheduler is None:
        # Here, so that each worker finds the loop in the cache.
        with compile_progress(graph.name) as progress:
            print_warnings(Runner(graph, progress=progress).warnings)
    finishing = run_locally(job, runs, workers) if scheduler is None else run_on_cluster(job, runs, scheduler)
    with _progress(total - len(runs), total) as show, contextlib.closing(finishing):
        for done, result in enumerate(finishing, total - len(runs) + 1):
            yield result
            show(done)


@contextlib.contextmanager
def _progress(earlier: int, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and otherwise a line now and then."""
    started_s = logged_s = time.monotonic()
    with progress_bar("Sweeping") if sys.stderr.isatty() else contextlib.nullcontext() as bar:

        def show(done: int) -> None:
            nonlocal logged_s
            now_s, label = time.monotonic(), f"{done:,} of {total:,} runs"
            if earlier < done < total:
                label += f", about {(now_s - started_s) * (total - done) / (done - earlier):,.0f} s left"
            if bar:
                bar(done, total, label)
            elif done in (earlier, total) or now_s - logged_s >= _LOG_INTERVAL_S:
                logged_s = now_s
                print(label, file=sys.stderr, flush=True)

        show(earlier)
        yield show


def _failures(results: "Results") -> tuple[int, list[str]]:
    """How many runs failed, and the first few causes."""
    listed = [
        each["failure"] if name in each["failure"] else f"{name}: {each['failure']}"
        for name, runs in zip(results.recordings, results.figures, strict=True)
        for each in runs
        if "failure" in each
    ]
    return len(listed), list(dict.fromkeys(listed))[:_SHOWN]


def _print_ranking(ranking: Sequence[dict[str, Any]], column: str) -> None:
    from stridegraph.runs.sweeps.space import as_text

    if not ranking:
        print(f"No setting is best: none gave {column} throughout. Give --steps, --truth or --minimize COLUMN.")
        return
    words = [[f"{name}={as_text(value)}" for name, value in each["setting"].items()] for each in ranking[:_SHOWN]]
    size = "absolute " if column.endswith("_error_percent") else ""
    print(f"Mean {size}{column} over {ranking[0]['recordings']:,} recording(s), lowest first:")
    for each, pairs in zip(ranking, words, strict=False):
        print(f"  {each['mean']:10.4g}  {' '.join(pairs)}".rstrip())
    if words[0]:
        print("Best:", *(f"--set {shlex.quote(pair)}" for pair in words[0]))
