"""What decides when each tick runs."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping

from stridegraph.errors import InputError, suggestion
from stridegraph.graphs import Graph
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Floats
from stridegraph.runtime import Result, Runner

CHUNK_TICKS = 32_768
INTERRUPTED = "interrupted"
"""The summary's `stopped`, where the user or the system ended the run."""
Drive = Callable[[Mapping[str, Floats], int], Result]


class Clock:
    """This one runs each tick as soon as it can."""

    chunk_ticks = CHUNK_TICKS
    endless = False
    """Whether a run with no recording and no duration may go on until it is stopped."""

    @property
    def stopped(self) -> bool:
        """Whether it will run no more ticks."""
        return False

    def leave_open_ended(self) -> None:
        """The run has neither a recording nor a duration."""

    def stop(self) -> None:
        """Run no more ticks, if they keep a device waiting for its final values."""

    def check(self, graph: Graph) -> None:
        """Refuse a graph that it cannot run, before anything compiles."""
        check_devices(graph, ())

    @contextlib.contextmanager
    def running(self, runner: Runner) -> Iterator[None]:
        """Around the ticks. Compiling is over by then."""
        yield

    def drive(self, runner: Runner, inputs: Mapping[str, Floats], ticks: int) -> Result:
        """Run a chunk. Leaving it unfinished ends the run."""
        return runner.run(inputs, ticks)

    def finish(self, outcome: Outcome) -> None:
        """Add how time was kept."""


class DrivenClock(Clock):
    """Leaves each chunk to a function, and with it any device block."""

    def __init__(self, drive: Drive) -> None:
        self._drive = drive

    def check(self, graph: Graph) -> None:
        pass

    def drive(self, runner: Runner, inputs: Mapping[str, Floats], ticks: int) -> Result:
        return self._drive(inputs, ticks)


def check_devices(graph: Graph, connected: Collection[str]) -> None:
    """Refuse a device block with no address, and an address with no device block."""
    blocks = [name for name, node in graph.nodes.items() if node.kind.type_name == "device"]
    for name in connected:
        if name not in blocks:
            raise InputError(f"graph '{graph.name}' has no device block '{name}'{suggestion(name, blocks)}")
    for name in blocks:
        if name not in connected:
            raise InputError(
                f"the device block '{name}' is not connected: use `stridegraph run` with --device {name}=serial:PATH"
                "[@BAUD], udp://HOST:PORT, tcp://HOST:PORT, can:INTERFACE:CHANNEL or exec:PROGRAM"
            )
