"""Parsing YAML into located maps and lists, within limits, and without ever building an author's objects."""

from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import ScalarNode

from stridegraph.errors import GraphError, Place, brief
from stridegraph.located import LocatedList, LocatedMap

MAXIMUM_VALUES = 200_000
MAXIMUM_DEPTH = 64

_TYPED_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("null", "bool", "int", "float")}


def parse_yaml(text: str, file: str) -> Any:
    """The one YAML document in `text`; None if there is none."""
    try:
        return _Builder(text, file).document()
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        raise Place(file, line).error(f"not valid YAML: {_explained(error, text, line)}") from error
    except YAMLError as error:
        raise Place(file).error(f"not valid YAML: {str(error).splitlines()[0]}") from error


def _explained(error: MarkedYAMLError, text: str, line: int) -> str:
    written = "".join(text.split("\n")[line - 1 : line])
    message = str(error.problem)
    if "\t" in written[: len(written) - len(written.lstrip())]:
        return "indent with spaces, not tabs"
    if "\u00a0" in "".join(text.split("\n")[max(line - 2, 0) : line]):
        return f"{message}; this line or the one above has a no-break space, so type its spaces again"
    if "but got '['" in message:
        return message + '; inside braces or brackets, put a signal with an index in quotes: "acc[2]"'
    if error.context_mark and error.context_mark.line + 1 != line:
        return f"{message} ({error.context} that starts on line {error.context_mark.line + 1})"
    return message


class _Builder:
    """Works from parser events, so that the limits apply before any depth or alias is expanded."""

    def __init__(self, text: str, file: str) -> None:
        self._yaml = YAML(typ="safe", pure=True)
        self._events: Iterator[Any] = self._yaml.parse(text)
        self._file = file
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._count = 0
        self._deepest = 0

    def document(self) -> Any:
        found: list[Any] = []
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and found:
                    raise self._error(event, "a graph file holds one document; remove this '---'")
                found += [] if value is None else [value]
        return found[0] if found else None

    def _place(self, event: Any) -> Place:
        return Place(self._file, event.start_mark.line + 1)

    def _error(self, event: Any, message: str) -> GraphError:
        return self._place(event).error(message)

    def _spend(self, event: Any, values: int, depth: int) -> None:
        self._count += values
        self._deepest = max(self._deepest, depth)
        if self._count > MAXIMUM_VALUES:
            raise self._error(event, f"more than {MAXIMUM_VALUES:,} values once its aliases are expanded")
        if depth > MAXIMUM_DEPTH:
            raise self._error(event, f"nested more than {MAXIMUM_DEPTH} levels deep")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias {brief(event.anchor)} needs a complete anchor before it")
            value, values, height = self._anchors[event.anchor]
            self._spend(event, values, depth + height)
            return value
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(event, f"YAML tags such as {brief(event.tag)} are not allowed in a graph file")
        count_before, deepest_before, self._deepest = self._count, self._deepest, depth
        self._spend(event, 1, depth)
        if isinstance(event, events.MappingStartEvent):
            value = self._map(event, depth + 1)
        elif isinstance(event, events.SequenceStartEvent):
            value = LocatedList(self._place(event))
            while not isinstance(item := next(self._events), events.SequenceEndEvent):
                value.put(self._value(item, depth + 1), self._place(item))
        else:
            value = self._scalar(event)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - count_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _scalar(self, event: Any) -> Any:
        tag = self._yaml.resolver.resolve(ScalarNode, event.value, event.implicit)
        if str(tag) not in _TYPED_TAGS:
            return event.value
        try:
            return self._yaml.constructor.construct_object(ScalarNode(tag, event.value))
        except (ValueError, IndexError) as error:
            raise self._error(event, f"cannot read {brief(event.value)} as a number") from error

    def _map(self, start: Any, depth: int) -> LocatedMap:
        entries = LocatedMap(self._place(start))
        while not isinstance(key := next(self._events), events.MappingEndEvent):
            if not isinstance(key, events.ScalarEvent):
                raise self._error(key, "a key must be a plain name")
            if key.value in entries:
                first_line = entries.place(key.value).line
                raise self._error(key, f"duplicate key {brief(key.value)}; it is first given on line {first_line}")
            entries.put(key.value, self._value(next(self._events), depth), self._place(key))
        merged = entries.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, LocatedMap):
                raise entries.error("<<", "'<<' merges a map, or a list of maps")
            for name in source:
                if name not in entries:
                    entries.put(name, source[name], source.place(name))
        return entries
