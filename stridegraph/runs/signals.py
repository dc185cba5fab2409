"""The signals that a user asked for: streamed to signals.csv, or kept in memory."""

import contextlib
import io
import os
from collections import deque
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
MOST_UNWRITTEN_BYTES = 32 * 2**20


class _PatientWriter:
    """Keeps what a full disk refuses, within a bound, and tries again. The file always ends with a whole row."""

    def __init__(self, stream: BinaryIO) -> None:
        self._descriptor, self._text = stream.fileno(), io.BytesIO()
        self._writer = CsvWriter(self._text)
        self._unwritten: deque[tuple[bytes, float, float]] = deque()
        self._unwritten_bytes = self._written_bytes = 0
        self._lost_s: list[tuple[float, float]] = []
        self._losing, self._cause = False, ""

    def write(self, table: Columns) -> None:
        if self._unwritten_bytes > MOST_UNWRITTEN_BYTES:
            self._retry()
        first_s, last_s = table["time_s"][[0, -1]]
        if self._unwritten_bytes > MOST_UNWRITTEN_BYTES:
            self._lost_s.append((self._lost_s.pop()[0] if self._losing else first_s, last_s))
            self._losing = True
            return
        self._text.seek(0)
        self._text.truncate()
        self._writer.write(table)
        self._unwritten.append((self._text.getvalue(), first_s, last_s))
        self._unwritten_bytes, self._losing = self._unwritten_bytes + self._text.tell(), False
        self._retry()

    def losses(self) -> list[str]:
        self._retry()
        spans_s = [*self._lost_s, *([(self._unwritten[0][1], self._unwritten[-1][2])] if self._unwritten else [])]
        return [
            f"signals.csv lacks the rows from {first_s:g} to {last_s:g} s, as it could not be written: {self._cause}"
            for first_s, last_s in sorted(spans_s)
        ]

    def _retry(self) -> None:
        try:
            while self._unwritten:
                left = memoryview(rows := self._unwritten[0][0])
                while left:
                    left = left[os.write(self._descriptor, left) :]
                self._unwritten.popleft()
                self._unwritten_bytes -= len(rows)
                self._written_bytes += len(rows)
        except OSError as error:
            self._cause = error.strerror or str(error)
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, os.lseek(self._descriptor, self._written_bytes, os.SEEK_SET))


class Signals(Extension):
    """Takes the outputs and the recorded signals, and not what only other extensions need.

    A run that cannot be had again is `patient`: a full disk does not end it.
    """

    def __init__(
        self, graph: Graph, options: RunOptions, stream: BinaryIO | None, keep: bool, patient: bool = False
    ) -> None:
        self._names, self._duration_s = ["time_s", *column_units(graph, options.recorded)], options.duration_s
        self._writer = (_PatientWriter(stream) if patient else CsvWriter(stream)) if stream else None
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
        if isinstance(self._writer, _PatientWriter):
            outcome.warnings.extend(self._writer.losses())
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
