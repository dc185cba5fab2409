"""Opening a feedback loop at a signal."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from stridegraph.blocks.algebra import read_between_ticks
from stridegraph.blocks.contract import minor_method
from stridegraph.blocks.fields import Kind, Role, rate_name
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Node, Signal
from stridegraph.runs.linear.analogue import AnalogueGain
from stridegraph.runs.linear.margins import Loop
from stridegraph.runs.linear.rational import Rational
from stridegraph.runs.tables import Floats
from stridegraph.runtime.linearization.slopes import jacobian
from stridegraph.runtime.linearization.tick_map import TickMap


def sampled_equivalent(graph: Graph, signal: Signal) -> Signal:
    """In place of a moving signal, a sampled one in series with it, which has the same margins and has them exactly."""
    if not _moves_between_ticks(graph, signal) or graph.size(Signal(signal.block, signal.port)) > 1:
        return signal
    flow, own = _flow(graph), (signal.block, signal.port)
    for other in sorted(each for each in _loop_through(flow, own) if isinstance(each, tuple)):
        if graph.size(Signal(*other)) > 1 or _moves_between_ticks(graph, Signal(*other)):
            continue
        if not any(_loop_through(nx.restricted_view(flow, [cut], []), at) for cut, at in ((own, other), (other, own))):
            return Signal(*other)
    return signal


def opened(graph: Graph, tick: TickMap, signal: Signal, a: Floats, into: Floats, back: Floats, dt_s: float) -> Loop:
    """From the closed graph's matrix, and those that lead from the signal and back to it."""
    kept = _on_the_path(a, into, back)
    a, into, back = a[np.ix_(kept, kept)], into[kept], back[:, kept]
    loop = Loop(a - into @ back, into, -back, np.zeros((1, 1)), dt_s)
    if not _moves_between_ticks(graph, signal):
        return loop
    blocks = [each for each in _loop_through(_flow(graph), (signal.block, signal.port)) if isinstance(each, str)]
    if not blocks or not all(_is_analogue(graph, graph.nodes[name]) for name in blocks):
        return replace(loop, is_mixed=True)
    rates = tick.rates(blocks, signal)
    slopes, size = jacobian(rates, rates.point)[0], len(rates.point) - len(rates.delays_s) - 1
    a, b, c, d = slopes[:size, :size], slopes[:size, size:], slopes[size:, :size], slopes[size:, size:]
    kept = _on_the_path(a, b, c)
    return replace(loop, analogue=AnalogueGain(Rational(a[np.ix_(kept, kept)], b[kept], c[:, kept], d), rates.delays_s))


def reached(links: Floats, starts: Any) -> Any:
    """Flags for the starts and all that they move, where `links[row, column]` says that a column moves a row."""
    found = fresh = starts != 0
    while (fresh := links[:, fresh].any(axis=1) & ~found).any():
        found = found | fresh
    return found


def _on_the_path(a: Floats, b: Floats, c: Floats) -> Any:
    """A state that only feeds the loop, or only listens to it, has no part in its stability."""
    return reached(a, b.any(axis=1)) & reached(a.T, c.any(axis=0))


def _flow(graph: Graph) -> "nx.DiGraph[str | tuple[str, str]]":
    """Blocks and their output ports, joined where numbers pass. Flags and events carry no small change."""
    flow: nx.DiGraph[str | tuple[str, str]] = nx.DiGraph()
    for name, node in graph.nodes.items():
        flow.add_edges_from((name, (name, port)) for port in node.kind.declared(Role.OUTPUT))
        for _, source in node.sources():
            if source.block and graph.nodes[source.block].kind.fields[source.port].kind not in (Kind.FLAG, Kind.EVENT):
                flow.add_edge((source.block, source.port), name)
    return flow


def _loop_through(flow: "nx.DiGraph[str | tuple[str, str]]", port: tuple[str, str]) -> set[str | tuple[str, str]]:
    return set(nx.descendants(flow, port) & nx.ancestors(flow, port))


def _is_analogue(graph: Graph, node: Node) -> bool:
    if not graph.integration or node.name not in graph.integration.moving:
        return False
    if not node.kind._is_own:
        return True
    # A user's block may have a digital part too.
    states = node.kind.declared(Role.STATE)
    continuous = [name for name, field in states.items() if field.continuous]
    return minor_method(node.kind) == "tick" and states.keys() <= {*continuous, *map(rate_name, continuous)}


def _moves_between_ticks(graph: Graph, signal: Signal) -> bool:
    moving = graph.integration.moving if graph.integration else ()
    return signal.block in moving and any(
        port in read_between_ticks(graph.nodes[name].kind)
        and (source.block, source.port) == (signal.block, signal.port)
        for name in moving
        for port, source in graph.nodes[name].sources()
    )
