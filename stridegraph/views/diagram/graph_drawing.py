"""One level of a graph as SVG: the wired blocks, the tables, and a legend."""

from collections import defaultdict
from collections.abc import Sequence

from stridegraph.views.diagram.boxes import Shape
from stridegraph.views.diagram.layout import Link, assign_columns
from stridegraph.views.diagram.level import Box, Level, Wire
from stridegraph.views.diagram.markup import (
    Point,
    arrow,
    clipped,
    document,
    element,
    path_data,
    text,
    text_width,
    tooltip,
)
from stridegraph.views.diagram.routing import arrange

_MOST_LANES = 3000
"""Past this many passes of a wire through a column, the longest wires are shown as tags."""
_STUB = 18
_GAP = 32
_LEAST_ROW_WIDTH = 900


def draw_level(level: Level, title: str) -> str:
    arriving: dict[Box, list[Wire]] = defaultdict(list)
    for wire in level.wires:
        arriving[wire.target].append(wire)
    shapes = {box: Shape(box, arriving[box]) for box in level.boxes}
    links = {
        wire: Link(shapes[wire.source[0]].exit(wire.source[1]), shapes[wire.target].entry(wire))
        for wire in level.wires
        if wire.source and wire.target.kind != "table"
    }
    linked = {pin.item for link in links.values() for pin in (link.source, link.target)}
    items = [shape.item for shape in shapes.values() if shape.item in linked]
    assign_columns(items, list(links.values()))
    links = _affordable(links)
    for wire in level.wires:
        if wire not in links:
            shapes[wire.target].make_room(_tag_width(wire) + _STUB)
    arranged = arrange(items, list(links.values()))
    loose = [shape for shape in shapes.values() if shape.item not in linked]
    width, height = _shelve(loose, arranged.width, arranged.height)

    parts = []
    for wire in level.wires:
        shape = shapes[wire.target]
        end = (shape.left - 3, shape.entry(wire).y)
        if link := links.get(wire):
            parts.append(_wire(wire, [*arranged.routes[link][:-1], end], arranged.junctions[link.source]))
        else:
            parts.append(_tagged_wire(wire, end))
    parts += [shape.markup() for shape in shapes.values()]
    legend, legend_width = _legend(height + _GAP, tags=len(links) < len(level.wires))
    return document(title, max(width, legend_width), height + _GAP + 6, "\n".join([*parts, legend]))


def _affordable(links: dict[Wire, Link]) -> dict[Wire, Link]:
    spans = {wire: abs(link.target.item.column - link.source.item.column - 1) for wire, link in links.items()}
    lanes = 0
    for span in sorted(spans.values()):
        if (lanes := lanes + span) > _MOST_LANES:
            return {wire: link for wire, link in links.items() if spans[wire] < span}
    return links


def _shelve(shapes: Sequence[Shape], width: float, height: float) -> tuple[float, float]:
    """Put what has no drawn wire beside a tall diagram, or in rows below a wide one. Returns the size of the whole."""
    if width < 2.4 * height and 0 < sum(shape.item.height + _GAP for shape in shapes) <= height + _GAP:
        right, y = width + _GAP + max(shape.item.width for shape in shapes), 0.0
        for item in (shape.item for shape in shapes):
            item.x, item.y = right - item.width, y
            y += item.height + _GAP
        return right, height
    limit = max(width, _LEAST_ROW_WIDTH)
    x, y = 0.0, height + _GAP * bool(height)
    for item in (shape.item for shape in shapes):
        if x and x + item.width > limit:
            x, y = 0, height + _GAP
        item.x, item.y = x, y
        width, height = max(width, x + item.width), max(height, y + item.height)
        x += item.width + _GAP
    return width, height


def _wire(wire: Wire, points: list[Point], junctions: Sequence[Point] = (), tag: str = "") -> str:
    vector = wire.size > 1
    turns = set(points)
    dots = "".join(element("circle", "dot", cx=x, cy=y, r=3 + vector) for x, y in junctions if (x, y) in turns)
    hit = element("path", "hit", d=path_data(points))
    return element(
        "g",
        "wire" + " vector" * vector + " dangling" * (not wire.source) + " tagged" * bool(tag),
        tooltip(wire.signal, f"{wire.size} elements" * vector) + hit + arrow(points) + dots + tag,
        data_signal=wire.signal,
        data_to={"output": "outputs", "table": f"tables.{wire.target.name}"}.get(wire.target.kind, wire.target.name),
        data_port=wire.port.name,
        data_kind="event" if wire.event else "signal",
    )


def _tag_width(wire: Wire) -> int:
    return text_width(clipped(wire.signal, 40), 11) + 14


def _tag(x: float, y: float, width: float, words: str) -> str:
    """A label that points right, with its tip at x."""
    outline = element("path", "tag", d=f"M{x:.7g},{y:.7g}l-6,-7h{6 - width:g}v14h{width - 6:g}z")
    return outline + text("note ending", x - 9, y + 4, words)


def _tagged_wire(wire: Wire, end: Point) -> str:
    """A stub that names its source, as Simulink's From block does."""
    x, y = end[0] + 3 - _STUB, end[1]
    return _wire(wire, [(x, y), end], tag=_tag(x, y, _tag_width(wire), clipped(wire.signal, 40)))


def _legend(y: float, *, tags: bool) -> tuple[str, float]:
    parts, x = [], 0
    for words in ("number", "vector", "event", *["wired by name"] * tags):
        sample = _tag(x + 32, y, 32, "") if " " in words else arrow([(x, y), (x + 32, y)])
        classes, kind = "sample" + " vector" * (words == "vector"), "event" if words == "event" else "signal"
        parts.append(element("g", classes, sample + text("note", x + 38, y + 4, words), data_kind=kind))
        x += 58 + text_width(words, 11)
    return element("g", "key", "".join(parts)), x
