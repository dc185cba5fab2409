"""What the editor shows about a graph: its blocks' parameters, and where its faults lie."""

import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

from stridegraph.blocks.fields import Field, Role
from stridegraph.errors import InputError, Place, Problem
from stridegraph.graphs.arithmetic import Values
from stridegraph.graphs.catalogue import graph_parameter_entry, parameter_entry, plain_value
from stridegraph.graphs.specification import Specification, specify
from stridegraph.located import LocatedMap
from stridegraph.studio.editing.draft import Draft, Entries


def own_parameters(draft: Draft) -> list[Entries]:
    with suppress(InputError):
        return _worked_out(draft, _subgraph_parameters(specify(draft.document), {}, {}))
    return []


def _worked_out(draft: Draft, parameters: list[Entries]) -> list[Entries]:
    """Add what each one that is written as arithmetic `comes_to`, with this graph's defaults."""
    for each in parameters:
        if isinstance(each["value"], str) and each["kind"] not in ("choice", "text"):
            with suppress(InputError):
                found = Values(specify(draft.document).parameters).resolved(each["value"], "number")
                each |= {} if isinstance(found, str) else {"comes_to": plain_value(found)}
    return parameters


def describe_blocks(draft: Draft) -> dict[str, Entries]:
    """A subgraph's `file` is a path. A parameter that reads `$name` has that name as `bound`, and its value."""
    own = {each["name"]: each for each in own_parameters(draft)}
    blocks = draft.document.section("blocks")
    return {name: _block(draft, blocks, name, own) for name in blocks if "." not in name}


def locate_problem(draft: Draft, problem: Problem) -> tuple[str, int]:
    """The top-level block at fault, and the line of this file to mark; 0 if there is none."""
    blocks, file = draft.document.section("blocks"), draft.document.start.file
    name = problem.block.partition(".")[0]
    if not name and problem.place.file != file:
        name = next((key for key in blocks if problem.place.file in _files_of(draft, blocks, key)), "")
    if name not in blocks:
        name = ""
    if problem.place.file == file and problem.place.line:
        return name, problem.place.line
    return name, _line(draft, blocks.place(name) if name else problem.place)


def _line(draft: Draft, place: Place) -> int:
    """What is inherited stands at the line that says `extends`."""
    if place.file == draft.document.start.file:
        return place.line
    return draft.document.places.get("extends", Place()).line


def _files_of(draft: Draft, blocks: LocatedMap, name: str, depth: int = 4) -> set[str]:
    """The files of a subgraph and of those inside it."""
    files = set()
    with suppress(InputError):
        if depth and isinstance(path := draft.sources.block_type(blocks.section(name)), Path):
            files.add(str(path))
            inner = draft.sources.document(path, blocks.start, ()).section("blocks")
            files.update(*(_files_of(draft, inner, key, depth - 1) for key in inner))
    return files


def _block(draft: Draft, blocks: LocatedMap, name: str, own: dict[str, Entries]) -> Entries:
    entry = blocks[name] if isinstance(blocks[name], LocatedMap) else LocatedMap(blocks.start)
    given = entry["params"] if isinstance(entry.get("params"), dict) else {}
    written, kind = str(entry.get("type") or ""), draft.declaration(name)
    shape, file, summary, parameters = "chart" if written == "statechart" else "block", None, "", []
    with suppress(InputError):
        if isinstance(path := draft.sources.block_type(entry), Path):
            shape, file = "subgraph", str(path)
    if isinstance(kind, Specification):
        summary, parameters = kind.description, _subgraph_parameters(kind, given, own)
    elif kind is not None:
        summary = " ".join(inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0].split())
        parameters = [_valued(parameter_entry(field), given, own) for field in kind.declared(Role.PARAMETER).values()]
    else:
        parameters = [_valued(parameter_entry(Field(Role.PARAMETER, name=key)), given, own) for key in given]
    return {
        "type": written,
        "kind": shape,
        "line": _line(draft, blocks.place(name)),
        "file": file,
        "description": str(entry.get("description") or summary),
        "parameters": _worked_out(draft, parameters),
    }


def _subgraph_parameters(specification: Specification, given: Entries, own: dict[str, Entries]) -> list[Entries]:
    return [_valued(graph_parameter_entry(name, each), given, own) for name, each in specification.parameters.items()]


def _valued(parameter: Entries, given: Entries, own: dict[str, Entries]) -> Entries:
    value: Any = given.get(parameter["name"], parameter["default"])
    if isinstance(value, str) and value.startswith("$") and (bound := own.get(value[1:])):
        limits = {key: bound[key] for key in ("minimum", "maximum") if bound[key] is not None}
        return parameter | limits | {"value": bound["value"], "bound": bound["name"]}
    return parameter | {"value": plain_value(value), "bound": None}
