"""The table in docs/accuracy.md: every shipped graph and every step detector on the real recordings."""

import math
from pathlib import Path

from benchmarks.accuracy_cases import out_of_fold
from benchmarks.accuracy_checks import Score, Scorer, figure
from stridegraph.errors import InputError
from stridegraph.files import write_atomically
from stridegraph.graphs import Graph, build_graph, load_graph, shipped_graphs
from stridegraph.navigation import input_sizes

PAGE = Path(__file__).parent.parent / "docs" / "accuracy.md"
DETECTORS = (
    *("pll", "threshold", "dynamic_threshold", "zero_crossing", "grouped_peak", "prominence", "zscore"),
    *("autocorrelation", "peak_zero_crossing"),
)
# Title: check, statistic, group.
COLUMNS = {
    "Steps, hand-held median %": ("steps", "median", "hand"),
    "Steps, mean %": ("steps", "mean", ""),
    "Steps, worst %": ("steps", "max", ""),
    "Still, worst steps/h": ("still", "max", ""),
    "Outage, mean m": ("outage", "mean", ""),
    "Outage, pocket m": ("outage", "mean", "pocket"),
    "Outage, hand-held m": ("outage", "mean", "hand"),
    "Sparse, mean m": ("sparse", "mean", ""),
    "Blind, median %": ("blind", "median", ""),
    "Indoor, median %": ("indoor", "median", ""),
    "Height, worst m": ("height", "max", ""),
}
_STEP_CHECKS = ("steps", "still")
_HEAD = "| Graph or detector |"
TITLES = f"{_HEAD} {' | '.join(COLUMNS)} |\n|---|" + "--:|" * len(COLUMNS)


def step_stage(name: str) -> Graph:
    """A shipped graph's step stage alone, fed by an accelerometer."""
    # The PLL of `paper` reads vertical acceleration, which takes a gyroscope; the magnitude stands in for it.
    paper = {
        "magnitude": {"type": "upward_acceleration", "in": {"acc": "acc"}},
        "lowpass": {"type": "chebyshev", "in": "magnitude", "params": {"order": 4, "cutoff_hz": 15}},
        "steps": {"type": "parts/pll_steps.yaml", "in": {"signal": "lowpass"}, "params": {"gate": 1.5}},
    }
    blocks = paper if name == "paper" else {"steps": {"type": f"parts/{name}_steps.yaml", "in": {"acc": "acc"}}}
    track = {"trigger": "steps.step", "columns": {"time_s": "steps.step_time_s"}}
    return build_graph({"inputs": {"acc": {"size": 3}}, "blocks": blocks, "tables": {"track": track}})


def row_names() -> list[str]:
    return [*shipped_graphs(), *DETECTORS]


def row(name: str, data: Path, folds: Path | None = None) -> str:
    label, scores = _scored(name, data, folds)
    values = [figure(scores.get(check, []), statistic, group) for check, statistic, group in COLUMNS.values()]
    return f"| {label} | {' | '.join(map(_cell, values))} |"


def _cell(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"


def _scored(name: str, data: Path, folds: Path | None) -> tuple[str, dict[str, list[Score]]]:
    if name in DETECTORS:
        graph = step_stage("wearable").with_blocks({"steps.detect": {"type": f"parts/{name}_steps.yaml"}})
        return f"detector `{name}`", _step_scores(graph, data)
    graph = load_graph(name, input_sizes=input_sizes())
    scorer = Scorer(graph, data, out_of_fold(folds)) if folds and name == "auto" else Scorer(graph, data)
    scores = {check: scorer.scores(check) for check in {check for check, _, _ in COLUMNS.values()}}
    if any(not port.optional for key, port in graph.inputs.items() if key != "acc"):
        return f"`{name}` †", scores | _step_scores(step_stage(name), data)
    return f"`{name}`", scores


def _step_scores(graph: Graph, data: Path) -> dict[str, list[Score]]:
    scorer = Scorer(graph, data)
    return {check: scorer.scores(check) for check in _STEP_CHECKS}


def write_row(page: Path, line: str) -> None:
    """Put a row into the page's table, in place of the one with the same name."""
    before, head, rest = page.read_text(encoding="utf-8").partition(_HEAD)
    if not head:
        raise InputError(f"{page} has no table that starts with '{_HEAD}'")
    old, _, after = rest.partition("\n\n")
    rows = {each.split("`")[1]: each for each in [*old.splitlines()[2:], line]}
    lines = [TITLES, *(rows[name] for name in row_names() if name in rows)]
    write_atomically(page, before + "\n".join(lines) + "\n\n" + after)
