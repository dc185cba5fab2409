"""Everything that a graph file can name as a `type`, as plain data that JSON can hold."""

import inspect
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import Field, Kind, Role
from stridegraph.blocks.registry import BlockSource, Registry, family_of
from stridegraph.errors import InputError, brief, suggestion
from stridegraph.graphs.graph import Graph, load_graph
from stridegraph.graphs.library_index import LIBRARY
from stridegraph.graphs.model import Signal
from stridegraph.graphs.sources import WRITTEN_TYPES
from stridegraph.graphs.specification import GraphParameter

FORMAT = 1
Entry = dict[str, Any]

_FAMILIES = (
    *("sources", "math", "nonlinear", "logic", "filters", "detection", "network", "control", "checks", "hardware"),
    "cosimulation",
    *("attitude", "magnetometer", "barometer"),
    *("steps", "modes", "height", "direction", "fusion"),
)
"""The order of the listing: general, inertial, walking. Any other family follows by name."""
_WRITTEN = {
    "statechart": (
        "A hierarchical state machine, written under the key `chart`.\n\n"
        "Each key of `in` is an input, and the chart declares its own parameters. Each variable, emitted event, "
        "state (`in_NAME`) and transition (`took_NAME`) adds an output.",
        Field(Role.OUTPUT, "The number of the active innermost state.", name="state", kind=Kind.INTEGER),
    ),
    "expression": (
        "A formula, written under the key `expression`, such as `k * (a - b)`.\n\n"
        "Each key of `in` is an input, and each key of `params` is a parameter.",
        Field(Role.OUTPUT, "The formula's value.", name="out"),
    ),
}


def catalogue(blocks: Iterable[BlockSource] = ()) -> list[Entry]:
    """Every type, by family and name. `form` is block, written, part or graph; an open size or bound is None."""
    entries = [_block_entry(kind) for kind in Registry(blocks).all().values()]
    for name, (text, output) in _WRITTEN.items():
        details = {"outputs": [_port(output)], "key": WRITTEN_TYPES[name], "elementwise": name == "expression"}
        entries.append(_entry(name, "written", "logic", text) | details)
    ranks = {family: rank for rank, family in enumerate(_FAMILIES)}
    entries.sort(key=lambda entry: (ranks.get(entry["family"], len(ranks)), entry["family"], entry["name"]))
    return entries + graph_catalogue()


def graph_catalogue() -> list[Entry]:
    """The shipped graphs, then the parts that they are made of."""
    paths = sorted(LIBRARY.rglob("*.yaml"), key=lambda path: (path.parent != LIBRARY, path.as_posix()))
    return [_graph_entry(path) for path in paths]


def entry_named(name: str, entries: list[Entry]) -> Entry:
    """An entry by its name. A part also answers to its file's name alone."""
    found = [entry for entry in entries if entry["name"] == name]
    found += [entry for entry in entries if Path(entry["name"]).stem == Path(name).stem]
    if not found:
        raise InputError(f"nothing is called {brief(name)}{suggestion(name, [entry['name'] for entry in entries])}")
    return found[0]


def _entry(name: str, form: str, family: str, text: str) -> Entry:
    summary, _, details = text.partition("\n\n")
    return {
        "name": name,
        "form": form,
        "family": family,
        "summary": " ".join(summary.split()),
        "details": details,
        "elementwise": False,
        "inputs": [],
        "outputs": [],
        "parameters": [],
    }


def _block_entry(kind: type[Block]) -> Entry:
    return _entry(kind.type_name, "block", family_of(kind), inspect.cleandoc(kind.__doc__ or "")) | {
        "elementwise": kind.elementwise,
        "inputs": [_port(field) for field in kind.declared(Role.INPUT).values()],
        "outputs": [_port(field) for field in kind.declared(Role.OUTPUT).values()],
        "parameters": [parameter_entry(field) for field in kind.declared(Role.PARAMETER).values()],
    }


def _graph_entry(path: Path) -> Entry:
    graph, whole = load_graph(path), path.parent == LIBRARY
    name, form = (path.stem, "graph") if whole else (path.relative_to(LIBRARY).as_posix(), "part")
    declared = graph.top.specification
    inputs = [
        Field(Role.INPUT, each.description, unit=each.unit, frame=each.frame, optional=each.optional, name=key)
        for key, each in declared.inputs.items()
    ]
    return _entry(name, form, f"{form}s", graph.description) | {
        "inputs": [_port(field) | _sized(declared.inputs[field.name].size, Kind.NUMBER) for field in inputs],
        "outputs": [_graph_output(graph, key, signal) for key, signal in graph.outputs.items()],
        "parameters": [graph_parameter_entry(key, each) for key, each in declared.parameters.items()],
        "tables": list(graph.tables),
    }


def _graph_output(graph: Graph, name: str, signal: Signal) -> Entry:
    field = graph.nodes[signal.block].kind.fields[signal.port] if signal.block else Field(Role.OUTPUT)
    single = Kind.NUMBER if field.kind in (Kind.TUPLE, Kind.ARRAY) else field.kind
    return _port(field) | {"name": name} | _sized(graph.size(signal), single)


def _sized(size: int, single: Kind) -> Entry:
    return {"kind": (Kind.TUPLE if size > 1 else single).value, "size": size or None}


def graph_parameter_entry(name: str, declared: GraphParameter) -> Entry:
    default = declared.default
    kinds = {bool: Kind.FLAG.value, int: Kind.NUMBER.value, float: Kind.NUMBER.value}
    field = Field(Role.PARAMETER, declared.description, default, declared.unit, "", declared.minimum, declared.maximum)
    kind = Kind.CHOICE.value if declared.choices else kinds.get(type(default), "any")
    return parameter_entry(field) | {"name": name, "kind": kind, "size": None, "choices": plain_value(declared.choices)}


def _common(field: Field) -> Entry:
    return {
        "name": field.name,
        "description": field.description,
        "kind": field.kind.value,
        "size": field.size or None,
        "unit": field.unit,
        "default": plain_value(field.default),
        "choices": list(field.labels),
    }


def _port(field: Field) -> Entry:
    return _common(field) | {key: getattr(field, key) for key in ("frame", "optional", "many", "delayed", "like")}


def parameter_entry(field: Field) -> Entry:
    return _common(field) | {
        "optional": field.default is None,
        "minimum": field.minimum if math.isfinite(field.minimum) else None,
        "maximum": field.maximum if math.isfinite(field.maximum) else None,
    }


def plain_value(value: Any) -> Any:
    """JSON has no infinity or NaN, so they are spelled as in YAML."""
    if isinstance(value, np.ndarray | np.generic):
        return plain_value(value.tolist())
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return ".nan" if math.isnan(value) else ".inf" if value > 0 else "-.inf"
    return value
