"""stridegraph compare"""

import contextlib
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stridegraph.cli import options, reading
from stridegraph.cli.console import compile_progress, print_warnings
from stridegraph.errors import InputError, brief

if TYPE_CHECKING:
    from stridegraph.navigation import Location
    from stridegraph.navigation.comparison import Trial, Variant

_CSV, _PAGE = "compare.csv", "compare.html"


def compare(
    source: Annotated[Path, Argument(metavar="RECORDING", help="A phone app's export or a plain CSV file.")],
    graphs: Annotated[
        list[str] | None,
        Option("--graph", metavar="NAME|FILE", help="Repeatable. Default: each shipped one that fits."),
    ] = None,
    swaps: Annotated[
        list[str] | None, Option("--swap", metavar="BLOCK=TYPE,TYPE", help="Try each type in place of a block.")
    ] = None,
    settings: options.SetOption = None,
    gnss: Annotated[
        options.GnssMode | None, Option("--gnss", help="Run in this mode, rather than withhold most fixes.")
    ] = None,
    gnss_interval_s: options.GnssIntervalOption = None,
    start: options.StartOption = None,
    steps: Annotated[int | None, Option(min=1, max=10**9, metavar="N", help="The true number of steps.")] = None,
    distance_m: Annotated[float | None, Option("--distance", metavar="METRES", help="The true distance.")] = None,
    out: options.OutOption = options.DEFAULT_OUT,
    as_json: options.JsonOption = False,
    blocks: options.BlocksOption = None,
    columns: reading.ColumnOption = None,
    units: reading.UnitOption = None,
    axes: reading.AxesOption = None,
    sample_rate_hz: reading.SampleRateOption = None,
    fixes: reading.FixesOption = None,
    fixes_offset_s: reading.FixesOffsetOption = None,
) -> None:
    """Run several graphs or block choices on one recording, side by side."""
    from stridegraph.cli.loading import GraphChoice, parse_start
    from stridegraph.graphs import Graph, parse_settings
    from stridegraph.navigation import comparison
    from stridegraph.recordings import read_recording
    from stridegraph.runs.result_files import output_files, summary_json
    from stridegraph.views.comparison_page import comparison_html

    if distance_m is not None and not 0 < distance_m < math.inf:
        raise InputError(f"--distance must be a number of metres above 0, not {distance_m:g}")
    types, values, place = _parse_swaps(swaps or ()), parse_settings(settings or []), parse_start(start)
    recording = read_recording(
        source, reading.read_options(columns, units, axes, sample_rate_hz, fixes, fixes_offset_s)
    )
    warnings = list(recording.warnings)

    def load(name: str) -> Graph:
        choice = GraphChoice(name, blocks=blocks or (), start=place, gnss=gnss, gnss_interval_s=gnss_interval_s)
        graph, unused = choice.load(recording)
        warnings.extend(unused)
        return graph

    # A user's blocks may print, and standard output is kept for the table.
    with contextlib.redirect_stdout(sys.stderr):
        variants, left_out = comparison.choose_variants(recording, load, graphs or (), types)
        comparison.apply_settings(variants, values)
        trial = comparison.Trial(recording, gnss is None, steps, distance_m)
        kept = [source, *recording.files, *(blocks or ())]
        kept += [file for variant in variants if variant.graph for file in variant.graph.files]
        # The results of a `run` in the same folder stay.
        kept += [path for path in out.glob("*") if path.name not in (_CSV, _PAGE)]
        with output_files(out, [_CSV, _PAGE], kept) as files:
            _run_all(trial, variants, place)
            warnings += [f"{variant.name}: {warning}" for variant in variants for warning in variant.warnings]
            page = comparison_html(source.absolute().name, trial, variants, left_out, warnings)
            files[_CSV].write(comparison.comparison_csv(variants).encode(errors="replace"))
            files[_PAGE].write(page.encode(errors="replace"))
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


def _run_all(trial: "Trial", variants: Sequence["Variant"], start: "Location | None") -> None:
    from stridegraph.navigation import replay
    from stridegraph.runtime import Runner

    for variant in variants:
        if variant.graph is None:
            continue
        try:
            with compile_progress(variant.name) as progress:
                runner = Runner(variant.graph, progress=progress)
            trial.judge(variant, replay(trial.recording, runner, start=start))
        except InputError as error:
            variant.failure = str(error)
    if all(variant.failure for variant in variants):
        raise InputError("\n  ".join(["no variant could run:", *(f"{each.name}: {each.failure}" for each in variants)]))


def _print_table(variants: Sequence["Variant"]) -> None:
    from stridegraph.views.comparison_page import table_cells

    rows = table_cells(variants)
    full = [row for row in rows if len(row) == len(rows[0])]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    name_width = max(len(row[0]) for row in rows)
    for name, *cells in rows:
        padded = (cell.replace("\n", "; ").rjust(width) for cell, width in zip(cells, widths[1:], strict=False))
        print(name.ljust(name_width), *padded, sep="  ")
