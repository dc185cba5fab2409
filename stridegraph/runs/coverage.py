"""How often each state of each chart was entered, and each transition taken. The charts count as they go."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.graphs.library_index import LIBRARY
from stridegraph.runs.extension import Extension
from stridegraph.runs.outcome import Outcome
from stridegraph.runtime import Runner

if TYPE_CHECKING:
    from stridegraph.runs.run import Run

Counts = dict[str, list[int]]
"""For each chart: its states in file order, and then its transitions, one for each source."""
_MOST_NAMED = 6


class Coverage(Extension):
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._at_start: Counts = {}

    def begin(self, run: "Run") -> None:
        """A snapshot from before charts counted still shows which states had been entered and not left."""
        self._at_start = self._counts() if run.resumed else {}

    def finish(self, outcome: Outcome) -> None:
        if counts := self._counts():
            outcome.summary["coverage"] = described(self._runner.graph, counts)

    def _counts(self) -> Counts:
        counts = {}
        for name, node in self._runner.graph.nodes.items():
            if chart := node.chart:
                found = chart.counts_in(self._runner.state(name))
                counts[name] = list(map(max, found, self._at_start.get(name, found)))
        return counts


def own_charts(graph: Graph) -> list[str]:
    """Those that the user wrote. How much of a shipped chart a walk used is of no concern to its walker."""
    shipped = LIBRARY.resolve()
    return [
        name
        for name, node in graph.nodes.items()
        if node.chart and not Path(node.chart.root.place.file).resolve().is_relative_to(shipped)
    ]


def described(graph: Graph, counts: Counts) -> dict[str, Any]:
    """The summary's `coverage`."""
    coverage = {}
    for name, numbers in counts.items():
        chart = graph.nodes[name].chart
        assert chart
        count = dict(zip(chart.counted, numbers, strict=True))
        states = {state.path: count[state] for state in chart.states}
        transitions = [
            {
                "name": each.event.removeprefix("took_"),
                "source": source.path or "*",
                "dest": each.dest and each.dest.path,
                "line": each.place.line or None,
                "taken": count[each, source],
            }
            for each in chart.transitions
            for source in each.sources
        ]
        coverage[name] = {"states": states, "transitions": transitions}
    return coverage


def counts_of(coverage: Mapping[str, Any]) -> Counts:
    return {
        name: [*each["states"].values(), *(move["taken"] for move in each["transitions"])]
        for name, each in coverage.items()
    }


def total(runs: Iterable[Counts]) -> Counts:
    found: Counts = {}
    for counts in runs:
        found |= {name: np.add(found.get(name, 0), numbers).tolist() for name, numbers in counts.items()}
    return found


def coverage_text(chart: Mapping[str, Any]) -> str:
    """One chart's part of the summary's `coverage`, in words."""
    states, moves = chart["states"], chart["transitions"]
    unseen = [path for path, count in states.items() if not count]
    unused = [
        f"{each['name']} ({each['source']} -> {each['dest'] or 'internal'})" for each in moves if not each["taken"]
    ]
    parts = [
        f"{len(states) - len(unseen)} of {len(states)} states, {len(moves) - len(unused)} of {len(moves)} transitions"
    ]
    for verb, names in (("entered", unseen), ("taken", unused)):
        if names:
            parts.append(f"never {verb}: {', '.join(names[:_MOST_NAMED])}{', ...' * (len(names) > _MOST_NAMED)}")
    return "; ".join(parts)
