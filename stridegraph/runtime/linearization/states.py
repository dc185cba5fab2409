"""From all the numbers that blocks keep to the states that an engineer would count."""

import itertools
from collections.abc import Sequence

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.runtime.linearization.tick_map import Coordinate
from stridegraph.runtime.scheduler import Floats

_PLANT_TYPES = ("integrator", "state_space", "transfer_function")
_OPTIONAL = (("pid", "lagged"), ("pid", "slope"))
"""Filters that run on even where their gain is zero."""
_ONLY_STATES = {"integrator": ("out", "level"), "delay": ("due",)}


def reduced(graph: Graph, coordinates: Sequence[Coordinate], slopes: Floats, sizes: Floats) -> tuple[list[int], Floats]:
    """The coordinates that stand for the states, and the matrix that gives the states from all coordinates.

    `slopes` is [[A, B], [C, D]], and the `sizes` of its rows' values say how much of it is rounding. Only the
    structure is used, so no pole is lost to a near cancellation.
    """
    size = len(coordinates)
    slopes, mixing, kept = slopes.copy(), np.eye(size), np.ones(size, dtype=bool)
    continuous = np.array([graph.nodes[each.block].kind.fields[each.field].continuous for each in coordinates], bool)
    types = [graph.nodes[each.block].kind.type_name for each in coordinates]
    plant = np.array([name in _PLANT_TYPES for name in types], bool)
    optional = np.array([(name, each.field) in _OPTIONAL for name, each in zip(types, coordinates, strict=True)], bool)
    rounding = 2e-12 * np.maximum(np.nan_to_num(abs(sizes), posinf=0.0), 1.0)

    declared = np.array([_is_declared(graph, each) for each in coordinates], bool)

    def drop(index: int) -> None:
        kept[index], slopes[index], slopes[:, index] = False, 0.0, 0.0

    def drop_idle() -> None:
        """Those that nothing reads, that nothing moves, or that only keep a constant."""
        while True:
            reads, readers = np.count_nonzero(slopes[:size], axis=1), np.count_nonzero(slopes[:, :size], axis=0)
            constant = (reads == 1) & (abs(slopes.diagonal()[:size] - 1) < 1e-11)
            constant &= ~plant | (~continuous & (readers == 1))
            unread = readers == (optional & (slopes.diagonal()[:size] != 0))
            if not (idle := kept & ~declared & (unread | (reads == 0) | constant)).any():
                return
            for index in np.flatnonzero(idle).tolist():
                drop(index)

    drop_idle()
    # Two numbers that only ever act as one sum are one state, as are Euler's last output and last rate.
    scalars = [at for at, each in enumerate(coordinates) if kept[at] and each.place is None and not continuous[at]]
    for _, group in itertools.groupby(scalars, lambda at: coordinates[at][:2]):
        for first, second in itertools.combinations(group, 2):
            if kept[first] and kept[second] and (factor := _ratio(slopes[:, second], slopes[:, first], rounding)):
                slopes[first] += factor * slopes[second]
                mixing[first] += factor * mixing[second]
                drop(second)
    drop_idle()
    places = {name: number for number, name in enumerate(_in_file_order(graph))}
    order = sorted(np.flatnonzero(kept).tolist(), key=lambda at: places[coordinates[at].block])
    return order, mixing[order]


def _is_declared(graph: Graph, coordinate: Coordinate) -> bool:
    """Whether the user wrote it down as a state, and so expects it whatever it does."""
    node = graph.nodes[coordinate.block]
    if node.kind._is_own:
        return node.kind.fields[coordinate.field].continuous
    if node.kind.type_name != "state_space":
        return False
    field = "x" if "x" in node.kind.fields else "stacked"
    return coordinate.field == field and (coordinate.place or 0) < len(vars(node.copies[0])["a"])


def _ratio(column: Floats, other: Floats, rounding: Floats) -> float:
    """Zero unless one is a multiple of the other."""
    if not other.any():
        return 0.0
    surest = abs(other / rounding).argmax()
    factor = float(column[surest] / other[surest])
    allowed = 1e-7 * abs(column) + np.minimum(rounding * (1 + abs(factor)), 1e-6 * abs(column).max())
    return factor if (abs(column - factor * other) <= allowed).all() else 0.0


def _in_file_order(graph: Graph) -> list[str]:
    return [name for name in graph.network if name in graph.nodes]


def name_of(graph: Graph, coordinate: Coordinate) -> str:
    block, element, field, index = coordinate
    node = graph.nodes[block]
    name = f"{block}[{element}]" if len(node.copies) > 1 else block
    if field in _ONLY_STATES.get(node.kind.type_name, ()):
        return name
    return f"{name}.{'x' if field == 'stacked' else field}" + ("" if index is None else f"[{index}]")
