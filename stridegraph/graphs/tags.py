"""Checking the units and frames on the two ends of every wire. Nothing is converted, so they cost nothing later."""

import re
from collections.abc import Iterable, Mapping

from stridegraph.blocks.fields import Role
from stridegraph.errors import Problem
from stridegraph.graphs.flatten import Problems
from stridegraph.graphs.model import Boundary, GraphInput, Node, Signal, Tags

_SPELLINGS = {
    r"\s|\^|\*\*": "",
    "²": "2",
    "[\u00b5\u03bc]": "u",
    "°|degrees?": "deg",
    "radians?": "rad",
    r"\bsec(onds?)?\b": "s",
    "/s/s": "/s2",
}


def signal_tags(nodes: Mapping[str, Node], inputs: Mapping[str, GraphInput]) -> dict[Signal, Tags]:
    """The tags of every whole signal. Those that an output inherits spread until none changes."""
    tags = {Signal("", name): Tags(each.unit, each.frame) for name, each in inputs.items()}
    changed = True
    while changed:
        changed = False
        for node in nodes.values():
            for port, field in node.kind.declared(Role.OUTPUT).items():
                known = tags.get(Signal(node.name, port), Tags())
                options = [known, node.retag, Tags(field.unit, field.frame)]
                options += [tags_of(signal, tags) for signal in node.wires.get(field.like, ())]
                found = Tags(
                    next((each.unit for each in options if each.unit), ""),
                    next((each.frame for each in options if each.frame), ""),
                )
                tags[Signal(node.name, port)] = found
                changed |= found != known
    return tags


def tags_of(signal: Signal, tags: Mapping[Signal, Tags]) -> Tags:
    """One element keeps its vector's unit. A frame belongs to the whole vector."""
    whole = tags.get(Signal(signal.block, signal.port), Tags())
    return whole if signal.index is None else Tags(whole.unit)


def check_tags(
    nodes: Mapping[str, Node], boundaries: Iterable[Boundary], tags: Mapping[Signal, Tags], problems: Problems
) -> None:
    for each in boundaries:
        wanted = Tags(each.expected.unit, each.expected.frame)
        if message := _mismatch(each.signal, tags, wanted, f"'{each.name}' takes"):
            problems.append(Problem(each.signal.place, message, each.name.rpartition(".")[0]))
    for node in nodes.values():
        inherited = {field.like for field in node.kind.declared(Role.OUTPUT).values()}
        for port, signals in node.wires.items():
            field = node.kind.fields[port]
            for position, signal in enumerate(signals):
                message = _mismatch(signal, tags, Tags(field.unit, field.frame), f"'{node.name}.{port}' takes")
                # Signals that share one inherited tag, like the terms of a sum, must agree with each other.
                for other in signals[:position] if port in inherited else ():
                    message = message or _mismatch(signal, tags, tags_of(other, tags), f"'{other}', beside it, is in")
                if message:
                    problems.append(node.problem(message, signal.place))


def _mismatch(signal: Signal, tags: Mapping[Signal, Tags], wanted: Tags, reader: str) -> str | None:
    found = tags_of(signal, tags)
    if found.unit and wanted.unit and spelled(found.unit) != spelled(wanted.unit):
        cure = f"convert it with a `gain` that states 'unit: {wanted.unit}'"
        return f"unit mismatch: '{signal}' is in {found.unit}, but {reader} {wanted.unit}; {cure}"
    if found.frame and wanted.frame and found.frame.lower() != wanted.frame.lower():
        return f"frame mismatch: '{signal}' is in the {found.frame} frame, but {reader} the {wanted.frame} frame"
    return None


def spelled(unit: str) -> str:
    for pattern, replacement in _SPELLINGS.items():
        unit = re.sub(pattern, replacement, unit)
    return unit
