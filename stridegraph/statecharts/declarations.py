"""A chart's `parameters` and `variables`, as fields of its block."""

import math
import re
from dataclasses import replace
from typing import Any, Literal

from stridegraph.blocks import Output, Parameter
from stridegraph.blocks.values import checked_parameter
from stridegraph.errors import InputError, Place, brief
from stridegraph.located import LocatedMap, locate
from stridegraph.statecharts.scope import Scope

MAX_DECLARATIONS = 128
_LABEL = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}")


def declare_values(chart: LocatedMap, scope: Scope) -> None:
    for key, main_key, declare in (("parameters", "default", _parameter), ("variables", "initial", _variable)):
        with scope.checking(chart.place(key)):
            section = chart.section(key)
            if len(section) > MAX_DECLARATIONS:
                raise InputError(f"a chart can have at most {MAX_DECLARATIONS} {key}")
            for name, value in section.items():
                place = section.place(name)
                with scope.checking(place):
                    entry = value if isinstance(value, LocatedMap) else locate({main_key: value}, place)
                    declare(name, entry, place, scope)


def text_under(entry: LocatedMap, key: str) -> str:
    value = entry.get(key)
    if isinstance(value, list | dict):
        raise entry.error(key, f"'{key}' must be text")
    return "" if value is None else str(value)


def _number_under(entry: LocatedMap, key: str, absent: float) -> float:
    value = entry.get(key)
    if value is None:
        return absent
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise entry.error(key, f"'{key}' must be a number, not {brief(value)}")
    try:
        return float(value)
    except OverflowError:
        raise entry.error(key, f"'{key}' is too large for a number") from None


def _choices(entry: LocatedMap) -> Any:
    labels = entry["choices"]
    if not isinstance(labels, list) or not labels:
        raise entry.error("choices", "'choices' must be a list of labels, such as [fast, slow]")
    for label in labels:
        if not isinstance(label, str) or not _LABEL.fullmatch(label):
            raise entry.error("choices", f"{brief(label)} cannot be a choice: use a word of letters, digits, _ . and -")
    return Literal[tuple(labels)]


def _parameter(name: str, entry: LocatedMap, place: Place, scope: Scope) -> None:
    entry.allow(("default", "description", "unit", "minimum", "maximum", "choices"), f"parameter {brief(name)}")
    default = entry.get("default")
    annotation = _choices(entry) if "choices" in entry else bool if isinstance(default, bool) else float
    if "choices" in entry and "default" not in entry:
        default = entry["choices"][0]
    field = Parameter(
        None if isinstance(default, float) and math.isnan(default) else default,
        text_under(entry, "description") or "A parameter of the chart.",
        unit=text_under(entry, "unit"),
        minimum=_number_under(entry, "minimum", -math.inf),
        maximum=_number_under(entry, "maximum", math.inf),
    )
    scope.declare(name, place, "a parameter", field, annotation)
    with scope.checking(entry.place("default")):
        checked_parameter(scope.readable[name], field.default)


def _variable(name: str, entry: LocatedMap, place: Place, scope: Scope) -> None:
    entry.allow(("initial", "description", "unit"), f"variable {brief(name)}")
    initial = entry.get("initial", 0.0)
    field = Output(text_under(entry, "description") or "A variable of the chart.", unit=text_under(entry, "unit"))
    if not isinstance(initial, bool):
        with scope.checking(place):
            initial = _number_under(entry, "initial", math.nan) if "initial" in entry else 0.0
    field = replace(field, default=initial, optional=isinstance(initial, float) and math.isnan(initial))
    scope.declare(name, place, "a variable", field, bool if isinstance(initial, bool) else float)
    scope.variables.append(name)
