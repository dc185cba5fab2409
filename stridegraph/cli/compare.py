"""stridegraph compare"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stridegraph.api.loading import load, walking
from stridegraph.api.options import GraphOptions, OutputOptions, WalkOptions
from stridegraph.api.progress import compile_progress, print_warnings
from stridegraph.cli.options import DEFAULT_OUT, JsonOption, blocks_may_print, only, without
from stridegraph.errors import InputError, brief
from stridegraph.graphs import Graph
from stridegraph.navigation import comparison
from stridegraph.navigation.comparison import Trial, Variant
from stridegraph.recordings import ReadOptions, read_recording
from stridegraph.runs.replay import Replay
from stridegraph.runs.result_files import ResultFolder, summary_json
from stridegraph.runs.run import perform
from stridegraph.views.comparison_page import comparison_html, table_cells

_CSV, _PAGE = "compare.csv", "compare.html"


def compare(
    source: Annotated[Path, Argument(metavar="RECORDING", help="A phone app's export or a plain CSV file.")],
    tuning: Annotated[GraphOptions, without("graph")],
    walk: Annotated[WalkOptions, only("gnss", "gnss_interval_s", "start")],
    reading: ReadOptions,
    output: Annotated[OutputOptions, only("out")],
    graphs: Annotated[
        list[str] | None,
        Option("--graph", metavar="NAME|FILE", help="Repeatable. Default: each shipped one that fits."),
    ] = None,
    swaps: Annotated[
        list[str] | None, Option("--swap", metavar="BLOCK=TYPE,TYPE", help="Try each type in place of a block.")
    ] = None,
    steps: Annotated[int | None, Option(min=1, max=10**9, metavar="N", help="The true number of steps.")] = None,
    distance_m: Annotated[float | None, Option("--distance", metavar="METRES", help="The true distance.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Run several graphs or block choices on one recording, side by side. Without --gnss, most fixes are withheld."""

    if distance_m is not None and not 0 < distance_m < math.inf:
        raise InputError(f"--distance must be a number of metres above 0, not {distance_m:g}")
    types, out = _parse_swaps(swaps or ()), output.out or DEFAULT_OUT
    recording = read_recording(source, reading)
    warnings = list(recording.warnings)

    def load_one(name: str) -> Graph:
        graph, unused = load(GraphOptions(name, blocks=tuning.blocks), walk, recording)
        warnings.extend(unused)
        return graph

    with blocks_may_print():
        variants, left_out = comparison.choose_variants(recording, load_one, graphs or (), types)
        comparison.apply_settings(variants, tuning.settings)
        trial = comparison.Trial(recording, None if walk.gnss else "outage", steps, distance_m)
        kept = [source, *recording.files, *tuning.blocks]
        kept += [file for variant in variants if variant.graph for file in variant.graph.files]
        with ResultFolder(out, [_CSV, _PAGE], kept) as files:
            _run_all(trial, variants, walk.start)
            warnings += [f"{variant.name}: {warning}" for variant in variants for warning in variant.warnings]
            page = comparison_html(source.absolute().name, trial, variants, left_out, warnings)
            files.open(_CSV).write(comparison.comparison_csv(variants).encode(errors="replace"))
            files.open(_PAGE).write(page.encode(errors="replace"))
    print_warnings(warnings)
    if as_json:
        summary = {"format": comparison.FORMAT, "recording": str(source), "method": trial.method}
        rest = {"variants": [variant.row for variant in variants], "left_out": left_out, "warnings": warnings}
        print(summary_json({**summary, **rest, "files": [_CSV, _PAGE]}), end="")
        return
    _print_table(variants)
    print("", trial.method, *(f"Left out: {reason}" for reason in left_out.values()), sep="\n")
    print(f"Results: {out / _CSV}, {out / _PAGE}")


def _parse_swaps(texts: Sequence[str]) -> dict[str, list[str]]:
    swaps: dict[str, list[str]] = {}
    for text in texts:
        block, _, listed = map(str.strip, text.partition("="))
        types = [kind.strip() for kind in listed.split(",")]
        if not block or not all(types):
            raise InputError(f"--swap takes BLOCK=TYPE,TYPE, as in --swap steps.detect=pll,zscore, not {brief(text)}")
        swaps[block] = list(dict.fromkeys([*swaps.get(block, ()), *types]))
    return swaps


def _run_all(trial: Trial, variants: Sequence[Variant], start: tuple[float, float] | None) -> None:

    for variant in variants:
        if variant.graph is None:
            continue
        try:
            with compile_progress(variant.name) as progress:
                extensions = walking(variant.graph, start)
                trial.judge(
                    variant, perform(variant.graph, Replay(trial.recording), None, None, extensions, progress=progress)
                )
        except InputError as error:
            variant.failure = str(error)
    if all(variant.failure for variant in variants):
        raise InputError("\n  ".join(["no variant could run:", *(f"{each.name}: {each.failure}" for each in variants)]))


def _print_table(variants: Sequence[Variant]) -> None:

    rows = table_cells(variants)
    full = [row for row in rows if len(row) == len(rows[0])]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    name_width = max(len(row[0]) for row in rows)
    for name, *cells in rows:
        padded = (cell.replace("\n", "; ").rjust(width) for cell, width in zip(cells, widths[1:], strict=False))
        print(name.ljust(name_width), *padded, sep="  ")
