"""The parts of a flattened graph."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stridegraph.blocks.contract import Block, Situation
from stridegraph.errors import Place, Problem

if TYPE_CHECKING:
    from stridegraph.statecharts import Chart

MAXIMUM_SIGNAL_SIZE = 256


@dataclass(frozen=True)
class Signal:
    """A block's output port, or with an empty `block` one of the graph's inputs; `index` picks one element."""

    block: str
    port: str
    index: int | None = None
    place: Place = field(default=Place(), compare=False)

    def __str__(self) -> str:
        name = f"{self.block}.{self.port}" if self.block else self.port
        return name if self.index is None else f"{name}[{self.index}]"


@dataclass(frozen=True)
class Tags:
    """What a signal measures. An empty tag matches any other."""

    unit: str = ""
    frame: str = ""


@dataclass(frozen=True)
class GraphInput:
    """An input of a graph or subgraph. `size` is 0 until the wiring or the data settles it."""

    size: int = 0
    unit: str = ""
    frame: str = ""
    optional: bool = False
    description: str = ""
    place: Place = field(default=Place(), compare=False)
    between: str = ""
    """`hold` or `linear`, if the file says what it reads between two samples."""


@dataclass(frozen=True)
class Enable:
    signal: Signal
    resets: bool


@dataclass(frozen=True)
class Schedule:
    """When a block runs: on every Nth tick, if all enables are true and each group of triggers has an event."""

    every: int = 1
    triggers: tuple[tuple[Signal, ...], ...] = ()
    enables: tuple[Enable, ...] = ()

    def within(self, outer: "Schedule") -> "Schedule":
        return Schedule(self.every * outer.every, outer.triggers + self.triggers, outer.enables + self.enables)

    @property
    def conditional(self) -> bool:
        return self != Schedule()


@dataclass
class Node:
    """One block of the flattened graph. `name` is its path through the subgraphs, joined by dots."""

    name: str
    kind: type[Block]
    place: Place
    parameters: dict[str, Any] = field(default_factory=dict)
    wires: dict[str, tuple[Signal, ...]] = field(default_factory=dict)
    schedule: Schedule = Schedule()
    retag: Tags = Tags()
    situation: Situation = field(default_factory=Situation)
    declared_kind: type[Block] = Block
    """The type that the file names. `kind` is the form of it that suits the situation."""
    copies: list[Block] = field(default_factory=list)
    """Prepared and never run: one block, or one for each element if it is elementwise."""
    output_sizes: dict[str, int] = field(default_factory=dict)

    @property
    def chart(self) -> "Chart | None":
        return vars(self.kind).get("chart") if self.kind.type_name == "statechart" else None

    def problem(self, message: str, place: Place | None = None) -> Problem:
        return Problem(place or self.place, f"block '{self.name}': {message}", self.name)

    def sources(self) -> list[tuple[str, Signal]]:
        """Every signal that it reads, with the port: `trigger` and `enable` count as ports."""
        found = [(port, signal) for port, signals in self.wires.items() for signal in signals]
        found += [("trigger", signal) for group in self.schedule.triggers for signal in group]
        return found + [("enable", enable.signal) for enable in self.schedule.enables]


@dataclass(frozen=True)
class Table:
    """A row of `columns` for every tick in which one of the `triggers` fires."""

    triggers: tuple[Signal, ...]
    columns: dict[str, Signal]


@dataclass(frozen=True)
class Boundary:
    """A signal where it enters a subgraph, which may declare what it expects."""

    signal: Signal
    name: str
    expected: GraphInput
