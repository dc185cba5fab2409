"""Turning the signal names written in a graph or subgraph into signals of the flattened graph."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from stridegraph.blocks.fields import Role
from stridegraph.errors import GraphError, Place, brief, suggestion
from stridegraph.graphs.model import Node, Signal
from stridegraph.graphs.specification import Specification, named_entries
from stridegraph.located import LocatedMap

_REFERENCE = re.compile(r"(?P<path>\w+(?:\.\w+)*)(?:\[(?P<index>\d{1,6})\])?", re.ASCII)


@dataclass(frozen=True)
class Reference:
    """A signal's name as written."""

    text: Any
    place: Place


@dataclass
class Scope:
    """One use of a graph file: the top level, or a subgraph block."""

    name: str
    specification: Specification
    parent: "Scope | None" = None
    values: dict[str, Any] = field(default_factory=dict)
    entries: dict[str, LocatedMap] = field(default_factory=dict)
    members: "dict[str, Node | Scope | None]" = field(default_factory=dict)
    """None stands for a block whose own fault is already reported."""
    bindings: dict[str, Reference] = field(default_factory=dict)

    def path(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    @property
    def outputs(self) -> LocatedMap:
        return named_entries(self.specification.document, "outputs")

    def resolve(self, reference: Reference, followed: tuple[tuple[str, str], ...] = ()) -> Signal:
        match = _REFERENCE.fullmatch(reference.text.strip()) if isinstance(reference.text, str) else None
        if match is None:
            hint = "; use a `constant` block for a number" if isinstance(reference.text, int | float) else ""
            raise _error(
                reference, f"{brief(reference.text)} is not a signal: write block, block.port or block[0]{hint}"
            )
        step = (self.name, match["path"])
        if step in followed or len(followed) > 200:
            raise _error(reference, f"algebraic loop: '{self.path(step[1])}' is wired to itself, with no block between")
        signal = self._named(match["path"].split("."), reference, (*followed, step))
        if match["index"] is None:
            return replace(signal, place=reference.place)
        if signal.index is not None:
            raise _error(reference, f"'{match['path']}' is one number, so it takes no index")
        return replace(signal, index=int(match["index"]), place=reference.place)

    def _named(self, parts: list[str], reference: Reference, followed: tuple[tuple[str, str], ...]) -> Signal:
        first, *rest = parts
        if first in self.specification.inputs:
            if rest:
                raise _error(reference, f"'{first}' is an input and has no ports; pick an element as \"{first}[0]\"")
            if self.parent is None:
                return Signal("", first)
            if first in self.bindings:
                return self.parent.resolve(self.bindings[first], followed)
            return Signal(self.path(first), "out")
        if first not in self.members:
            known = [*self.members, *self.specification.inputs]
            raise _error(reference, f"unknown block or input '{self.path(first)}'{suggestion(first, known)}")
        member = self.members[first]
        if member is None:
            raise GraphError
        if isinstance(member, Node):
            return Signal(member.name, _port(member.name, rest, list(member.kind.declared(Role.OUTPUT)), reference))
        outputs = member.outputs
        names_output = len(rest) == 1 and rest[0] in outputs
        if rest and not names_output and (rest[0] in member.members or rest[0] in member.specification.inputs):
            return member._named(rest, reference, followed)
        port = _port(member.name, rest, list(outputs), reference)
        return member.resolve(Reference(outputs[port], outputs.place(port)), followed)


def _port(block: str, rest: list[str], ports: list[str], reference: Reference) -> str:
    port = ".".join(rest)
    if port in ports:
        return port
    if port:
        raise _error(reference, f"'{block}' has no output port '{port}'{suggestion(port, ports)}")
    if len(ports) != 1:
        raise _error(reference, f"say which output of '{block}' you mean, as {block}.PORT{suggestion('', ports)}")
    return ports[0]


def _error(reference: Reference, message: str) -> GraphError:
    return reference.place.error(message)
