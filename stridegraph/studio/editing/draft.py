"""A graph file being edited. It need only be valid YAML: it may fail every other check."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import Role
from stridegraph.errors import InputError
from stridegraph.graphs.document import parse_document
from stridegraph.graphs.extension import extended
from stridegraph.graphs.library_index import find_graph
from stridegraph.graphs.sources import WRITTEN_TYPES, Sources
from stridegraph.graphs.specification import Specification, checked_document, named_entries, specify, text_entry
from stridegraph.located import LocatedMap, locate
from stridegraph.studio.editing.splicing import plain, same, spliced

Entries = dict[str, Any]
_ABSENT = object()


@dataclass
class Ports:
    """The input ports of a block, in order."""

    names: list[str]
    many: list[str] = field(default_factory=list)
    named_by_signal: bool = False
    """A chart or an expression: it has whichever ports its `in` names."""


class Draft:
    """Change `graph`, which is the file merged with the one it extends, and then ask for the `text`."""

    def __init__(self, text: str, file: str, sources: Sources | None = None) -> None:
        self._text, self.sources = text, sources or Sources()
        self._written = parse_document(text, file)
        if not isinstance(self._written, LocatedMap):
            checked_document(self._written, file)
        self.document: LocatedMap = self._written
        self._base: Entries = {}
        # With a base that cannot be read, the file's own entries can still be edited.
        with suppress(InputError):
            if name := text_entry(self._written, "extends"):
                place = self._written.place("extends")
                base = self.sources.document(find_graph(name, place), place, ())
                self.document = extended(base, self._written)
                self._base = plain({**base, **{key: named_entries(base, key) for key in ("inputs", "outputs")}})
        for key in ("blocks", "parameters", "tables"):
            self.document.section(key)
        self.graph: Entries = plain(self.document)
        self._before: Entries = plain(self.document)
        self._own: Entries = plain(self._written)

    def text(self) -> str:
        if not self._base:
            return spliced(self._text, self._written, self.graph)
        for key in ("inputs", "outputs"):
            if isinstance(self._own.get(key), list) and not same(self._before[key], self.graph[key]):
                self._own[key] = plain(named_entries(self._written, key))
        _override(self._own, self._base, self._before, self.graph, ())
        return spliced(self._text, self._written, self._own)

    def section(self, key: str) -> Entries:
        """A top-level section as a map, whichever way it is written. Lists give a copy."""
        if isinstance(written := self.graph.get(key), dict):
            return written
        return dict(named_entries(locate({key: written}, self.document.start), key))

    def inherits(self, section: str, name: str) -> bool:
        return name in (self._base.get(section) or {})

    def rename(self, section: str, name: str, to: str) -> None:
        """Change a key where it stands, so that its lines stay."""
        for document in (self.graph,) if self.inherits(section, name) else (self.graph, self._before, self._own):
            entries = document.get(section)
            if isinstance(entries, list):
                document[section] = [to if key == name else key for key in entries]
            elif entries:
                document[section] = {to if key == name else key: item for key, item in entries.items()}

    def declaration(self, name: str) -> type[Block] | Specification | None:
        """The class of a block, or its subgraph's top level; None if that is at fault."""
        try:
            entry = self.document.section("blocks").section(name)
            kind = self.sources.block_type(entry)
            return specify(self.sources.document(kind, entry.start, ())) if isinstance(kind, Path) else kind
        except InputError:
            return None

    def ports(self, name: str) -> Ports | None:
        if str(self.graph["blocks"][name].get("type")) in WRITTEN_TYPES:
            return Ports([], named_by_signal=True)
        kind = self.declaration(name)
        if kind is None:
            return None
        if isinstance(kind, Specification):
            return Ports(list(kind.inputs))
        fields = kind.declared(Role.INPUT)
        return Ports(list(fields), [port for port, each in fields.items() if each.many])


def _override(own: Entries, base: Entries, before: Entries, after: Entries, path: tuple[str, ...]) -> None:
    """Write into `own` what turns `before` into `after`, by the rules of `extends`."""
    for key in {**before, **after}:
        was, now, inherited = before.get(key, _ABSENT), after.get(key, _ABSENT), base.get(key)
        if same(was, now):
            continue
        replaced = isinstance(now, dict) and isinstance(inherited, dict) and now.get("type") != inherited.get("type")
        if now is _ABSENT:
            if key in base and "params" not in (key, *path[2:]):
                own[key] = None
            else:
                own.pop(key, None)
        elif isinstance(now, dict) and isinstance(inherited, dict) and len(path) < 3:
            if not isinstance(own.get(key), dict):
                own[key], was = {}, inherited
            if replaced and len(path) == 1:
                inherited = {name: item for name, item in inherited.items() if name != "params"}
            _override(own[key], inherited, was if isinstance(was, dict) else {}, now, (*path, key))
            if not own[key]:
                del own[key]
        else:
            own[key] = now
