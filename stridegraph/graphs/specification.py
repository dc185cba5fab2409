"""The top level of one graph file: its version, rate, parameters and inputs."""

import math
from dataclasses import dataclass
from typing import Any

from stridegraph.blocks.modes import MAXIMUM_SUBSTEPS
from stridegraph.errors import InputError, Place, brief, suggestion
from stridegraph.graphs.model import MAXIMUM_SIGNAL_SIZE, GraphInput
from stridegraph.located import LocatedList, LocatedMap, checked_name

FORMAT = 1
DEFAULT_RATE_HZ = 100.0
MAXIMUM_RATE_HZ = 1e6
BETWEEN = ("hold", "linear")
SOLVERS = ("rk4", "radau")
KEYS = (
    *("format", "description", "extends", "rate_hz", "solver", "substeps"),
    *("parameters", "inputs", "blocks", "outputs", "tables"),
)


@dataclass(frozen=True)
class GraphParameter:
    """A parameter that a graph exposes. Its blocks read it as `$name`."""

    default: Any
    description: str = ""
    unit: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[Any, ...] = ()
    place: Place = Place()

    def check(self, name: str, value: Any) -> None:
        if self.choices and value not in self.choices:
            raise InputError(f"parameter '{name}' cannot be {brief(value)}{suggestion(value, map(str, self.choices))}")
        if (self.minimum, self.maximum) == (-math.inf, math.inf) or (value is None and self.default is None):
            return
        if not is_number(value) or not self.minimum <= value <= self.maximum:
            span = f"from {self.minimum:g} to {self.maximum:g} {self.unit}".strip()
            raise InputError(f"parameter '{name}' must be a number {span}, not {brief(value)}")


@dataclass(frozen=True)
class Specification:
    """A graph file, merged with the one it extends. Blocks, outputs and tables are still as written."""

    document: LocatedMap
    description: str
    rate_hz: float | None
    solver: str
    substeps: int
    parameters: dict[str, GraphParameter]
    inputs: dict[str, GraphInput]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not abs(value) > 1e308


def checked_document(document: object, file: str) -> LocatedMap:
    """Refuse what is not a graph, or is one from a later release."""
    if not isinstance(document, LocatedMap):
        found = "it is empty" if document is None else "it is not a map of keys"
        raise Place(file).error(f"not a graph: {found}; a graph starts with 'format: {FORMAT}'")
    if "format" not in document:
        raise document.error(None, f"the graph does not state its version; add the line 'format: {FORMAT}'")
    version = document["format"]
    if is_number(version) and version > FORMAT:
        message = f"format {version} is newer than this release reads (format {FORMAT}); upgrade stridegraph"
        raise document.error("format", message)
    if not is_number(version) or version != FORMAT:
        raise document.error("format", f"'format' must be {FORMAT}, not {brief(version)}")
    document.allow(KEYS, "the graph")
    return document


def specify(document: LocatedMap) -> Specification:
    rate_hz = document.get("rate_hz")
    if rate_hz is not None and not (is_number(rate_hz) and 1e-6 <= rate_hz <= MAXIMUM_RATE_HZ):
        message = f"'rate_hz' must be a number above 0 and up to {MAXIMUM_RATE_HZ:,.0f}, not {brief(rate_hz)}"
        raise document.error("rate_hz", message)
    solver = text_entry(document, "solver")
    if solver and solver not in SOLVERS:
        raise document.error("solver", f"'solver' must be rk4, or radau for a stiff plant, not {brief(solver)}")
    if "substeps" in document and "solver" not in document:
        raise document.error("substeps", "'substeps' needs a solver; add `solver: rk4`")
    parameters, inputs = document.section("parameters"), named_entries(document, "inputs")
    return Specification(
        document,
        text_entry(document, "description"),
        rate_hz,
        solver,
        whole_entry(document, "substeps", 1, MAXIMUM_SUBSTEPS),
        {
            checked_name(name, parameters.place(name), "a parameter"): _parameter(parameters, name)
            for name in parameters
        },
        {checked_name(name, inputs.place(name), "an input"): _input(inputs, name) for name in inputs},
    )


def named_entries(document: LocatedMap, key: str) -> LocatedMap:
    """`inputs` or `outputs` as a map, whether it was written as one or as a list of names."""
    written = document.get(key)
    if not isinstance(written, LocatedList):
        return document.section(key)
    entries = LocatedMap(written.start)
    for position, item in enumerate(written):
        if not isinstance(item, str):
            raise written.error(position, f"a list of {key} holds names, not {brief(item)}")
        name = item.rpartition(".")[2] if key == "outputs" else item
        if name in entries:
            raise written.error(position, f"duplicate name {brief(name)} in '{key}'")
        entries.put(name, item if key == "outputs" else None, written.place(position))
    return entries


def listed(written: object) -> list[Any]:
    """What may be written as a list, as one value or not at all."""
    return written if isinstance(written, list) else [] if written is None else [written]


def last_word(signal: object) -> str:
    """The name that a signal lends to what reads it: `c` for `b.c[0]`."""
    return str(signal).partition("[")[0].rpartition(".")[2]


def text_entry(entries: LocatedMap, key: str) -> str:
    value = entries.get(key)
    if isinstance(value, list | dict):
        raise entries.error(key, f"'{key}' must be text, not {brief(value)}")
    return "" if value is None else str(value).strip()


def whole_entry(entries: LocatedMap, key: str, default: int, maximum: int) -> int:
    value = entries.get(key, default)
    if key in entries and not (is_number(value) and 1 <= value <= maximum and value == int(value)):
        raise entries.error(key, f"'{key}' must be a whole number from 1 to {maximum:,}, not {brief(value)}")
    return int(value)


def _input(inputs: LocatedMap, name: str) -> GraphInput:
    entry = inputs.section(name)
    entry.allow(("size", "unit", "frame", "optional", "between", "description"), f"input '{name}'")
    if (between := text_entry(entry, "between")) not in ("", *BETWEEN):
        raise entry.error("between", f"'between' must be hold or linear, not {brief(between)}")
    if between and name == "gnss":
        raise entry.error("between", "each fix comes in one tick, so 'gnss' takes no 'between'; use a `hold` block")
    if not isinstance(entry.get("optional", False), bool):
        raise entry.error("optional", f"'optional' must be true or false, not {brief(entry['optional'])}")
    return GraphInput(
        whole_entry(entry, "size", 0, MAXIMUM_SIGNAL_SIZE),
        text_entry(entry, "unit"),
        text_entry(entry, "frame"),
        entry.get("optional", False),
        text_entry(entry, "description"),
        inputs.place(name),
        between,
    )


def _parameter(parameters: LocatedMap, name: str) -> GraphParameter:
    entry = parameters[name]
    if not isinstance(entry, LocatedMap):
        return GraphParameter(entry, place=parameters.place(name))
    entry.allow(("default", "description", "unit", "minimum", "maximum", "choices"), f"parameter '{name}'")
    if "default" not in entry:
        raise entry.error(None, f"parameter '{name}' needs a 'default'")
    for key in ("minimum", "maximum"):
        if not is_number(entry.get(key, 0)):
            raise entry.error(key, f"'{key}' must be a number, not {brief(entry[key])}")
    if not isinstance(entry.get("choices", []), list):
        raise entry.error("choices", f"'choices' must be a list, not {brief(entry['choices'])}")
    return GraphParameter(
        entry["default"],
        text_entry(entry, "description"),
        text_entry(entry, "unit"),
        entry.get("minimum", -math.inf),
        entry.get("maximum", math.inf),
        tuple(entry.get("choices", ())),
        parameters.place(name),
    )
