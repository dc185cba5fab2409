"""A statechart as SVG. Each state lays out its own inside, and a transition is joined from a piece in each."""

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stridegraph.statecharts.model import Action, Chart, ChartState, Counted, Transition
from stridegraph.views.diagram.layout import GRID, Item, Link, Pin, assign_columns
from stridegraph.views.diagram.markup import Point, arrow, clipped, document, element, moved, text, text_width, tooltip
from stridegraph.views.diagram.routing import arrange

_LINE = 14
_PADDING = 16
_PITCH = 3 * GRID
_LABEL_LETTERS = 28
_STATE_LETTERS = 52
_MOST_LINES = 10
_BADGE = 28

Line = tuple[str, str]
"""A class and its text."""
Counts = Mapping[Counted, int]


@dataclass(eq=False)
class _Arrow:
    """A transition from one source. It is laid out from `left` to `right`, whichever way it points."""

    transition: Transition
    source: ChartState
    owner: ChartState
    """The innermost state that holds all of it."""
    left: ChartState
    right: ChartState
    lines: list[Line]
    label: Item


@dataclass
class _Frame:
    """A state's box, with the origin and routes of its inside."""

    item: Item
    lines: list[Line]
    origin: Point = (0, 0)
    pins: dict[tuple[_Arrow, str], Pin] = field(default_factory=dict)
    """Where arrows meet its left and right sides."""
    pieces: list[tuple[_Arrow | None, list[Point]]] = field(default_factory=list)
    """Routes, which for the initial marker belong to no arrow."""


def draw_chart(chart: Chart, title: str, counts: Sequence[int] = ()) -> str:
    """`counts` is its coverage, in the order of `Chart.counted`."""
    return _Drawing(chart, dict(zip(chart.counted, counts, strict=False))).markup(title)


class _Drawing:
    def __init__(self, chart: Chart, counts: Counts) -> None:
        self._root, self._outer_first, self._counts = chart.root, chart.outer_first, counts
        self._frames: dict[ChartState, _Frame] = {}
        self._arrows = [
            _arrow(move, source, move.dest, counts)
            for move in chart.transitions
            for source in move.sources
            if move.dest
        ]
        # For each state, the arrows that end at or pass through its left and right sides.
        self._meeting: dict[ChartState, list[tuple[_Arrow, str]]] = defaultdict(list)
        for each in self._arrows:
            for end, side in ((each.left, "right"), (each.right, "left")):
                for state in end.lineage[len(each.owner.lineage) :]:
                    self._meeting[state].append((each, side))
        for state in reversed(list(chart.root.walk())):
            self._frames[state] = self._frame(state)

    def _frame(self, state: ChartState) -> _Frame:
        lines = _state_lines(state, self._counts)
        if self._outer_first and state is self._root:
            lines.insert(0, ("note", "Outer transitions come first"))
        name_width = text_width(state.name, 14.3) + _BADGE * bool(state.history or state.final)
        width = 2 * _PADDING + max(40, name_width, *(text_width(line, 11) for _, line in lines))
        header = _on_grid(32 + _LINE * len(lines))
        frame = _Frame(Item(width, header + GRID), lines, (0, header))
        if state.children:
            self._fill(state, frame)
        for side in ("left", "right"):
            ending = [key for key in self._meeting[state] if key[1] == side and key not in frame.pins]
            ending.sort(key=lambda key: _reach(*key))
            # As far apart as their labels, arrows can run straight.
            y = max((pin.offset + _PITCH for key, pin in frame.pins.items() if key[1] == side), default=0)
            for key in ending:
                frame.pins[key] = Pin(frame.item, max(_PITCH, y + key[0].label.height / 2))
                y = frame.pins[key].offset + key[0].label.height / 2 + _PITCH
        frame.item.height = max([frame.item.height, *(pin.offset + _PITCH for pin in frame.pins.values())])
        if state.parent and state.parent.initial is state:
            frame.item.height += GRID
        return frame

    def _fill(self, state: ChartState, frame: _Frame) -> None:
        inner = [self._frames[child] for child in sorted(state.children, key=_turn)]
        pins = {key: pin for child in inner for key, pin in child.pins.items()}
        if state.parallel:
            widest = max(child.item.width for child in inner)
            for child in inner:
                child.item.width = widest
        links: list[tuple[_Arrow | None, Link]] = []
        gates = {}
        for each, side in (key for key in self._meeting[state] if key in pins):
            gate = gates[each, side] = Pin(Item(first=side == "left", last=side == "right"))
            links.append((each, Link(gate, pins[each, side]) if side == "left" else Link(pins[each, side], gate)))
        for each in (each for each in self._arrows if each.owner is state):
            middle = Pin(each.label, each.label.height / 2)
            start = pins.get((each, "right")) or Pin(Item(first=True))
            end = pins.get((each, "left")) or Pin(Item(last=True))
            links += [(each, Link(start, middle)), (each, Link(middle, end))]
        if state.initial:
            first = self._frames[state.initial]
            taken = [pin.offset for (_, side), pin in first.pins.items() if side == "left"]
            offset = first.item.height - 2 * GRID if taken else _PITCH
            links.append((None, Link(Pin(Item(2, 2 * GRID), GRID), Pin(first.item, offset))))
        ends = (pin.item for _, link in links for pin in (link.source, link.target))
        items = list(dict.fromkeys([*(child.item for child in inner), *ends]))
        assign_columns(items, [link for _, link in links])
        arranged = arrange(items, [link for _, link in links])
        frame.item.width = max(frame.item.width, arranged.width + 2 * _PADDING)
        frame.origin = (_PADDING, frame.origin[1] + GRID)
        frame.item.height = frame.origin[1] + arranged.height + _PADDING
        frame.pins = {key: Pin(frame.item, frame.origin[1] + gate.y) for key, gate in gates.items()}
        frame.pieces = [(each, arranged.routes[link]) for each, link in links]

    def markup(self, title: str) -> str:
        root = self._frames[self._root]
        parts = [text("name", _PADDING, 20, clipped(title, 60)), _lines(root.lines, _PADDING, 36)]
        corners: dict[ChartState, Point] = {}
        insides: dict[ChartState | None, Point] = {None: (0, 0)}
        pieces: dict[_Arrow, dict[ChartState, list[Point]]] = defaultdict(dict)
        for state in self._root.walk():
            frame, outer = self._frames[state], insides[state.parent]
            x, y = corners[state] = (outer[0] + frame.item.x, outer[1] + frame.item.y)
            inside = insides[state] = (x + frame.origin[0], y + frame.origin[1])
            if state.parent:
                parts.append(_state(state, frame, x, y, self._counts.get(state)))
            for each, route in frame.pieces:
                points = [(inside[0] + across, inside[1] + down) for across, down in route]
                if each:
                    pieces[each].setdefault(state, []).extend(points)
                else:
                    dot = element("circle", "dot", cx=points[0][0], cy=points[0][1], r=5)
                    parts.append(element("g", "initial", dot + arrow(points, GRID)))
        for each in self._arrows:
            depth = len(each.owner.lineage)
            passed = [*reversed(each.left.lineage[depth:]), each.owner, *each.right.lineage[depth:]]
            points = [point for state in passed for point in pieces[each].get(state, [])]
            if each.left is each.owner:
                points[0] = (corners[each.owner][0], points[0][1])
            if each.right is each.owner:
                points[-1] = (corners[each.owner][0] + self._frames[each.owner].item.width, points[-1][1])
            points = points if each.left is each.source else points[::-1]
            parts.append(
                _transition(each, points, insides[each.owner], self._counts.get((each.transition, each.source)))
            )
        width = max(root.item.width, text_width(clipped(title, 60), 14.3) + _PADDING)
        return document(title, width, root.item.height, "\n".join(parts))


def _turn(state: ChartState) -> tuple[bool, int]:
    """Siblings stand in file order, after the initial one."""
    return state.parent is not None and state.parent.initial is not state, state.number


def _reach(each: _Arrow, side: str) -> tuple[int, bool, int, int]:
    """Arrows that go far leave lowest, to pass below nearer states. Those to a state's inside lie above its own."""
    near, far = (each.left, each.right) if side == "right" else (each.right, each.left)
    depth = len(each.owner.lineage)
    first, second = (end.lineage[: depth + 1][-1].number for end in (near, far))
    return -depth, near is far, abs(first - second), -len(far.lineage)


def _arrow(transition: Transition, source: ChartState, dest: ChartState, counts: Counts) -> _Arrow:
    shared = [state for state in source.lineage if state in dest.lineage]
    owner = shared[-2] if source is dest else shared[-1]
    ends = [source, dest]
    if owner not in ends:
        ends.sort(key=lambda end: _turn(end.lineage[len(owner.lineage)]))
    lines = _transition_lines(transition, source, _LABEL_LETTERS, counts)
    width = 12 + max(text_width(line, 11) for _, line in lines)
    label = Item(width, 2 * _on_grid((_LINE * len(lines) + 2) / 2))
    return _Arrow(transition, source, owner, ends[0], ends[1], lines, label)


def _on_grid(length: float) -> int:
    return GRID * math.ceil(length / GRID)


def _wrapped(style: str, phrases: list[str], letters: int) -> list[Line]:
    """Lines break between phrases where they can. The tooltip has what does not fit."""
    lines: list[str] = []
    for phrase in phrases:
        if lines and len(lines[-1]) + len(phrase) < letters:
            lines[-1] += f" {phrase}"
        else:
            lines += textwrap.wrap(phrase, letters + 8, break_on_hyphens=False)
    return [(style, line) for line in (lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"])]


def _action_lines(prefix: str, action: Action, letters: int) -> list[Line]:
    return _wrapped("action", re.split("(?<=;) ", f"{prefix} {action.text}"), letters) if action.text else []


def _transition_lines(transition: Transition, source: ChartState, letters: int, counts: Counts) -> list[Line]:
    """`[guard] / action`, after its turn if the source has several transitions."""
    turn = f"{source.outgoing.index(transition) + 1}. " if len(source.outgoing) > 1 else ""
    guard = re.split(r" (?=(?:and|or|if) )", f"{turn}[{transition.guard_text or 'true'}]")
    lines = _wrapped("", guard, letters) + _action_lines("/", transition.action, letters)
    return lines + _count_lines("taken", counts.get((transition, source)))


def _count_lines(verb: str, count: int | None) -> list[Line]:
    if count is None:
        return []
    return [
        ("note", f"{verb} {count:,} times" if count > 1 else f"{verb} once") if count else ("never", f"never {verb}")
    ]


def _missed(count: int | None) -> str:
    return " missed" if count == 0 else ""


def _state_lines(state: ChartState, counts: Counts) -> list[Line]:
    lines = _count_lines("entered", counts.get(state))
    for prefix, action in (("entry:", state.entry), ("during:", state.during), ("exit:", state.exit)):
        lines += _action_lines(prefix, action, _LABEL_LETTERS)
    for transition in state.outgoing:
        lines += [] if transition.dest else _transition_lines(transition, state, _STATE_LETTERS, counts)
    return lines


def _lines(lines: list[Line], x: float, y: float) -> str:
    return "".join(text(style, x, y + _LINE * row, line) for row, (style, line) in enumerate(lines))


def _state(state: ChartState, frame: _Frame, x: float, y: float, count: int | None) -> str:
    region = state.parent is not None and state.parent.parallel
    size = {"width": frame.item.width, "height": frame.item.height, "rx": 4 if region else 12}
    parts = [
        tooltip(state.path, state.description, state.entry.text, state.during.text, state.exit.text),
        element("rect", "body region" if region else "body", "", **size),
        "" if state.children else element("rect", "tint", "", **size),
        text("name", _PADDING, 22, state.name),
        _badge(state, _PADDING + text_width(state.name, 14.3) + _BADGE / 2),
        _lines(frame.lines, _PADDING, 38),
    ]
    return element("g", f"state{_missed(count)}", "".join(parts), transform=moved(x, y), data_name=state.path)


def _badge(state: ChartState, x: float) -> str:
    """UML's signs, beside the name: a ringed H for history, with a star if it is deep, and a bull's eye if final."""
    ring = element("circle", "ring", cx=x, cy=17, r=10 if state.history else 8)
    if state.history:
        letter = text("centred", x, 21, "H*" if state.history == "deep" else "H")
        return element("g", "history", tooltip(f"{state.history} history") + ring + letter)
    return element("g", "final", tooltip("final") + ring + element("circle", cx=x, cy=17, r=4.5)) if state.final else ""


def _transition(each: _Arrow, points: list[Point], origin: Point, count: int | None) -> str:
    transition, label = each.transition, each.label
    height = _LINE * len(each.lines) + 6
    x, y = origin[0] + label.x, origin[1] + label.y + (label.height - height) / 2
    parts = [
        tooltip(transition.event, transition.description, transition.guard_text, transition.action.text),
        element("circle", "dot", cx=points[0][0], cy=points[0][1], r=2.2),
        arrow(points, GRID),
        element("rect", "label", x=x, y=y, width=label.width, height=height, rx=4),
        _lines(each.lines, x + 6, y + _LINE),
    ]
    dest = transition.dest.path if transition.dest else ""
    return element("g", f"transition{_missed(count)}", "".join(parts), data_source=each.source.path, data_dest=dest)
