"""What the compiled and the interpreted scheduler have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import Role
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal
from stridegraph.runtime.nan_watch import Fault

Floats: TypeAlias = NDArray[np.float64]
Fields: TypeAlias = dict[str, Any]
BlockState: TypeAlias = list[Fields]
"""The outputs and state of each copy of a block. Those of its gate follow, if it does not run on every tick."""

BATCH_TICKS = 16_384
"""The most ticks between two looks at the tables."""


class Scheduler(Protocol):
    loop_s: float
    """The seconds spent running ticks so far."""

    def load(self, graph: Graph) -> None:
        """Start afresh on a graph of the same structure, whose parameters may differ."""

    def advance(self, first_tick: int, last_tick: int, inputs: Mapping[str, Floats], recorded: Floats) -> None:
        """Run at most `BATCH_TICKS` ticks, with a row of `inputs` and of `recorded` for each."""

    def step(self, tick: int, inputs: Mapping[str, Any]) -> None:
        """Run one tick and record nothing but the tables."""

    def stepper(
        self, runner: object, careful: Callable[..., Fields], outputs: Mapping[str, Signal]
    ) -> Callable[..., Fields]:
        """The quickest function that does what `careful` does. It may advance `runner.tick` itself."""

    def retire(self) -> None:
        """Another scheduler takes over, so the function from `stepper` must not run this one again."""

    def buffer(self, block: str, field: str) -> Floats: ...

    def take_rows(self, table: str) -> Floats:
        """The rows added since the last call: the tick's time, then the table's columns."""

    def read(self, signal: Signal) -> Floats: ...

    def state(self, block: str) -> BlockState: ...

    def restore(self, block: str, state: Sequence[Fields]) -> None: ...

    def first_faults(self) -> dict[Fault, int]:
        """For each thing that has gone wrong, the first tick at which it did."""

    def restore_faults(self, first_ticks: Mapping[Fault, int]) -> None: ...


def changing_fields(kind: type[Block]) -> list[str]:
    return [*kind.declared(Role.OUTPUT), *kind.declared(Role.STATE)]


def restarting_fields(kind: type[Block]) -> list[str]:
    """Those that `when_disabled: reset` puts back."""
    return [name for name in changing_fields(kind) if not kind.fields[name].kept]


def table_width(graph: Graph, table: str) -> int:
    return 1 + sum(map(graph.size, graph.tables[table].columns.values()))
