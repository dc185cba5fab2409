"""The edits that the diagram makes to a graph file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stridegraph.blocks.fields import Role
from stridegraph.errors import InputError, brief, suggestion
from stridegraph.graphs.sources import Sources
from stridegraph.graphs.specification import Specification
from stridegraph.located import checked_name, locate
from stridegraph.studio.editing import wires
from stridegraph.studio.editing.draft import Draft
from stridegraph.studio.editing.splicing import plain

_BODIES: dict[str, dict[str, Any]] = {
    "expression": {"in": {"x": None}, "expression": "2 * x"},
    "statechart": {
        "in": {"x": None},
        "chart": {
            "parameters": {"limit": 1},
            "states": ["low", "high"],
            "transitions": [
                {"source": "low", "dest": "high", "when": "x > limit", "emit": "rose"},
                {"source": "high", "dest": "low", "when": "x <= limit"},
            ],
        },
    },
}
_OPERATIONS = ("add", "add_input", "delete", "param", "rename", "unwire", "wire")


def apply_edit(text: str, file: str, edit: Mapping[str, Any], sources: Sources | None = None) -> dict[str, str]:
    """The `text` after one edit, and the `name` of what it added. Subgraphs lie beside `file`."""

    def word(key: str) -> str:
        if not isinstance(value := edit.get(key) or "", str):
            raise InputError(f"an edit's '{key}' must be text, not {brief(value)}")
        return value

    draft, added = Draft(text, file, sources), {}
    match operation := word("op"):
        case "add":
            added["name"] = _add(draft, word("type"), word("name"))
        case "add_input":
            added["name"] = _add_input(draft, word("name"))
        case "delete":
            _delete(draft, *_named(draft, word("name"), word("kind")))
        case "rename":
            _rename(draft, *_named(draft, word("name"), word("kind")), word("to"))
        case "param":
            _set_parameter(draft, word("name"), word("parameter"), edit.get("value"))
        case "wire":
            wires.wire(draft, word("signal"), word("to"), word("port"))
        case "unwire":
            wires.unwire(draft, word("signal"), word("to"), word("port"))
        case _:
            raise InputError(f"unknown edit {brief(operation)}{suggestion(operation, _OPERATIONS)}")
    return {"text": draft.text(), **added}


def _new_name(draft: Draft, name: str, stem: str = "") -> str:
    taken = [*draft.section("blocks"), *draft.section("inputs")]
    if name in taken:
        raise InputError(f"there is already a block or input called {brief(name)}; choose another name")
    # A block called `outputs` could not be told from the graph's outputs.
    return checked_name(name or wires.free_name(stem, [*taken, "outputs"]), draft.document.start, "a block or input")


def _add(draft: Draft, kind: str, name: str) -> str:
    entry = {"type": kind, **plain(_BODIES.get(kind, {}))}
    draft.sources.block_type(locate(entry, draft.document.start))
    stem = "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in Path(kind).stem)[:56]
    name = _new_name(draft, name, stem if stem[:1].isalpha() else f"part_{stem}")
    draft.graph["blocks"] = {**draft.section("blocks"), name: entry}
    return name


def _add_input(draft: Draft, name: str) -> str:
    name, inputs = _new_name(draft, name, "input"), draft.graph.get("inputs")
    draft.graph["inputs"] = {**inputs, name: {}} if isinstance(inputs, dict) else [*(inputs or []), name]
    return name


def _named(draft: Draft, name: str, kind: str) -> tuple[str, str]:
    """The section that holds a name, and the name in it. `kind`, or a prefix such as `tables.`, settles a tie."""
    sections = ["blocks", "inputs", "tables", "outputs"]
    if f"{kind}s" in sections:
        sections = [f"{kind}s"]
    for section in sections:
        for known in (name, name.removeprefix(f"{section}.")):
            if known in draft.section(section):
                return section, known
    raise InputError(f"there is no block {brief(name)}{suggestion(name, draft.section('blocks'))}")


def _inner_changes(draft: Draft, section: str, name: str) -> list[str]:
    return [key for key in draft.section("blocks") if section == "blocks" and key.startswith(f"{name}.")]


def _check_own_input(draft: Draft, section: str, name: str) -> None:
    if section == "inputs" and draft.inherits(section, name):
        raise InputError(f"the input '{name}' belongs to the graph that this one extends; change it there")


def _delete(draft: Draft, section: str, name: str) -> None:
    _check_own_input(draft, section, name)
    gone = [name, *_inner_changes(draft, section, name)]
    left = {key: item for key, item in draft.section(section).items() if key not in gone}
    if section == "outputs":
        wires.set_outputs(draft, left)
    else:
        draft.graph[section] = list(left) if isinstance(draft.graph[section], list) else left
    if section in ("blocks", "inputs"):
        wires.redirect(draft, name, None)


def _rename(draft: Draft, section: str, name: str, to: str) -> None:
    if to == name:
        return
    _check_own_input(draft, section, name)
    checked_name(to, draft.document.start, "a block, input, output or table")
    if section in ("blocks", "inputs"):
        wires.redirect(draft, name, _new_name(draft, to))
    elif to in draft.section(section):
        raise InputError(f"{brief(to)} is already one of the {section}; choose another name")
    if section == "outputs":
        wires.set_outputs(draft, {to if key == name else key: item for key, item in draft.section(section).items()})
        return
    for key in (name, *_inner_changes(draft, section, name)):
        draft.rename(section, key, to + key.removeprefix(name))


def _set_parameter(draft: Draft, name: str, parameter: str, value: Any) -> None:
    """With no block's name, set the graph's own parameter. None restores a default that is not itself None."""
    own = draft.section("parameters")
    if not name:
        if parameter not in own:
            raise InputError(f"the graph has no parameter {brief(parameter)}{suggestion(parameter, own)}")
        own[parameter] = {**own[parameter], "default": value} if isinstance(own[parameter], dict) else value
        return
    entry = draft.graph["blocks"][wires.reader(draft, _named(draft, name, "block")[1], "")[1]]
    if not isinstance(given := entry.get("params") or {}, dict):
        raise InputError(f"the 'params' of '{name}' must be a map; put that right in the text first")
    written = given.get(parameter)
    if isinstance(written, str) and written[:1] == "$" and written[1:] in own and "$" not in str(value):
        _set_parameter(draft, "", written[1:], value)
        return
    defaults = _defaults(draft, name)
    if defaults is not None and entry.get("type") != "expression" and parameter not in {**defaults, **given}:
        raise InputError(f"'{name}' has no parameter {brief(parameter)}{suggestion(parameter, defaults)}")
    checked_name(parameter, draft.document.start, "a parameter")
    if value is not None or (parameter in given and (defaults or {}).get(parameter, 0) is None):
        entry["params"] = {**given, parameter: value}
    elif parameter in given:
        del given[parameter]
        if not given:
            del entry["params"]


def _defaults(draft: Draft, name: str) -> dict[str, Any] | None:
    kind = draft.declaration(name)
    if kind is None:
        return None
    declared = kind.parameters if isinstance(kind, Specification) else kind.declared(Role.PARAMETER)
    return {key: each.default for key, each in declared.items()}
