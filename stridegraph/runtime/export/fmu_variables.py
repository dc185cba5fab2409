"""What an importer of an FMU sees: inputs, outputs and tables, each number a variable of its own."""

import enum
import math
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx

from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal
from stridegraph.runtime.export.model import Model, Port


class Use(enum.Enum):
    """The names are those of `Role` in fmu.c."""

    REQUIRED = enum.auto()
    OPTIONAL = enum.auto()
    OUTPUT = enum.auto()
    TUNABLE = enum.auto()
    CONSTANT = enum.auto()


@dataclass(frozen=True)
class Variable:
    name: str
    use: Use
    places: tuple[str, ...] = ()
    """Where it is in C. A parameter that several blocks read has several, and a constant has none."""
    type: str = "Real"
    start: float = math.nan
    unit: str = ""
    description: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    takes_nan: bool = True
    labels: tuple[str, ...] = ()
    """Those of an enumeration's values, which count from 1."""
    port: str = ""
    """The graph's input that it is part of."""
    held: bool = False
    """An input that is not to be interpolated."""
    reads: frozenset[str] = frozenset()
    """The graph's inputs that reach this output within a tick."""


def input_variables(model: Model) -> Iterator[Variable]:
    for port in model.inputs:
        given = model.graph.inputs[port.name]
        for name, element in zip(port.columns, port.elements, strict=True):
            yield Variable(
                name,
                Use.OPTIONAL if given.optional else Use.REQUIRED,
                (f"inputs->{element}",),
                unit=port.unit,
                description=port.description,
                port=port.name,
                held=given.between == "hold",
            )


def output_variables(model: Model) -> Iterator[Variable]:
    graph, within_tick = model.graph, _wires_within_tick(model.graph)

    def reaching(*signals: Signal | None) -> frozenset[str]:
        ends = {signal.block or signal.port for signal in signals if signal}
        return frozenset(ends.union(*(nx.ancestors(within_tick, end) for end in ends)) & graph.inputs.keys())

    for port in model.outputs:
        yield from _outputs(port, "", "", reaching(port.signal))
    for number, table in enumerate(model.tables):
        for port in table.ports:
            yield from _outputs(port, f"{table.name}.", f"{table.member}.", reaching(port.signal, *table.triggers))
        yield Variable(
            f"{table.name}.rows",
            Use.OUTPUT,
            (f"run->rows[{number}]",),
            "Integer",
            description="How many rows the table has so far. Its other outputs are the last row.",
            reads=reaching(*table.triggers),
        )


def _outputs(port: Port, title: str, member: str, reads: frozenset[str]) -> Iterator[Variable]:
    for name, element in zip(port.columns, port.elements, strict=True):
        yield Variable(title + name, Use.OUTPUT, (f"run->outputs.{member}{element}",), unit=port.unit, reads=reads)


def _wires_within_tick(graph: Graph) -> nx.DiGraph:
    wires = nx.DiGraph()
    wires.add_nodes_from(graph.network)
    for source, reader, delayed in graph.network.edges(data="delayed"):
        if not delayed or any(copy.feeds_through() for copy in graph.nodes[reader].copies):
            wires.add_edge(source, reader)
    return wires
