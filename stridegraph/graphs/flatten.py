"""Expanding subgraphs into one flat set of blocks, each with its parameter values."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import Field, Kind, Role
from stridegraph.blocks.values import checked_parameter
from stridegraph.errors import GraphError, InputError, Place, Problem, brief, suggestion
from stridegraph.graphs.arithmetic import Values, Wanted, wanted_by
from stridegraph.graphs.extension import with_blocks_changed
from stridegraph.graphs.model import Node, Tags
from stridegraph.graphs.scopes import Scope
from stridegraph.graphs.sources import Sources
from stridegraph.graphs.specification import specify, text_entry
from stridegraph.located import LocatedMap, checked_name

MAXIMUM_BLOCKS = 2000
BLOCK_KEYS = (
    *("type", "description", "in", "params", "trigger", "every", "enable", "when_disabled", "unit", "frame"),
    *("chart", "expression"),
)
_SETTINGS = Place("settings")
_NUMERIC_KINDS = (Kind.NUMBER, Kind.INTEGER, Kind.TUPLE, Kind.ARRAY, Kind.MATRIX)


class _TooLarge(Exception):
    """Ends the expansion at once, past the handlers that collect problems and go on."""


class Problems(list[Problem]):
    """Faults found so far, so that one check reports them all."""

    @contextmanager
    def collecting(self, place: Place, block: str = "") -> Iterator[None]:
        prefix = f"block '{block}': " if block else ""
        try:
            yield
        except GraphError as error:
            self.extend(
                problem if problem.block else Problem(problem.place, prefix + problem.message, block)
                for problem in error.problems
            )
        except InputError as error:
            self.append(Problem(place, f"{prefix}{error}", block))

    def raise_any(self) -> None:
        if self:
            raise GraphError(*sorted(self, key=lambda problem: (problem.place.file, problem.place.line))[:50])


class Flattener:
    def __init__(self, sources: Sources, settings: Mapping[str, Any], problems: Problems) -> None:
        self.nodes: dict[str, Node] = {}
        self._sources, self._settings, self._problems = sources, settings, problems
        self._settable: list[str] = []
        self._values: dict[str, Values] = {}
        self._count = 0

    def flatten(self, document: LocatedMap) -> Scope:
        top = Scope("", specify(document))
        nothing = LocatedMap(document.start)
        try:
            self._expand(top, nothing, nothing, (Path(document.start.file).resolve(),))
        except _TooLarge:
            message = f"a graph may have at most {MAXIMUM_BLOCKS:,} blocks, subgraphs and their contents included"
            raise document.error("blocks", message) from None
        if not self._problems:
            for name in self._settings.keys() - self._settable:
                owner = name.rpartition(".")[0]
                near = [known for known in self._settable if known.rpartition(".")[0] == owner] if owner else []
                hint = suggestion(name, near or self._settable)
                self._problems.append(Problem(_SETTINGS, f"there is no parameter {brief(name)} to set{hint}"))
        return top

    def _expand(self, scope: Scope, given: LocatedMap, changes: LocatedMap, including: tuple[Path, ...]) -> None:
        self._set_graph_parameters(scope, given)
        blocks = with_blocks_changed(scope.specification.document.section("blocks"), changes)
        inner_changes: dict[str, LocatedMap] = {}
        for name in [name for name in blocks if "." in name]:
            outer, _, inner = name.partition(".")
            inner_changes.setdefault(outer, LocatedMap(blocks.place(name))).put(
                inner, blocks.pop(name), blocks.place(name)
            )
        for name in blocks:
            self._count += 1
            if self._count > MAXIMUM_BLOCKS:
                raise _TooLarge
            scope.members[name] = None
            with self._problems.collecting(blocks.place(name), scope.path(name)[:200]):
                inside = inner_changes.get(name, LocatedMap(blocks.start))
                scope.members[name] = self._member(scope, name, blocks, inside, including)
        for name, inside in inner_changes.items():
            if name not in blocks or isinstance(scope.members[name], Node):
                subgraphs = [key for key, member in scope.members.items() if isinstance(member, Scope)]
                message = f"a dotted name reaches into a subgraph, and {brief(name)} is not one"
                self._problems.append(Problem(inside.start, message + suggestion(name, subgraphs)))

    def _member(
        self, scope: Scope, name: str, blocks: LocatedMap, changes: LocatedMap, including: tuple[Path, ...]
    ) -> Node | Scope:
        place = blocks.place(name)
        checked_name(name, place, "a block")
        if name in scope.specification.inputs:
            raise InputError("an input has the same name; rename one of them")
        entry = scope.entries[name] = blocks.section(name)
        entry.allow(BLOCK_KEYS, "this block")
        kind = self._sources.block_type(entry)
        if not isinstance(kind, Path):
            node = Node(
                scope.path(name), kind, place, retag=Tags(text_entry(entry, "unit"), text_entry(entry, "frame"))
            )
            self._set_parameters(node, entry.section("params"), scope)
            self.nodes[node.name] = node
            return node
        for key in ("unit", "frame"):
            if key in entry:
                raise entry.error(key, f"a subgraph takes no '{key}'; put it on the block inside that makes the signal")
        document = self._sources.document(kind, entry.place("type"), including)
        inner = Scope(scope.path(name), specify(document), scope)
        self._expand(inner, entry.section("params"), changes, (*including, kind.resolve()))
        return inner

    def _set_graph_parameters(self, scope: Scope, given: LocatedMap) -> None:
        """What a subgraph is given is in the terms of the graph that holds it; its defaults are in its own."""
        declared = scope.specification.parameters
        values = self._values[scope.name] = Values(declared)
        chosen = self._chosen(scope.name, list(declared), given)
        for name, (value, place) in chosen.items():
            with self._problems.collecting(place, scope.name):
                if scope.parent:
                    values.known[name] = self._values[scope.parent.name].resolved(value, wanted_by(declared[name]))
                else:
                    values.written[name] = value
        for name, parameter in declared.items():
            scope.values[name] = parameter.default
            with self._problems.collecting(chosen[name][1] if name in chosen else parameter.place, scope.name):
                parameter.check(name, values[name])
                scope.values[name] = values[name]
        values.known |= scope.values  # A faulty one is reported once, and then reads as its default.

    def _set_parameters(self, node: Node, given: LocatedMap, scope: Scope) -> None:
        declared = node.kind.declared(Role.PARAMETER)
        for name, (value, place) in self._chosen(node.name, list(declared), given).items():
            with self._problems.collecting(place, node.name):
                value = self._values[scope.name].resolved(value, _wanted_by(declared[name]))
                if declared[name].kind is Kind.FILE and isinstance(value, str | Path):
                    # A setting's file is where the command was typed, and any other beside the graph file.
                    value = self._sources.block_file(str(value), Path(place.file).parent)
                for single in value if is_per_element(node.kind, name, value) else [value]:
                    checked_parameter(declared[name], single)
                node.parameters[name] = value

    def _chosen(self, owner: str, names: list[str], given: LocatedMap) -> dict[str, tuple[Any, Place]]:
        """The values that replace an owner's defaults: those in the file, and over them the settings."""
        chosen = {}
        for name, value in given.items():
            with self._problems.collecting(given.place(name), owner):
                if name not in names:
                    raise InputError(f"unknown parameter {brief(name)}{suggestion(name, names)}")
                chosen[name] = (value, given.place(name))
        for name in names:
            path = f"{owner}.{name}" if owner else name
            self._settable.append(path)
            if path in self._settings:
                chosen[name] = (self._settings[path], _SETTINGS)
        return chosen


def is_per_element(kind: type[Block], name: str, value: Any) -> bool:
    """Whether a parameter's value is a list that gives each copy of an elementwise block its own number."""
    single = kind.fields[name].kind in (Kind.NUMBER, Kind.INTEGER)
    return kind.elementwise and single and isinstance(value, list) and len(value) > 0


def _wanted_by(field: Field) -> Wanted:
    return "number" if field.kind in _NUMERIC_KINDS else "anything"
