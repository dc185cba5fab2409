"""The same model at half the step."""

from collections.abc import Iterator
from typing import Any

import networkx as nx

from stridegraph.blocks.algebra import is_algebraic, read_between_ticks
from stridegraph.blocks.contract import continuous_states
from stridegraph.blocks.fields import Kind
from stridegraph.blocks.modes import MAXIMUM_SUBSTEPS
from stridegraph.errors import InputError
from stridegraph.graphs.graph import Graph
from stridegraph.graphs.model import Node
from stridegraph.graphs.scopes import Scope

_SWITCHING_TYPES = ("backlash", "edge", "fmu", "pulse", "relay", "statechart")
"""They stand for something in continuous time, which only a tick can notice."""


def at_half_the_step(graph: Graph) -> Graph:
    """With twice the substeps where the solver's step is the only one that matters, and else at twice the rate.

    A digital controller or filter keeps its sample time either way, since another would make another model.
    """
    if graph.integration and not any(map(_depends_on_ticks, _upstream_of_states(graph))):
        if 2 * graph.integration.substeps > MAXIMUM_SUBSTEPS:
            raise InputError(f"--check-step doubles `substeps`, which may be at most {MAXIMUM_SUBSTEPS:,}")
        return graph.with_keys({"substeps": 2 * graph.integration.substeps})
    stepped_by_hand = {
        name
        for loop in nx.strongly_connected_components(graph.network)
        if any(_reads_step(node) and node.kind.generated_kernel() for node in map(graph.nodes.get, loop) if node)
        for name in loop
    }
    slowed, settings = dict[str, Any](), {}
    for node, every in _own_periods(graph.top):
        if node.schedule.every > 1 or _is_digital(node):
            slowed[node.name] = {"every": 2 * every}
        elif node.kind.type_name == "delay" and not node.schedule.triggers and node.name not in stepped_by_hand:
            ticks = [2 * vars(each)["ticks"] for each in node.copies]
            settings[f"{node.name}.ticks"] = ticks if len(set(ticks)) > 1 else ticks[0]
    return graph.with_blocks(slowed).with_settings(settings).with_keys({"rate_hz": 2 * graph.rate_hz})


def _upstream_of_states(graph: Graph) -> list[Node]:
    """With any integrator that the solver leaves to Euler's method, and any FMU."""
    names = {name for name, node in graph.nodes.items() if continuous_states(node.kind) or _is_integrator(node)}
    names |= {name for name, node in graph.nodes.items() if node.kind.type_name == "fmu"}
    names = names.union(*(nx.ancestors(graph.network, name) for name in names))
    return [graph.nodes[name] for name in names if name in graph.nodes]


def _is_integrator(node: Node) -> bool:
    return node.kind.type_name == "integrator"


def _depends_on_ticks(node: Node) -> bool:
    if node.schedule.every > 1:
        return False
    if _is_integrator(node):
        return "reset" in node.wires or not continuous_states(node.kind)
    stepping = _reads_step(node) and not (continuous_states(node.kind) or _is_digital(node))
    return stepping or node.kind.type_name in (*_SWITCHING_TYPES, "transport_delay")


def _reads_step(node: Node) -> bool:
    generated = node.kind.generated_kernel()
    return "dt_s" in (generated[1]() if generated else read_between_ticks(node.kind))


def _is_digital(node: Node) -> bool:
    kind = node.kind
    has_events = node.situation.event_ports or any(field.kind is Kind.EVENT for field in kind.fields.values())
    if node.schedule.triggers or has_events or is_algebraic(kind) or continuous_states(kind):
        return False
    if "domain" in kind.fields:
        return bool(vars(node.copies[0])["domain"] == "discrete")
    return not (_reads_step(node) or kind.type_name in (*_SWITCHING_TYPES, "delay", "transport_delay"))


def _own_periods(scope: Scope) -> Iterator[tuple[Node, int]]:
    """Each block, with the `every` that stands in its own entry."""
    for name, member in scope.members.items():
        if isinstance(member, Scope):
            yield from _own_periods(member)
        elif member:
            yield member, int(scope.entries[name].get("every") or 1)
