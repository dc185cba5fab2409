"""The size and markup of one block, input, output or table."""

import math
import textwrap
from collections.abc import Sequence

from stridegraph.views.diagram.layout import Item, Pin
from stridegraph.views.diagram.level import CONTROLS, Box, Port, Wire
from stridegraph.views.diagram.markup import clipped, element, moved, text, text_width, tooltip

ROW = 16
_PADDING = 8
_SNUG_WIDTH = 124
_CORNERS = {"chart": 12, "input": 16, "output": 16, "table": 0}


class Shape:
    """A box with its rows laid out. Its item also holds `indent`, the room for tags on its left."""

    def __init__(self, box: Box, wires: Sequence[Wire]) -> None:
        self.box, self.indent = box, 0
        self._terminal = box.kind in ("input", "output")
        # A chart has an output for every state and transition; those not in use lie along its lower edge.
        self._folded = [port for port in box.outputs.values() if box.kind == "chart" and not port.wired]
        outputs = [port for port in box.outputs.values() if port not in self._folded]
        rows: dict[Port, list[Wire | None]] = {port: [] for port in box.inputs.values()}
        for wire in wires:
            rows[wire.port].append(wire)
        self._inputs = [(port, wire) for port, own in rows.items() for wire in own or [None]]
        self._notes = self._note_lines()
        self.width = 2 * _PADDING + max(
            text_width(clipped(box.name), 14.3), *(text_width(note, 11) for note in self._notes), 24
        )
        if self._terminal:
            self.width += _PADDING
            self._header = self.height = 2 * ROW
            self._input_y, self._output_y = [ROW] * len(self._inputs), dict.fromkeys(outputs, ROW)
        else:
            self._header = 8 + ROW * (1 + len(self._notes))
            self._place_rows(outputs)
        self._wire_y = {wire: y for (_, wire), y in zip(self._inputs, self._input_y, strict=True)}
        self.item = Item(self.width, self.height, last=box.kind == "output")

    def _note_lines(self) -> list[str]:
        if self._terminal:
            return [clipped(next(filter(None, self.box.notes), ""))]
        name = self.box.type.removeprefix("parts/") if self.box.kind == "subgraph" else self.box.type
        notes = (textwrap.wrap(note[:200], 24, max_lines=3, placeholder=" …") for note in self.box.notes)
        return [clipped(name), *(line for lines in notes for line in lines)]

    def _place_rows(self, outputs: list[Port]) -> None:
        """Outputs start as high as they can without meeting the inputs' labels, which keeps boxes narrow."""
        left = [text_width(_label(port, wire), 11) for port, wire in self._inputs]
        right = [text_width(_label(port), 11) for port in outputs]
        widest = max([*left, *right, text_width(self._more(), 11)])
        self.width = max(self.width, widest + 2 * _PADDING)
        room = max(self.width, _SNUG_WIDTH)
        for shift in range(len(left) + 1):
            pairs = zip(left[shift : shift + len(right)], right, strict=False)
            if (needed := max((first + second + 2 * _PADDING + 12 for first, second in pairs), default=0)) <= room:
                break
        self.width = max(self.width, needed)
        top = self._header + ROW
        self._input_y = [top + ROW * row for row in range(len(left))]
        self._output_y = {port: top + ROW * (shift + row) for row, port in enumerate(outputs)}
        self.height = top + ROW * (max(len(left), shift + len(right)) + bool(self._folded))

    def _more(self) -> str:
        return f"{len(self._folded)} more outputs" if len(self._folded) > 1 else "1 more output" * len(self._folded)

    def make_room(self, indent: int) -> None:
        self.indent = max(self.indent, indent)
        self.item.width = self.indent + self.width

    def entry(self, wire: Wire) -> Pin:
        return Pin(self.item, self._wire_y[wire])

    def exit(self, port: Port) -> Pin:
        return Pin(self.item, self._output_y[port])

    @property
    def left(self) -> float:
        return self.item.x + self.indent

    def markup(self) -> str:
        box = self.box
        parts = [tooltip(f"{box.name}: {box.type}", box.description, *box.notes), self._frame(), self._heading()]
        for (port, wire), y in zip(self._inputs, self._input_y, strict=True):
            label = "" if self._terminal else text("", _PADDING, y + 4, _label(port, wire))
            parts.append(self._port(port, "in", 0, y, label, " control" * (port.name in CONTROLS)))
        if not self._terminal and "trigger" not in box.inputs:
            parts.append(self._port(Port("trigger", event=True), "in", 0, ROW, "", " spare"))
        for port, y in self._output_y.items():
            label = "" if self._terminal else text("ending", self.width - _PADDING, y + 4, _label(port))
            parts.append(self._port(port, "out", self.width, y, label))
        parts.append(text("note centred", self.width / 2, self.height - 11, self._more()))
        for number, port in enumerate(self._folded):
            pitch = (self.width - 20) / len(self._folded)
            x = round(10 + pitch * (number + 0.5), 1)
            parts.append(self._port(port, "out", x, self.height, "", " folded", min(7, max(1, pitch / 2))))
        return element(
            "g",
            "block" if box.known else "block unknown",
            "".join(parts),
            transform=moved(self.left, self.item.y),
            data_name=box.name,
            data_type=box.type,
            data_kind=box.kind,
            data_line=box.line,
        )

    def _frame(self) -> str:
        size = {"width": self.width, "height": self.height, "rx": _CORNERS.get(self.box.kind, 3)}
        behind = element("rect", "behind", "", x=4, y=-4, **size) if self.box.kind == "subgraph" else ""
        corner, inner = size["rx"], self.width - 2 * size["rx"]
        arc = f"a{corner},{corner} 0 0 1 {corner}"
        band = element(
            "path", "tint", d=f"M0,{self._header}V{corner}{arc},-{corner}h{inner}{arc},{corner}V{self._header}z"
        )
        rules = "".join(f"M0,{y + ROW // 2}h{self.width}" for y in self._input_y[:-1] if self.box.kind == "table")
        tint = element("rect", "tint", "", **size) if self._terminal else band
        return (
            behind + element("rect", "body", "", **size) + tint + (element("path", "ruled", d=rules) if rules else "")
        )

    def _heading(self) -> str:
        top, pitch = (15 if self._notes[0] else 20.5, 12) if self._terminal else (17, ROW - 1)
        notes = (
            text("note centred", self.width / 2, top + pitch * row, note) for row, note in enumerate(self._notes, 1)
        )
        return text("name centred", self.width / 2, top, clipped(self.box.name)) + "".join(notes)

    def _port(self, port: Port, side: str, x: float, y: float, label: str, classes: str = "", reach: float = 7) -> str:
        radius = min(3, math.floor(reach * 8) / 10)
        if port.event:
            tip = radius + 1
            pin = element("path", "pin", d=f"M{x - tip:g},{y}l{tip:g},-{tip:g} {tip:g},{tip:g} -{tip:g},{tip:g}z")
        else:
            pin = element("circle", "pin", cx=x, cy=y, r=radius)
        if port.tabled:
            pin += element("path", "tag", d=f"M{x + 5},{y - 3}h4l3,3 -3,3h-4z")
        grip = element("circle", "grip", cx=x, cy=y, r=reach)
        return element(
            "g",
            f"port{classes}{' wired' * port.wired}",
            tooltip(port.name, port.description) + grip + pin + label,
            data_port=port.name,
            data_side=side,
            data_kind="event" if port.event else "signal",
            **({"data_signal": self.box.signal(port)} if side == "out" else {}),
        )


def _label(port: Port, wire: Wire | None = None) -> str:
    return clipped(port.name) + (f" {wire.element}" if wire and wire.element else "")
