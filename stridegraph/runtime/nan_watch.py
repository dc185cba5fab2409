"""Telling where a NaN came from, given the first tick at which each signal held one."""

from collections.abc import Mapping
from dataclasses import dataclass

from stridegraph.blocks.fields import Kind, Role
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal


@dataclass(frozen=True)
class FirstNan:
    """Where a NaN first appeared. `passed_on` names the signal that it came from, if the block did not make it."""

    block: str
    port: str
    tick: int
    time_s: float
    passed_on: str = ""

    def __str__(self) -> str:
        where = f"block '{self.block}' (output '{self.port}') at tick {self.tick}, {self.time_s:g} s"
        if self.passed_on:
            return f"'{self.passed_on}' has no value at times; that first made NaN in {where}"
        return f"NaN first appeared in {where}"


def watched_elements(graph: Graph) -> list[Signal]:
    """Every element of every signal that can hold a NaN."""
    whole = [Signal("", name) for name in graph.inputs] + _number_outputs(graph)
    return [element for signal in whole for element in _elements(graph, signal)]


def alarming_signals(graph: Graph) -> list[Signal]:
    """Those whose NaN makes the loop look at all the others: outputs that promise numbers, and what delays swallow."""
    seen_later = {
        signal
        for node in graph.nodes.values()
        if vars(node.kind).get("spreads_nan") and not node.schedule.conditional
        for _, signal in node.sources()
    }
    strict = [signal for signal in _number_outputs(graph) if not (_is_optional(graph, signal) or signal in seen_later)]
    swallowed = [
        signal
        for node in graph.nodes.values()
        for port, signals in node.wires.items()
        if node.kind.fields[port].delayed
        for signal in signals
        if _is_optional(graph, signal)
    ]
    return strict + swallowed


def first_nan(graph: Graph, first_ticks: Mapping[Signal, int]) -> FirstNan | None:
    """The first NaN that a block made. Failing that, the first missing value on its way to the graph's outputs."""

    def since(signal: Signal) -> float:
        return min(first_ticks.get(element, float("inf")) for element in _elements(graph, signal))

    found = []
    for signal in _number_outputs(graph) if first_ticks else []:
        if _is_optional(graph, signal) or (tick := since(signal)) == float("inf"):
            continue
        node = graph.nodes[signal.block]
        causes = [
            source
            for port, sources in node.wires.items()
            for source in sources
            if since(source) <= tick and not (node.kind.fields[port].optional and _is_optional(graph, source))
        ]
        found.append(
            FirstNan(node.name, signal.port, int(tick), tick / graph.rate_hz, str(causes[0]) if causes else "")
        )
    made = [each for each in found if not each.passed_on]
    reaches_outputs = any(since(signal) < float("inf") for signal in graph.outputs.values())
    return min(made or (found if reaches_outputs else []), key=lambda each: each.tick, default=None)


def _number_outputs(graph: Graph) -> list[Signal]:
    return [
        Signal(name, port)
        for name, node in graph.nodes.items()
        for port, field in node.kind.declared(Role.OUTPUT).items()
        if field.kind in (Kind.NUMBER, Kind.TUPLE, Kind.ARRAY)
    ]


def _is_optional(graph: Graph, signal: Signal) -> bool:
    return not signal.block or graph.nodes[signal.block].kind.fields[signal.port].optional


def _elements(graph: Graph, signal: Signal) -> list[Signal]:
    if signal.index is not None:
        return [signal]
    return [Signal(signal.block, signal.port, index) for index in range(graph.size(signal))]
