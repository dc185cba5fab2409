"""The signals that a user asked for: streamed to signals.csv, or kept in memory."""

from collections.abc import Sequence
from typing import BinaryIO

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.graphs.tags import tags_of
from stridegraph.recordings import Recording
from stridegraph.runs.extension import Extension
from stridegraph.runs.options import RunOptions
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Columns, CsvWriter, Table, joined

MOST_KEPT = 250_000_000
"""Numbers, which is 2 GB."""


class Signals(Extension):
    """Takes the outputs and the recorded signals, and not what only other extensions need."""

    def __init__(self, graph: Graph, options: RunOptions, stream: BinaryIO | None, keep: bool) -> None:
        self._names, self._duration_s = ["time_s", *column_units(graph, options.recorded)], options.duration_s
        self._writer = CsvWriter(stream) if stream else None
        self._parts: list[Columns] = []
        self._keep = keep

    def check(self, graph: Graph, recording: Recording | None) -> None:
        spans_s = [span_s for span_s in (recording and recording.duration_s, self._duration_s) if span_s]
        ticks = min(spans_s, default=0) * graph.rate_hz
        if self._keep and ticks * len(self._names) > MOST_KEPT:
            raise InputError(
                f"{ticks:,.0f} ticks of {len(self._names)} columns are more than the {MOST_KEPT:,} numbers that an "
                "outcome keeps in memory; the command `stridegraph run` writes them as it goes"
            )

    def watch(self, signals: Columns) -> None:
        chosen = {name: signals[name] for name in self._names}
        if self._writer:
            self._writer.write(chosen)
        if self._keep:
            self._parts.append(chosen)

    def finish(self, outcome: Outcome) -> None:
        if self._parts:
            outcome.signals = Table(joined(self._parts))
            self._parts = []


def column_units(graph: Graph, recorded: Sequence[str]) -> dict[str, str]:
    """The columns that the outputs and these signals take in a table of signals, and the unit of each."""
    units: dict[str, str] = {}
    for name in [*graph.outputs, *recorded]:
        signal = graph.signal(name)
        size, unit = graph.size(signal), tags_of(signal, graph.tags).unit
        units |= {name: unit} if size == 1 else {f"{name}_{index}": unit for index in range(size)}
    return units
