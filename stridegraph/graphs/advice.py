"""Advice about a graph that runs, but probably not as its author meant. Every run asks for it, so it must be quick."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from stridegraph.blocks.fields import Kind
from stridegraph.errors import Problem
from stridegraph.graphs.model import Node, Signal

if TYPE_CHECKING:
    from stridegraph.graphs.graph import Graph

# What these give for an event lasts no longer than the event does.
_PASSING_TYPES = ("delay", "expression", "gain", "product", "select", "stack", "sum", "switch")


def missed_events(graph: "Graph") -> Iterator[Problem]:
    """Events last one tick, so a block that sits out that tick never sees them."""
    for node in graph.nodes.values():
        if (every := node.schedule.every) == 1:
            continue
        events = {str(each): each for _, signal in node.sources() for each in _events_in(signal, graph.nodes)}
        if lost := [name for name, event in events.items() if _period(event, graph.nodes) % every]:
            yield node.problem(
                f"it runs only every {every} ticks, so it misses the events of {', '.join(map(repr, lost))} that "
                "fall in between; remove `every`, or count the events with a triggered `counter` and read the count"
            )


def _events_in(signal: Signal, nodes: Mapping[str, Node]) -> Iterator[Signal]:
    """The events that a signal is, or passes on."""
    waiting = [signal]
    for each in waiting:
        if node := nodes.get(each.block):
            if node.kind.fields[each.port].kind is Kind.EVENT:
                yield each
            elif node.kind.type_name in _PASSING_TYPES and not node.schedule.conditional:
                waiting += [source for _, source in node.sources() if source not in waiting]


def _period(event: Signal, nodes: Mapping[str, Node], depth: int = 8) -> int:
    """A number that divides every tick on which the event can fire."""
    if not event.block or nodes[event.block].kind.fields[event.port].kind is not Kind.EVENT or not depth:
        return 1
    schedule = nodes[event.block].schedule
    groups = [math.gcd(*(_period(each, nodes, depth - 1) for each in group)) for group in schedule.triggers]
    return math.lcm(schedule.every, *groups)


ADVISERS: list[Callable[["Graph"], Iterable[Problem]]] = [missed_events]
