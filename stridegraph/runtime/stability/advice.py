"""Warnings where the step does not suit the continuous model. A graph with no continuous loop costs almost nothing."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from stridegraph.blocks.algebra import is_algebraic, read_between_ticks
from stridegraph.blocks.contract import continuous_states
from stridegraph.blocks.modes import WORST_ERROR, cure_for, followed_ticks, pole_advice
from stridegraph.errors import GraphError, InputError
from stridegraph.graphs import Graph
from stridegraph.graphs.advice import euler_loops
from stridegraph.graphs.model import Node
from stridegraph.runtime.scheduler import Floats, Scheduler

if TYPE_CHECKING:
    from stridegraph.runtime.stability.rates import Point

_MOST_WORK, _MOST_EXACT_WORK = 60_000, 8_000
"""In calls of an interpreted block: for the graph, and for one loop's whole Jacobian."""
_PRODUCTS, _MOST_WARNINGS, _MOST_NAMES = 16, 5, 6
_LINEAR_TYPES = ("state_space", "transfer_function")


def step_warnings(graph: Graph, running: Scheduler | None = None, tick: int = 0) -> list[str]:
    """About the model at its start. If all is well there, about the state that `running` has before `tick`."""
    model = graph if graph.integration else _with_solver(graph)
    if model is None or model.integration is None:
        return []
    solver = model.integration.method if model is graph else ""
    found = _judged(model, solver, None, 0)
    if not found and solver and tick:
        found = _judged(model, solver, running, tick)
    return found


def _with_solver(graph: Graph) -> Graph | None:
    """The model that a graph with no solver stands for, if it has a continuous loop that has had no advice yet."""
    stepped = {name for name, node in graph.nodes.items() if _would_be_solved(node)}
    if not stepped:
        return None
    passing = stepped | {name for name, node in graph.nodes.items() if is_algebraic(node.kind)}
    network = graph.network.subgraph(passing)
    if nx.is_directed_acyclic_graph(network) or any(euler_loops(graph)):
        return None
    with contextlib.suppress(GraphError):
        return graph.with_keys({"solver": "rk4"})
    return None


def _would_be_solved(node: Node) -> bool:
    if node.kind._is_own or node.schedule.triggers or node.schedule.every > 1:
        return False
    if node.kind.type_name in _LINEAR_TYPES:
        return node.parameters.get("domain") == "continuous"
    return node.kind.type_name == "integrator"


def _judged(graph: Graph, solver: str, running: Scheduler | None, tick: int) -> list[str]:
    assert graph.integration
    tick_s, substeps = 1 / graph.rate_hz, graph.integration.substeps if solver else 1
    found: list[str] = []
    point, work_left = None, _MOST_WORK
    for loop, is_closed in _loops(graph):
        nodes = [graph.nodes[name] for name in loop]
        first = next(node for node in nodes if continuous_states(node.kind))
        if not is_closed and not first.kind._is_own:
            poles = [pole for each in _own_matrices(first) if each.any() for pole in np.linalg.eigvals(each)]
            advice = pole_advice(solver, poles, tick_s, substeps) if poles and solver and not running else ""
        else:
            states, calls = _extent(nodes)
            is_exact = states <= _PRODUCTS or 2 * states * calls <= _MOST_EXACT_WORK
            work_left -= 2 * calls * (states if is_exact else _PRODUCTS)
            if work_left < 0:
                message = "the model is too large to judge its step beforehand; try the step with --check-step"
                return [*found, str(first.problem(message))]
            # A block that fails here says so in the run itself, if it fails there too.
            advice = ""
            with contextlib.suppress(InputError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                point = point or _point(graph, running, tick)
                advice = _loop_advice(point, nodes, is_exact, solver, tick_s, substeps)
                if not advice and point.lift_limits(loop):
                    advice = _loop_advice(point, nodes, is_exact, solver, tick_s, substeps)
        if advice and not any(block.give_advice() for node in nodes for block in node.copies):
            when = f"at {tick * tick_s:g} s " if running else ""
            found.append(str(first.problem(f"{when}{_subject(loop)} has {advice}")))
        if len(found) == _MOST_WARNINGS:
            break
    return found


def _point(graph: Graph, running: Scheduler | None, tick: int) -> "Point":
    from stridegraph.runtime.stability.rates import Point

    return Point(graph, running, tick)


def _loops(graph: Graph) -> Iterator[tuple[list[str], bool]]:
    """The blocks that act on each other between ticks, and whether they are a loop. Each pole belongs to one group."""
    assert graph.integration
    order = {name: number for number, name in enumerate(graph.integration.moving)}
    network = nx.DiGraph()
    network.add_nodes_from(order)
    for name in order:
        node = graph.nodes[name]
        read = read_between_ticks(node.kind)
        network.add_edges_from(
            (each.block, name) for port, each in node.sources() if port in read and each.block in order
        )
    for group in nx.strongly_connected_components(network):
        loop = sorted(group, key=order.__getitem__)
        if any(continuous_states(graph.nodes[name].kind) for name in loop):
            yield loop, len(loop) > 1 or network.has_edge(loop[0], loop[0])


def _extent(nodes: Sequence[Node]) -> tuple[int, int]:
    """How many states they have, and about how many calls' worth of work their rates take."""
    sizes = [_state_count(block) for node in nodes for block in node.copies]
    return sum(sizes), sum(1 + bool(size) + size**2 // 50 for size in sizes)


def _state_count(block: Any) -> int:
    return sum(np.size(getattr(block, name)) for name in continuous_states(type(block)))


def _own_matrices(node: Node) -> Iterator[Floats]:
    """For each copy of a shipped block, the slopes of its rates while its inputs are held."""
    for block in node.copies:
        size, fields = _state_count(block), vars(block)
        if node.kind.type_name in _LINEAR_TYPES:
            yield fields["system"][:size, :size]
        elif node.kind.type_name == "pid" and fields["filter_s"]:
            yield np.diag([0.0, -1 / fields["filter_s"]])
        else:
            yield np.zeros((size, size))


def _loop_advice(point: "Point", nodes: list[Node], is_exact: bool, solver: str, tick_s: float, substeps: int) -> str:
    slopes = point.slopes_of([node.name for node in nodes])
    own = [] if solver else [each for node in nodes for each in _own_matrices(node) if each.size]
    if any(each.any() for each in own):
        if is_exact:
            return _held_input_advice(slopes.jacobian(), own, tick_s)
        return "blocks that hold their inputs for a tick, which adds a delay; add `solver: rk4` to the top of the graph"
    poles = np.linalg.eigvals(slopes.jacobian()) if is_exact else slopes.fastest_poles(_PRODUCTS)
    return pole_advice(solver, poles, tick_s, substeps)


def _held_input_advice(jacobian: Floats, own: Sequence[Floats], tick_s: float) -> str:
    """With no solver each block is exact for a held input, so a tick adds the integral of exp(own t), times the rates.

    Sums of modes are compared, since a repeated pole splits much further than the response moves.
    """
    from scipy.linalg import block_diag, expm

    size = len(jacobian)
    widened = np.block([[block_diag(*own), np.eye(size)], [np.zeros((size, 2 * size))]])
    change = expm(widened * tick_s)[:size, size:] @ jacobian
    for group in nx.strongly_connected_components(nx.DiGraph(jacobian != 0)):
        part = np.ix_(sorted(group), sorted(group))
        poles, factors = (np.linalg.eigvals(each[part]).astype(complex) for each in (jacobian, change))
        ticks = followed_ticks(poles * tick_s)
        growth = max(poles.real.max() * tick_s, 0.0)
        ticks = (ticks[poles.real.argmax()] if growth > 1e-6 else np.unique(ticks))[:, None]
        computed, true = (np.exp(ticks * (each - growth)) for each in (np.log(1 + factors + 1e-300), poles * tick_s))
        if not abs((computed - true).sum(axis=1)).max() <= WORST_ERROR * min(len(group), 2):
            return (
                "blocks that hold their inputs for a tick, a delay that changes its response, so the results may be "
                f"far off; {cure_for('', np.linalg.eigvals(jacobian), tick_s, 1)}"
            )
    return ""


def _subject(loop: Sequence[str]) -> str:
    more = f" and {len(loop) - _MOST_NAMES} more" if len(loop) > _MOST_NAMES else ""
    return "it" if len(loop) == 1 else f"the loop through {', '.join(map(repr, loop[:_MOST_NAMES]))}{more}"
