"""Right-angled routes. A wire turns only in the channels between columns, so it never meets a box."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from stridegraph.views.diagram.layout import GRID, Item, Link, Net, Pin, nets_of, stack_columns
from stridegraph.views.diagram.markup import Point

_TRACK = 8
_MARGIN = 14
_MOST_COMPARED = 60


@dataclass
class Arrangement:
    width: float
    height: float
    routes: dict[Link, list[Point]]
    junctions: dict[Pin, list[Point]]
    """Where the wire from each source branches."""


@dataclass(eq=False)
class _Trunk:
    """A net's vertical line in one channel, with the heights at which it is joined from the left and the right."""

    left: list[float] = field(default_factory=list)
    right: list[float] = field(default_factory=list)
    track: int = 0
    x: float = 0
    detours: dict[float, float] = field(default_factory=dict)
    """For a branch that would lie on another net's, the x until which it keeps half a step lower."""

    @cached_property
    def span(self) -> tuple[float, float]:
        return min(self.left + self.right), max(self.left + self.right)

    def cost_left_of(self, other: "_Trunk") -> int:
        crossings = sum(other.span[0] <= y <= other.span[1] for y in self.right)
        crossings += sum(self.span[0] <= y <= self.span[1] for y in other.left)
        return crossings + 20 * sum(y in other.left for y in self.right)

    def branch(self, y: float) -> list[Point]:
        """From the trunk towards the right."""
        if y not in self.detours:
            return [(self.x, y)]
        return [(self.x, y + GRID / 2), (self.detours[y], y + GRID / 2), (self.detours[y], y)]

    def junctions(self) -> list[Point]:
        joins = self.left + [self.branch(y)[0][1] for y in self.right]
        low, high = min(joins), max(joins)
        return [(self.x, y) for y in sorted(set(joins)) if joins.count(y) + (y > low) + (y < high) > 2]


def arrange(items: Sequence[Item], links: Sequence[Link]) -> Arrangement:
    """Set `x` and `y` of items that have their columns, and route the links."""
    nets = nets_of(links)
    columns = stack_columns(items, list(nets.values()))
    trunks = {source: _trunks(net) for source, net in nets.items()}
    channels: dict[int, list[_Trunk]] = defaultdict(list)
    for by_channel in trunks.values():
        for number, trunk in by_channel.items():
            channels[number].append(trunk)
    x = 0.0
    for number, column in enumerate([*columns, []]):
        x += _fill_channel(channels[number], x)
        width = max((item.width for item in column), default=0)
        for item in column:
            item.x = x + (width - item.width) // 2
        x += width
    return Arrangement(
        x,
        max((item.y + item.height for column in columns for item in column), default=0),
        {link: _route(link, nets[link.source], trunks[link.source]) for link in links},
        {source: [point for trunk in own.values() for point in trunk.junctions()] for source, own in trunks.items()},
    )


def _trunks(net: Net) -> dict[int, _Trunk]:
    """By channel. Channel N lies to the left of column N."""
    trunks: dict[int, _Trunk] = defaultdict(_Trunk)
    for pin in [net.source, *net.lanes.values()]:
        trunks[pin.item.column + 1].left.append(pin.y)
    for pin in dict.fromkeys([*net.targets, *net.lanes.values()]):
        trunks[pin.item.column].right.append(pin.y)
    return trunks


def _fill_channel(trunks: list[_Trunk], x: float) -> float:
    """Give each trunk a track, and return the channel's width."""
    if not trunks:
        return 0
    order = _ordered([trunk for trunk in trunks if trunk.span[0] < trunk.span[1]])
    for position, trunk in enumerate(order):
        low, high = trunk.span
        near = (other for other in order[:position] if other.span[0] - GRID <= high and low <= other.span[1] + GRID)
        trunk.track = max((other.track + 1 for other in near), default=0)
    for trunk in trunks:
        trunk.x = x + _MARGIN + _TRACK * trunk.track
    reach = {y: trunk.x for trunk in order for y in trunk.left}
    for trunk in order:
        trunk.detours = {y: reach[y] + _TRACK / 2 for y in trunk.right if reach.get(y, 0) > trunk.x}
    return max(trunk.x for trunk in trunks) - x + _MARGIN + 6


def _ordered(trunks: list[_Trunk]) -> list[_Trunk]:
    """From left to right: each in turn moves to where it crosses the others least."""
    order = sorted(trunks, key=lambda trunk: -trunk.span[0] if trunk.span[0] in trunk.left else trunk.span[0])
    if len(order) <= _MOST_COMPARED:
        for trunk in order * 2:
            order.remove(trunk)
            changes = (other.cost_left_of(trunk) - trunk.cost_left_of(other) for other in order)
            costs = list(accumulate(changes, initial=0))
            order.insert(costs.index(min(costs)), trunk)
    return order


def _route(link: Link, net: Net, trunks: dict[int, _Trunk]) -> list[Point]:
    source, target = link.source, link.target
    start, end = source.item.column + 1, target.item.column
    points = [(source.item.x + source.item.width, source.y), (trunks[start].x, source.y)]
    for column in range(start, end):
        y = net.lanes[column].y
        points += [*trunks[column].branch(y), (trunks[column + 1].x, y)]
    for column in reversed(range(end, start)):
        y = net.lanes[column].y
        points += [(trunks[column + 1].x, y), *reversed(trunks[column].branch(y))]
    return [*points, *trunks[end].branch(target.y), (target.item.x, target.y)]
