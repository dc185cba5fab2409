"""One level of a graph as boxes, ports and wires. It takes a faulty graph as far as it was written."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from stridegraph.blocks.fields import Field, Kind, Role
from stridegraph.errors import InputError, Place
from stridegraph.graphs.model import Node, Signal
from stridegraph.graphs.scopes import Reference, Scope
from stridegraph.graphs.specification import listed
from stridegraph.located import LocatedMap

CONTROLS = ("trigger", "enable")
_SIGNAL = re.compile(r"(\w+)\.?([\w.]*)(\[\d+\])?")


@dataclass(eq=False)
class Port:
    name: str
    event: bool = False
    description: str = ""
    many: bool = False
    wired: bool = False
    tabled: bool = False
    """Whether a table reads this output."""


@dataclass(eq=False)
class Box:
    name: str
    kind: str
    type: str
    line: int
    description: str = ""
    notes: list[str] = field(default_factory=list)
    known: bool = True
    inputs: dict[str, Port] = field(default_factory=dict)
    outputs: dict[str, Port] = field(default_factory=dict)

    def signal(self, port: Port) -> str:
        """An output as a graph file names it."""
        alone = self.kind == "input" or (port.name == "out" and len(self.outputs) == 1)
        return self.name if alone else f"{self.name}.{port.name}"


@dataclass(eq=False)
class Wire:
    signal: str
    target: Box
    port: Port
    source: tuple[Box, Port] | None = None
    """None if the signal does not exist."""
    element: str = ""
    size: int = 1

    @property
    def event(self) -> bool:
        return (self.source[1] if self.source else self.port).event


class Level:
    def __init__(self, scope: Scope, nodes: Mapping[str, Node], size: Callable[[Signal], int] | None = None) -> None:
        self.boxes: list[Box] = []
        self.wires: list[Wire] = []
        self._scope, self._nodes, self._size = scope, nodes, size
        document = scope.specification.document
        for name, declared in scope.specification.inputs.items():
            box = self._add(name, "input", "input", declared.place, declared.description)
            box.notes = [declared.unit, declared.frame, "optional" * declared.optional]
            box.outputs["out"] = self._port("out", scope, name)
        for name, member in scope.members.items():
            self._add_block(name, member, scope.entries.get(name, {}))
        sources = {box.name: box for box in self.boxes}
        outputs = scope.outputs
        for name, signal in outputs.items():
            self._wire(self._add(name, "output", "output", outputs.place(name)), name, signal)
        tables = document.section("tables")
        for name, table in tables.items():
            box = self._add(name, "table", "table", tables.place(name), _map(table).get("description"))
            self._wire(box, "trigger", _map(table).get("trigger"))
            for column, signal in _map(_map(table).get("columns")).items():
                self._wire(box, column, signal)
        for wire in self.wires:
            self._connect(wire, sources)
        for wire in self.wires:
            wire.port.event = wire.port.event or (wire.event and wire.target.kind in ("subgraph", "chart", "output"))

    def _add(self, name: str, kind: str, type_name: str, place: Place, description: object = "") -> Box:
        """What comes from an extended file has no line in this one."""
        line = place.line if place.file == self._scope.specification.document.start.file else 0
        self.boxes.append(Box(name, kind, type_name, line, str(description or "")))
        return self.boxes[-1]

    def _add_block(self, name: str, member: Node | Scope | None, entry: Mapping[str, Any]) -> None:
        type_name = str(entry.get("type") or "no type")
        kind = "subgraph" if isinstance(member, Scope) else "chart" if type_name == "statechart" else "block"
        place = self._scope.specification.document.section("blocks").place(name)
        box = self._add(name, kind, type_name, place, entry.get("description"))
        box.known = member is not None
        box.notes = [str(entry["expression"])] if "expression" in entry else []
        box.notes += [f"every {entry['every']} ticks"] if entry.get("every", 1) != 1 else []
        box.notes += ["resets when disabled"] if entry.get("when_disabled") == "reset" else []
        declared: dict[str, Port] = {}
        if isinstance(member, Node):
            declared = {key: _declared(each) for key, each in member.kind.declared(Role.INPUT).items()}
            box.outputs = {key: _declared(each) for key, each in member.kind.declared(Role.OUTPUT).items()}
            box.description = box.description or (member.kind.__doc__ or "").strip().partition("\n")[0]
        elif member:
            declared = {key: Port(key, False, each.description) for key, each in member.specification.inputs.items()}
            box.outputs = {key: self._port(key, member, signal) for key, signal in _outputs(member).items()}
            box.description = box.description or member.specification.description
        for control in CONTROLS:
            self._wire(box, control, entry.get(control))
        box.inputs |= declared
        written, ports = entry.get("in"), list(declared.values())
        if not isinstance(written, dict):
            signals = listed(written)
            names = [*declared, *(f"in{number + 1}" for number in range(len(ports), len(signals)))]
            written = {names[0]: signals} if ports and ports[0].many else dict(zip(names, signals, strict=False))
        for port, signals in written.items():
            self._wire(box, port, signals)

    def _wire(self, box: Box, name: str, written: object) -> None:
        for signal in listed(written):
            port = box.inputs.setdefault(name, Port(name, event=name == "trigger"))
            port.wired = True
            self.wires.append(Wire(str(signal).strip(), box, port))

    def _connect(self, wire: Wire, sources: Mapping[str, Box]) -> None:
        match = _SIGNAL.fullmatch(wire.signal)
        if not match or not (box := sources.get(match[1])):
            return
        name = match[2] or (next(iter(box.outputs)) if len(box.outputs) == 1 else "out")
        signal = _resolved(self._scope, wire.signal)
        if name not in box.outputs:
            if box.known and not signal:
                return
            box.outputs[name] = self._port(name, self._scope, wire.signal)
        port = box.outputs[name]
        port.wired = True
        port.event = port.event or (wire.port.event and (box.kind == "input" or not box.known))
        wire.source = (box, port)
        if wire.target.kind == "table":
            port.tabled = True
        else:
            wire.element = match[3] or ""
        if signal and self._size:
            wire.size = self._size(signal)
        elif signal and signal.index is None:
            declared = self._field(signal) or self._scope.specification.inputs.get(box.name)
            wire.size = declared.size if declared else 1

    def _field(self, signal: Signal | None) -> Field | None:
        return self._nodes[signal.block].kind.fields[signal.port] if signal and signal.block in self._nodes else None

    def _port(self, name: str, scope: Scope, written: object) -> Port:
        """A port that passes on a signal made elsewhere."""
        declared = self._field(_resolved(scope, written))
        return _declared(declared, name) if declared else Port(name)


def _declared(declared: Field, name: str = "") -> Port:
    tags = ", ".join(filter(None, (declared.unit, declared.frame)))
    description = f"{declared.description} ({tags})" if tags else declared.description
    return Port(name or declared.name, declared.kind is Kind.EVENT, description, declared.many)


def _resolved(scope: Scope, written: object) -> Signal | None:
    try:
        return scope.resolve(Reference(written, Place()))
    except InputError:
        return None


def _outputs(scope: Scope) -> Mapping[str, Any]:
    try:
        return scope.outputs
    except InputError:
        return {}


def _map(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, LocatedMap) else {}
