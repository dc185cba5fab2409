"""The seam at which anything joins a run. Walking does, and so do the report and the expectations."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from stridegraph.graphs import Graph
from stridegraph.recordings import Recording
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Columns, Floats

if TYPE_CHECKING:
    from stridegraph.runs.live_status import Status, Update
    from stridegraph.runs.run import Run


class Extension:
    """A run calls these methods in this order. Each does nothing until it is overridden."""

    inputs: Sequence[str] = ()
    """Inputs of the graph that it supplies."""
    channels: Sequence[str] = ()
    """Channels of the source that it needs for that."""
    signals: Sequence[str] = ()
    """Signals to record for it."""
    files: Sequence[str] = ()
    """Result files that it may add."""

    def check(self, graph: Graph, recording: Recording | None) -> None:
        """Refuse what cannot run, before anything compiles."""

    def begin(self, run: "Run") -> None:
        """Start afresh, before the first tick."""

    def supply(self, first_tick: int, last_tick: int, channels: Mapping[str, Floats]) -> Mapping[str, Floats]:
        """Its inputs for these ticks. A resumed run also asks for the ticks before its snapshot."""
        return {}

    def watch(self, signals: Columns) -> None:
        """See a chunk of the outputs and the recorded signals."""

    def follow(self, rows: Mapping[str, Columns], status: "Status", update: "Update") -> "Status":
        """In a live run, turn the tables' new rows into what the user is told."""
        return status

    def finish(self, outcome: Outcome) -> None:
        """Add to the outcome."""


class Watcher(Extension):
    """Hands each chunk of signals to a function."""

    def __init__(self, receive: Callable[[Columns], object], signals: Sequence[str] = ()) -> None:
        self._receive, self.signals = receive, signals

    def watch(self, signals: Columns) -> None:
        self._receive(signals)


def is_walk(graph: Graph) -> bool:
    """Whether walking has a track to add to. It stands here so that asking imports nothing of walking."""
    return "track" in graph.tables
