"""A JSON Schema of graph files, for completion and early warnings in editors. `check` has the last word."""

from collections.abc import Iterable
from typing import Any

from stridegraph.blocks.modes import MAXIMUM_SUBSTEPS
from stridegraph.blocks.registry import BlockSource
from stridegraph.graphs.catalogue import Entry, catalogue
from stridegraph.graphs.model import MAXIMUM_SIGNAL_SIZE
from stridegraph.graphs.specification import BETWEEN, FORMAT, MAXIMUM_RATE_HZ, SOLVERS
from stridegraph.graphs.wiring import MAXIMUM_EVERY
from stridegraph.statecharts.reading import HISTORIES, PRIORITIES

Schema = dict[str, Any]

_WORD = "[A-Za-z][A-Za-z0-9_]{0,63}"
_NAME = {"type": "string", "pattern": f"^{_WORD}$"}
_TEXT = {"type": "string"}
_NUMBER = {"type": "number"}
_NULL = {"type": "null"}
_SIGNAL = {"type": "string", "description": "block.port, a block with one output, or an input; [i] picks an element."}
_REFERENCE = {**_TEXT, "pattern": rf"\${_WORD}", "description": "This graph's parameters, as in $mass or 2 * $mass."}
_ARITHMETIC = {**_TEXT, "pattern": r"[0-9]|\bpi\b", "description": "Arithmetic, as in 2 * pi."}
_PARAMETER_KEYS = {
    "default": {},
    "description": _TEXT,
    "unit": _TEXT,
    "minimum": _NUMBER,
    "maximum": _NUMBER,
    "choices": {"type": "array"},
}


def graph_schema(blocks: Iterable[BlockSource] = ()) -> Schema:
    """Draft 7, which editors support best."""
    port = {
        "size": {"type": "integer", "minimum": 1, "maximum": MAXIMUM_SIGNAL_SIZE},
        "optional": {"type": "boolean", "description": "If the recording lacks it, it reads NaN."},
        "between": {"enum": list(BETWEEN), "description": "What it reads between two samples, however far apart."},
        **dict.fromkeys(("unit", "frame", "description"), _TEXT),
    }
    signals = _named(_either(_SIGNAL, _NULL))
    table = _keys({"trigger": _one_or_more(_SIGNAL), "columns": signals, "description": _TEXT})
    top = {
        "format": {"const": FORMAT, "description": "The version of the file format."},
        "description": _TEXT,
        "extends": {**_TEXT, "description": "A shipped graph or a file to start from."},
        "rate_hz": {**_NUMBER, "exclusiveMinimum": 0, "maximum": MAXIMUM_RATE_HZ, "description": "Ticks a second."},
        "solver": {"enum": [*SOLVERS, None], "description": "Integrates all continuous states together."},
        "substeps": {"type": "integer", "minimum": 1, "maximum": MAXIMUM_SUBSTEPS, "description": "Steps a tick."},
        "parameters": _named(_if_map(_keys(_PARAMETER_KEYS))),
        "inputs": _either(_list(_NAME), _named(_either(_keys(port), _NULL))),
        "blocks": {
            "type": "object",
            "propertyNames": {"pattern": rf"^{_WORD}(\.{_WORD})*$"},
            "additionalProperties": {"$ref": "#/definitions/block"},
        },
        "outputs": _either(_list(_SIGNAL), signals),
        "tables": _named(_either(table, _NULL)),
    }
    # Only a change to another graph's block may leave out the type.
    typed = {"patternProperties": {f"^{_WORD}$": {"type": "object", "required": ["type"]}}}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "stridegraph graph file",
        **_keys(top, "format"),
        "if": {"not": {"required": ["extends"]}},
        "then": {"required": ["blocks"], "properties": {"blocks": typed}},
        "definitions": {"block": _block(catalogue(blocks)), **_chart_definitions()},
    }


def _block(entries: list[Entry]) -> Schema:
    names = [{"const": entry["name"], "description": entry["summary"]} for entry in entries]
    keys = {
        "type": _either(*names, {**_TEXT, "pattern": r"\.[yY][aA]?[mM][lL]$", "description": "A subgraph's file."}),
        "in": _either(_one_or_more(_SIGNAL), _named(_either(_one_or_more(_SIGNAL), _NULL)), _NULL),
        "params": {"type": ["object", "null"]},
        "trigger": {**_either(_one_or_more(_SIGNAL), _NULL), "description": "Run only when one of these events fires."},
        "every": {
            "type": ["integer", "null"],
            "minimum": 1,
            "maximum": MAXIMUM_EVERY,
            "description": "Every Nth tick.",
        },
        "enable": {"type": ["string", "null"], "description": "Run only while this signal is above 0."},
        "when_disabled": {"enum": ["hold", "reset", None]},
        "chart": {"$ref": "#/definitions/chart"},
        "expression": {"type": ["string", "number", "boolean"]},
        **dict.fromkeys(("unit", "frame", "description"), _TEXT),
    }
    # A part's file may be a user's edited copy, with other ports than the shipped one.
    rules = [_rule(entry) for entry in entries if entry["form"] in ("block", "graph")]
    return {**_keys(keys), "type": ["object", "null"], "allOf": rules}


def _rule(entry: Entry) -> Schema:
    ports = {port["name"]: {"description": port["description"]} for port in entry["inputs"]}
    parameters = {each["name"]: _parameter(each, entry["elementwise"]) for each in entry["parameters"]}
    return {
        "if": {"properties": {"type": {"const": entry["name"]}}, "required": ["type"]},
        "then": {"properties": {"in": _if_map(_keys(ports)), "params": _if_map(_keys(parameters))}},
    }


def _parameter(parameter: Entry, elementwise: bool) -> Schema:
    kind = parameter["kind"]
    bounds = {key: parameter[key] for key in ("minimum", "maximum") if parameter[key] is not None}
    number = _either({"type": "integer" if kind == "integer" else "number", **bounds}, _REFERENCE, _ARITHMETIC)
    single = _one_or_more(number) if elementwise else number
    length = {"minItems": parameter["size"], "maxItems": parameter["size"]}
    forms: dict[str, Schema] = {
        "number": single,
        "integer": single,
        "flag": {"type": "boolean"},
        "choice": {"enum": parameter["choices"]},
        "vector": _list(number) | length,
        "array": _one_or_more(number),
        "matrix": _one_or_more(_one_or_more(number)),
        "file": _TEXT,
        "text": _one_or_more(_TEXT),
        "any": {},
    }
    unit = f" ({parameter['unit']})" if parameter["unit"] else ""
    schema = _either(forms[kind], _REFERENCE, *([_NULL] if parameter["optional"] else []))
    schema["description"] = parameter["description"] + unit
    return schema if parameter["default"] in (".inf", "-.inf", ".nan") else schema | {"default": parameter["default"]}


def _chart_definitions() -> Schema:
    texts = _one_or_more(_TEXT)
    states = {**_list(_either(_NAME, {"$ref": "#/definitions/state"})), "minItems": 1}
    structure = {"description": _TEXT, "initial": _TEXT, "states": states, "parallel": states}
    transition = {
        "when": {"type": ["string", "number", "boolean"], "description": "The guard."},
        **dict.fromkeys(("source", "do", "emit"), texts),
        **dict.fromkeys(("name", "description", "dest"), _TEXT),
    }
    chart = {
        "parameters": _named(_if_map(_keys(_PARAMETER_KEYS))),
        "variables": _named(_if_map(_keys({"initial": {}, "description": _TEXT, "unit": _TEXT}))),
        "transitions": _one_or_more(_keys(transition, "source")),
        "priority": {"enum": list(PRIORITIES), "description": "Whose transitions are tried first."},
    }
    kinds = {"history": {"enum": list(HISTORIES)}, "final": {"type": "boolean"}}
    return {
        "chart": _keys(chart | structure),
        "state": _keys(
            {"name": _NAME, **structure, **kinds, **dict.fromkeys(("entry", "during", "exit"), texts)}, "name"
        ),
    }


def _keys(properties: Schema, *required: str) -> Schema:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | {"required": list(required)} if required else schema


def _named(value: Schema) -> Schema:
    return {"type": "object", "propertyNames": _NAME, "additionalProperties": value}


def _if_map(schema: Schema) -> Schema:
    """Keywords about keys pass over whatever is not a map."""
    return {key: value for key, value in schema.items() if key != "type"}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def _one_or_more(item: Schema) -> Schema:
    return _either(item, _list(item))
