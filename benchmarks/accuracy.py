"""Score a graph on the real recordings: `python -m benchmarks.accuracy [CHECK ...]`. See docs/accuracy.md."""

import argparse
import math
from pathlib import Path

from benchmarks import accuracy_table
from benchmarks.accuracy_cases import out_of_fold
from benchmarks.accuracy_checks import CHECKS, Score, Scorer, figure
from benchmarks.common import DATA
from stridegraph.api.loading import load
from stridegraph.api.options import GraphOptions
from stridegraph.errors import InputError, suggestion
from stridegraph.runs.extension import is_walk

__all__ = ["CHECKS", "Score", "Scorer", "figure", "plot", "report"]

_BOTH = {"radius": ["radius_outage", "radius_sparse", "radius_trips"]}


def report(check: str, scores: list[Score], each: bool = False) -> str:
    """The check's figure over all cases, by group and by walker; with `each`, every case's too."""
    unit, statistic = CHECKS[check].unit, CHECKS[check].statistic
    if not any(math.isfinite(score.value) for score in scores):
        return f"{check}: no figure: {scores[0].failure or 'the graph does not give what this check reads'}"
    lines = [
        f"  {score.case.name:42} {score.case.group:7}{score.value:8.2f} {score.failure}".rstrip()
        for score in scores
        if each or math.isnan(score.value)
    ]
    others = [f"{name} {figure(scores, name):.2f}" for name in ("mean", "median", "max") if name != statistic]
    lines.append(f"{check} n={len(scores)} {statistic} {figure(scores, statistic):.2f} {unit} ({', '.join(others)})")
    for kind in ("group", "walker"):
        labels = [getattr(score.case, kind) for score in scores]
        parts = [
            f"{label} {figure(scores, statistic, **{kind: label}):.2f} (n={labels.count(label)})"
            for label in sorted(set(labels) - {""})
        ]
        lines += [f"  by {kind}: {', '.join(parts)}"] if parts else []
    return "\n".join(lines)


def plot(scores: dict[str, list[Score]], path: Path) -> None:
    """A grid with each case's track (blue) over its truth (orange), north up, in metres."""
    from matplotlib.figure import Figure

    drawn = [(check, score) for check, listed in scores.items() for score in listed if len(score.truth)]
    if not drawn:
        raise InputError("there is no track to plot: choose a check of position, such as outage or roam")
    columns = math.ceil(math.sqrt(len(drawn)))
    rows = math.ceil(len(drawn) / columns)
    page = Figure(figsize=(3.6 * columns, 3.2 * rows))
    page.subplots_adjust(0.03, 0.03, 0.99, 0.96, hspace=0.25)
    for number, (check, score) in enumerate(drawn, 1):
        axes = page.add_subplot(rows, columns, number)
        axes.plot(score.truth.imag, score.truth.real, ".-", color="tab:orange", markersize=3, linewidth=0.6)
        axes.plot(score.track.imag, score.track.real, color="tab:blue", linewidth=1.2)
        axes.plot(score.truth[0].imag, score.truth[0].real, "ko", markersize=4)
        axes.set_title(f"{score.case.name} {score.case.group}: {check} {score.value:.1f}", fontsize=10)
        axes.set_aspect("equal", "datalim")
        axes.tick_params(labelsize=7)
    page.savefig(path, dpi=90)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=f"{', '.join([*CHECKS, *_BOTH])}; by default all")
    parser.add_argument("--graph", metavar="NAME|FILE")
    parser.add_argument("--set", action="append", default=[], metavar="BLOCK.PARAM=VALUE")
    parser.add_argument("--folds", type=Path, metavar="DIR", help="score `auto` out of fold, with the fits made there")
    parser.add_argument("--each", action="store_true", help="print every recording's figure")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw every track over its truth")
    parser.add_argument("--data", type=Path, default=DATA, metavar="DIR", help="the folder of recordings")
    parser.add_argument(
        "--table", action="store_true", help="print the table of all graphs and detectors, or of those named"
    )
    parser.add_argument("--write", action="store_true", help="put that table into docs/accuracy.md")
    try:
        _run(parser.parse_args(arguments))
    except (InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")


def _table(options: argparse.Namespace) -> None:
    if options.graph or options.set or options.plot or options.each:
        raise InputError("the table scores everything as shipped, and takes only --data, --folds and the names of rows")
    known = accuracy_table.row_names()
    for name in options.checks:
        if name not in known:
            raise InputError(f"the table has no row '{name}'{suggestion(name, known)}")
    print(accuracy_table.TITLES)
    for name in options.checks or known:
        print(line := accuracy_table.row(name, options.data, options.folds), flush=True)
        # The page gives `auto` in a section of its own, out of fold.
        if options.write and name != "auto":
            accuracy_table.write_row(accuracy_table.PAGE, line)


def _run(options: argparse.Namespace) -> None:
    if not options.data.is_dir():
        raise InputError(f"no real recordings at {options.data}; give their folder with --data or STRIDEGRAPH_DATA")
    if options.table or options.write:
        _table(options)
        return
    checks = [check for name in options.checks or CHECKS for check in _BOTH.get(name, [name])]
    for check in checks:
        if check not in CHECKS:
            raise InputError(f"there is no check '{check}'{suggestion(check, [*CHECKS, *_BOTH])}")
    graph, _ = load(GraphOptions(options.graph, options.set))
    if not is_walk(graph):
        raise InputError(f"graph '{graph.name}' has no table 'track' to score")
    scorer, scores = Scorer(graph, options.data, out_of_fold(options.folds) if options.folds else lambda _: {}), {}
    for check in checks:
        scores[check] = scorer.scores(check)
        print(report(check, scores[check], options.each), flush=True)
    if options.plot:
        plot(scores, options.plot)


if __name__ == "__main__":
    main()
