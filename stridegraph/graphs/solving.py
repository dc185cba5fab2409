"""What a graph's solver integrates, and which blocks it runs between ticks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from stridegraph.blocks.algebra import continuity_fault, is_algebraic, read_between_ticks
from stridegraph.blocks.contract import Block, Situation, continuous_states
from stridegraph.blocks.fields import Kind
from stridegraph.graphs.flatten import Problems
from stridegraph.graphs.model import Node
from stridegraph.graphs.ordering import waits_of

MAXIMUM_STATES = {"rk4": 4096, "radau": 128}


class StateSpan(NamedTuple):
    """One `Continuous` field of one copy of a block, and its place among all the solver's states."""

    block: str
    element: int
    field: str
    first: int
    size: int


@dataclass(frozen=True)
class Integration:
    method: str
    substeps: int
    spans: tuple[StateSpan, ...]
    solved: tuple[str, ...]
    """The blocks with continuous states."""
    moving: tuple[str, ...]
    """Those and the algebra between them, in the order in which they run. All other blocks hold between ticks."""

    @property
    def size(self) -> int:
        return sum(span.size for span in self.spans)


def choose_forms(nodes: Mapping[str, Node], solver: str, substeps: int) -> None:
    """Tell each block its situation, for which it may name another class to run in its place."""
    gapped = _gapped(nodes) if solver else set()
    for node in nodes.values():
        triggered = bool(node.schedule.triggers)
        events = [
            port
            for port, (signal, *_) in node.wires.items()
            if signal.block and nodes[signal.block].kind.fields[signal.port].kind is Kind.EVENT
        ]
        sampled = triggered or node.schedule.every > 1
        node.situation = Situation(
            "" if sampled else solver,
            substeps,
            triggered,
            node.name in gapped,
            frozenset(node.wires),
            frozenset(events),
        )
        node.declared_kind = node.kind
        node.kind = _form(node)


def loosen_loops(nodes: Mapping[str, Node], network: nx.MultiDiGraph) -> list[Node]:
    """Give a block in an algebraic loop the form that breaks the loop, if it has one. Returns those that changed."""
    changed, waits = [], waits_of(nodes, network)
    if nx.is_directed_acyclic_graph(waits):
        return []
    for group in nx.strongly_connected_components(waits):
        for node in (nodes[name] for name in group):
            ports = frozenset(port for port, signal in node.sources() if signal.block in group)
            node.situation = replace(node.situation, fed_back_ports=ports)
            if (form := _form(node)) is not node.kind:
                node.kind = form
                changed.append(node)
    return changed


def integration_of(nodes: Mapping[str, Node], solver: str, substeps: int, problems: Problems) -> Integration | None:
    """`nodes` are in the order in which they run. None if there is nothing to integrate."""
    solved = [node for node in nodes.values() if continuous_states(node.kind)]
    spans, total = [], 0
    for node in solved:
        if not node.situation.solver:
            cure = "remove its `every` or `trigger`" if solver else "add `solver: rk4` to the top of the graph"
            problems.append(node.problem(f"it has continuous states, which need a solver; {cure}"))
        if fault := continuity_fault(node.kind):
            problems.append(node.problem(fault))
        for element, block in enumerate(node.copies):
            for name in continuous_states(node.kind):
                spans.append(StateSpan(node.name, element, name, total, np.size(getattr(block, name))))
                total += spans[-1].size
    if not (solved and solver):
        return None
    if total > MAXIMUM_STATES[solver]:
        problems.append(solved[-1].problem(f"{solver} takes at most {MAXIMUM_STATES[solver]:,} states, not {total:,}"))
    return Integration(solver, substeps, tuple(spans), tuple(node.name for node in solved), _moving(nodes, solved))


def held_blocks(nodes: Mapping[str, Node], integration: Integration) -> list[str]:
    """The discrete blocks that the continuous part reads."""
    read = {block for name in integration.moving for block in _read_blocks(nodes[name])}
    return [
        name
        for name, node in nodes.items()
        if name in read and name not in integration.moving and node.wires and not is_algebraic(node.kind)
    ]


def _gapped(nodes: Mapping[str, Node]) -> set[str]:
    reach = nx.DiGraph()
    reach.add_node("")
    for node in nodes.values():
        for _, signal in node.sources():
            optional = not signal.block or nodes[signal.block].kind.fields[signal.port].optional
            reach.add_edge("" if optional else signal.block, node.name)
    return set(nx.descendants(reach, ""))


def _moving(nodes: Mapping[str, Node], solved: list[Node]) -> tuple[str, ...]:
    """The algebra that a derivative rests on, where it rests in turn on a state or on the time."""
    varying = {node.name for node in solved}
    for node in nodes.values():
        if not (node.situation.solver and is_algebraic(node.kind)):
            continue
        if "time_s" in read_between_ticks(node.kind) or varying.intersection(_read_blocks(node)):
            varying.add(node.name)
    needed, waiting = {node.name for node in solved}, list(solved)
    for node in waiting:
        found = varying.intersection(_read_blocks(node)) - needed
        needed |= found
        waiting += [nodes[name] for name in found]
    return tuple(name for name in nodes if name in needed)


def _read_blocks(node: Node) -> list[str]:
    read = read_between_ticks(node.kind)
    return [signal.block for port, signals in node.wires.items() if port in read for signal in signals]


def _form(node: Node) -> type[Block]:
    kind = node.declared_kind
    return kind.form_for(node.situation, node.parameters) if "form_for" in vars(kind) else kind
