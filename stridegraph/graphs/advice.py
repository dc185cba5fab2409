"""Advice about a graph that runs, but probably not as its author meant. Every run asks for it, so it must be quick."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import networkx as nx

from stridegraph.blocks.algebra import is_algebraic
from stridegraph.blocks.contract import continuous_states
from stridegraph.blocks.fields import Kind
from stridegraph.errors import Problem, brief
from stridegraph.graphs.arithmetic import LIKELY_POWER, POWER_CURE
from stridegraph.graphs.model import Node, Signal
from stridegraph.graphs.sampling import unfit_sources
from stridegraph.graphs.scopes import Scope

if TYPE_CHECKING:
    from stridegraph.graphs.graph import Graph

# What these give for an event lasts no longer than the event does.
_PASSING_TYPES = ("delay", "expression", "gain", "product", "select", "stack", "sum", "switch")
_LINEAR_TYPES = ("gain", "matrix_gain", "select", "stack", "sum")


def missed_events(graph: "Graph") -> Iterator[Problem]:
    """Events last one tick, so a block that sits out that tick never sees them."""
    for node in graph.nodes.values():
        if (every := node.schedule.every) == 1:
            continue
        events = [each for _, signal in node.sources() for each in _events_in(signal, graph.nodes)]
        if lost := dict.fromkeys(
            str(event) for event, lag in events if math.gcd(_period(event, graph.nodes), lag) % every
        ):
            yield node.problem(
                f"it runs only every {every} ticks, so it misses the events of {', '.join(map(repr, lost))} that "
                "fall in between; remove `every`, or count the events with a triggered `counter` and read the count"
            )


def events_between_triggers(graph: "Graph") -> Iterator[Problem]:
    """A triggered chart sees an event only if it comes with a trigger. One that has nothing to do with them is lost."""
    for node in graph.nodes.values():
        if not (node.chart and node.schedule.triggers):
            continue
        triggers = _causes((each for group in node.schedule.triggers for each in group), graph.nodes)
        events = [
            each for signals in node.wires.values() for signal in signals for each, _ in _events_in(signal, graph.nodes)
        ]
        if lost := dict.fromkeys(str(each) for each in events if triggers.isdisjoint(_causes([each], graph.nodes))):
            yield node.problem(
                f"it runs only when triggered, so it misses the events of {', '.join(map(repr, lost))} that fall in "
                "between; add them to its `trigger`, or count them with a triggered `counter` and read the count"
            )


def _causes(signals: Iterable[Signal], nodes: Mapping[str, Node]) -> set[str]:
    """The blocks and inputs that raise these events, or events that lead to them."""
    waiting, found = list(signals), set()
    for each in waiting:
        if (name := each.block or each.port) not in found:
            found.add(name)
            for port, signal in nodes[name].sources() if each.block else ():
                waiting += [signal] if port == "trigger" else [event for event, _ in _events_in(signal, nodes)]
    return found


def _events_in(signal: Signal, nodes: Mapping[str, Node]) -> Iterator[tuple[Signal, int]]:
    """The events that a signal is, or passes on, and by how many ticks each is delayed."""
    waiting, seen = [(signal, 0)], {signal}
    for each, lag in waiting:
        if node := nodes.get(each.block):
            if node.kind.fields[each.port].kind is Kind.EVENT:
                yield each, lag
            elif node.kind.type_name in _PASSING_TYPES and not node.schedule.conditional:
                lag += vars(node.copies[0]).get("ticks", 0) if node.kind.type_name == "delay" else 0
                waiting += [(source, lag) for _, source in node.sources() if source not in seen]
                seen.update(source for _, source in node.sources())


def _period(event: Signal, nodes: Mapping[str, Node], depth: int = 8) -> int:
    """A number that divides every tick on which the event can fire."""
    if not event.block or nodes[event.block].kind.fields[event.port].kind is not Kind.EVENT or not depth:
        return 1
    schedule = nodes[event.block].schedule
    groups = [math.gcd(*(_period(each, nodes, depth - 1) for each in group)) for group in schedule.triggers]
    return math.lcm(schedule.every, *groups)


def euler_loops(graph: "Graph") -> Iterator[Problem]:
    """Forward Euler adds energy at every step, and in a nonlinear loop that changes what the model does."""
    stepped = [name for name, node in graph.nodes.items() if _is_euler(node)]
    if not stepped:
        return
    for loop in nx.strongly_connected_components(graph.network):
        bent = [
            name for name, node in graph.nodes.items() if len(loop) > 1 and name in loop and _is_nonlinear(node, loop)
        ]
        if bent and (first := next((name for name in stepped if name in loop), None)):
            has_solver = graph.top.specification.solver
            yield graph.nodes[first].problem(
                f"it integrates by Euler's method in a loop through '{bent[0]}', so its error may grow without bound; "
                + ("remove its `every` or `trigger`" if has_solver else "add `solver: rk4` to the top of the graph")
            )


def _is_euler(node: Node) -> bool:
    return node.kind.type_name == "integrator" and not continuous_states(node.kind)


def _is_nonlinear(node: Node, loop: set[str]) -> bool:
    if node.kind.type_name == "product":
        return sum(signal.block in loop for _, signal in node.sources()) > 1 or -1 in node.parameters.get("powers", ())
    return is_algebraic(node.kind) and node.kind.type_name not in _LINEAR_TYPES


def unused_solvers(graph: "Graph") -> Iterator[Problem]:
    """Only the top of the graph chooses the solver."""
    scopes = [] if graph.top.specification.solver else [graph.top]
    for scope in scopes:
        scopes += [member for member in scope.members.values() if isinstance(member, Scope)]
        if solver := scope.specification.solver:
            message = f"subgraph '{scope.name}' runs with no solver; add `solver: {solver}` to the top of the graph"
            yield Problem(scope.specification.document.place("solver"), message, scope.name)


def blocks_own_advice(graph: "Graph") -> Iterator[Problem]:
    for node in graph.nodes.values():
        if advice := next(filter(None, (block.give_advice() for block in node.copies)), ""):
            yield node.problem(advice)


def chart_faults(graph: "Graph") -> Iterator[Problem]:
    """Transitions that can never fire, and states that cannot be reached."""
    for node in graph.nodes.values():
        if node.chart:
            from stridegraph.statecharts.analysis import faults_of

            yield from (node.problem(message, place) for place, message in faults_of(node.kind))


def likely_powers(graph: "Graph") -> Iterator[Problem]:
    for node in graph.nodes.values():
        waiting = [node.kind.written]
        for each in waiting:
            if isinstance(each, dict):
                waiting += [value for key, value in each.items() if key not in ("description", "unit")]
            elif isinstance(each, list | tuple):
                waiting += each
            elif isinstance(each, str) and LIKELY_POWER.search(each):
                yield node.problem(f"in {brief(each)}, {POWER_CURE}")


ADVISERS: list[Callable[["Graph"], Iterable[Problem]]] = [
    chart_faults,
    likely_powers,
    missed_events,
    events_between_triggers,
    euler_loops,
    unused_solvers,
    unfit_sources,
    blocks_own_advice,
]
