"""Placing boxes in columns from left to right, so that the links between their ports are short and seldom cross."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from statistics import fmean, median_low

import networkx as nx

GRID = 8
"""Heights and ports lie on multiples of this, so two wires either line up or stand clearly apart."""
_EFFORT = 6000
"""Items times sweeps: a large graph gets fewer sweeps."""


@dataclass(eq=False)
class Item:
    """A rectangle to place. One with no height is a lane, in which a wire passes a column."""

    width: float = 0
    height: float = 0
    first: bool = False
    last: bool = False
    column: int = 0
    x: float = 0
    y: float = 0


@dataclass(frozen=True)
class Pin:
    """A point on an item's side, `offset` below its top."""

    item: Item
    offset: float = 0

    @property
    def y(self) -> float:
        return self.item.y + self.offset


@dataclass(frozen=True)
class Link:
    """From the right side of one item to the left side of another."""

    source: Pin
    target: Pin


@dataclass(eq=False)
class Net:
    """The links from one pin. They share a lane in each column that they pass, forwards or backwards."""

    source: Pin
    targets: list[Pin] = field(default_factory=list)
    lanes: dict[int, Pin] = field(default_factory=dict)


def assign_columns(items: Sequence[Item], links: Sequence[Link]) -> None:
    """Every link runs rightwards, except one that closes a loop. A loop starts at its earliest item."""
    network = nx.DiGraph()
    network.add_nodes_from(items)
    network.add_edges_from((link.source.item, link.target.item) for link in links)
    loop_of = {item: number for number, loop in enumerate(nx.strongly_connected_components(network)) for item in loop}
    loops = nx.DiGraph()
    loops.add_nodes_from(items)
    loops.add_edges_from((start, end) for start, end in network.edges if loop_of[start] == loop_of[end])
    finished = {item: number for number, item in enumerate(nx.dfs_postorder_nodes(loops))}
    network.remove_edges_from([(start, end) for start, end in loops.edges if finished[start] <= finished[end]])
    order = list(nx.topological_sort(network))
    least = int(any(item.first for item in items))
    for item in order:
        item.column = 0 if item.first else max((before.column + 1 for before in network.pred[item]), default=least)
    end = max((item.column + (not item.last) for item in items), default=0)
    for item in reversed(order):
        if item.last:
            item.column = end
        elif not item.first and network.succ[item]:
            # Moving right shortens what leaves an item, and lengthens what arrives, unless that can move too.
            held = sum(network.degree(before) > 1 for before in network.pred[item])
            if held < len(network.succ[item]) + (held < len(network.pred[item]) or not held):
                item.column = min(after.column for after in network.succ[item]) - 1


def nets_of(links: Sequence[Link]) -> dict[Pin, Net]:
    nets: dict[Pin, Net] = {}
    for link in links:
        net = nets.setdefault(link.source, Net(link.source))
        net.targets.append(link.target)
        low, high = sorted((link.source.item.column + 1, link.target.item.column))
        net.lanes |= {column: Pin(Item(column=column)) for column in range(low, high) if column not in net.lanes}
    return nets


def stack_columns(items: Sequence[Item], nets: Sequence[Net]) -> list[list[Item]]:
    """The items and lanes of each column from the top down, with `y` set."""
    everything = [*items, *(lane.item for net in nets for lane in net.lanes.values())]
    columns: list[list[Item]] = [[] for _ in range(1 + max((item.column for item in items), default=0))]
    for item in everything:
        columns[item.column].append(item)
    stacker = _Stacker(columns, [tie for net in nets for tie in _ties(net)])
    sweeps = max(2, min(16, _EFFORT // (len(everything) + 1)))
    stacker.untangle(sweeps)
    stacker.straighten(min(sweeps, 8))
    stacker.level_lanes(nets)
    _close_gaps(everything)
    return columns


def _close_gaps(items: list[Item]) -> None:
    """Start at 0, and take out the empty bands between parts that no wire joins."""
    rise, bottom = 0.0, -inf
    for item in sorted(items, key=lambda item: item.y):
        rise = item.y if bottom == -inf else rise + max(0, item.y - bottom - 3 * GRID)
        bottom = max(bottom, item.y + item.height)
        item.y -= rise


def _ties(net: Net) -> list[tuple[Pin, Pin]]:
    """The pairs of pins that want to be level, the left one first. Feedback wants to pass below its two ends."""
    home = net.source.item.column
    ties = []
    for pin in [*net.targets, *net.lanes.values()]:
        column = pin.item.column
        if column > home:
            ties.append((net.source if column == home + 1 else net.lanes[column - 1], pin))
    back = [net.lanes[column] for column in sorted(net.lanes) if column <= home]
    for end in [net.source, *net.targets] if back else []:
        if end.item.column <= home:
            ties.append((Pin(end.item, end.item.height + 2 * GRID), net.lanes[end.item.column]))
    return ties + list(pairwise(back))


class _Stacker:
    def __init__(self, columns: list[list[Item]], ties: list[tuple[Pin, Pin]]) -> None:
        self._columns = columns
        # For each item: another item, how far below that one's top it wants its own, and on which side that one is.
        self._pulls: dict[Item, list[tuple[Item, float, int]]] = defaultdict(list)
        self._between: dict[int, list[tuple[Pin, Pin]]] = defaultdict(list)
        for left, right in ties:
            apart = right.item.column - left.item.column
            self._pulls[right.item].append((left.item, left.offset - right.offset, -apart))
            if apart:
                self._pulls[left.item].append((right.item, right.offset - left.offset, 1))
                self._between[left.item.column].append((left, right))

    def untangle(self, sweeps: int) -> None:
        """Sort each column by where its neighbours pull, to and fro, and keep the order with fewest crossings."""
        for column in self._columns:
            _settle(column, [[0.0]] * len(column))
        tried = []
        for sweep in range(sweeps):
            ignored = -1 if sweep % 2 else 1
            for column in self._columns[::ignored]:
                wishes = {item: fmean(self._wishes(item, ignored if sweep % 8 < 5 else 2)) for item in column}
                column.sort(key={item: wish + item.height / 2 for item, wish in wishes.items()}.__getitem__)
                _settle(column, [[wishes[item]] for item in column])
            tried.append((self._crossings(), [[(item, item.y) for item in column] for column in self._columns]))
        for column, best in zip(self._columns, min(tried, key=lambda each: each[0])[1], strict=True):
            column[:] = [item for item, _ in best]
            for item, y in best:
                item.y = y

    def straighten(self, sweeps: int) -> None:
        for sweep in range(sweeps):
            for column in self._columns[:: 1 if sweep % 2 else -1]:
                # Lanes that follow one side alone line up; between two sides they would stay as stairs.
                wishes = [self._wishes(item, 2 if item.height else 1 if sweep % 2 else -1) for item in column]
                _settle(column, wishes)

    def level_lanes(self, nets: Sequence[Net]) -> None:
        """Give each net's lanes one height for as long as their neighbours leave room."""
        above = {lower: upper for column in self._columns for upper, lower in pairwise(column)}
        below = {upper: lower for lower, upper in above.items()}
        for net in [*nets, *nets]:
            runs: list[tuple[list[Item], float, float]] = []
            for lane in (net.lanes[column].item for column in sorted(net.lanes)):
                upper, lower = above.get(lane), below.get(lane)
                low = upper.y + upper.height + 2 * GRID if upper else -inf
                high = lower.y - 2 * GRID if lower else inf
                if runs and max(low, runs[-1][1]) <= min(high, runs[-1][2]):
                    run, least, most = runs.pop()
                    runs.append(([*run, lane], max(low, least), min(high, most)))
                else:
                    runs.append(([lane], low, high))
            for run, low, high in runs:
                ends = [*self._wishes(run[0], 1), *self._wishes(run[-1], -1)]
                y = next((y for y in ends if low <= y <= high), min(high, max(low, ends[0])))
                for lane in run:
                    lane.y = y

    def _wishes(self, item: Item, ignored_side: int) -> list[float]:
        return [other.y + below for other, below, side in self._pulls[item] if side != ignored_side] or [item.y]

    def _crossings(self) -> int:
        count = 0
        for ties in self._between.values():
            seen: list[float] = []
            for _, y in sorted((left.y, right.y) for left, right in ties):
                count += len(seen) - bisect_right(seen, y)
                insort(seen, y)
        return count


def _settle(column: list[Item], wishes: list[list[float]]) -> None:
    """Put items as near their wishes as their order allows: isotonic regression, by pooling adjacent violators."""
    packed = [0.0]
    for upper, lower in pairwise(column):
        packed.append(packed[-1] + upper.height + GRID * (3 if upper.height and lower.height else 2))
    pools: list[tuple[float, int, list[float]]] = []
    for offset, wanted in zip(packed, wishes, strict=False):
        count, shifts = 1, [wish - offset for wish in wanted]
        while (shift := median_low(shifts)) < (pools[-1][0] if pools else shift):
            _, more, earlier = pools.pop()
            count, shifts = count + more, earlier + shifts
        pools.append((shift, count, shifts))
    settled = (round(shift / GRID) * GRID for shift, count, _ in pools for _ in range(count))
    for item, offset, shift in zip(column, packed, settled, strict=False):
        item.y = offset + shift
