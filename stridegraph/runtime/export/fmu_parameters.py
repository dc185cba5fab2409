"""An FMU's parameters, under the names that `--set` takes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stridegraph.blocks.fields import PREPARED_KINDS, Kind, Role
from stridegraph.graphs.flatten import is_per_element
from stridegraph.graphs.model import Node
from stridegraph.graphs.scopes import Scope
from stridegraph.graphs.specification import GraphParameter
from stridegraph.runtime.export.fmu_variables import Use, Variable
from stridegraph.runtime.export.instances import Home, Instance
from stridegraph.runtime.export.model import Model
from stridegraph.runtime.export.tuning import MOST_ADJUSTABLE_ELEMENTS

_LARGEST_INTEGER = 2**31 - 1
_TYPES = {Kind.FLAG: "Boolean", Kind.INTEGER: "Integer", Kind.CHOICE: "Enumeration"}

Numbers = list[Variable]
"""One parameter's variables, each named by its suffix alone."""


def parameter_variables(model: Model) -> list[Variable]:
    parameters = _parameters_in(model, model.graph.top)
    return [replace(each, name=path + each.name) for path, numbers in parameters.items() for each in numbers]


def _parameters_in(model: Model, scope: Scope) -> dict[str, Numbers]:
    """A graph's own parameter stands in for those that it sets, so that no number has two variables."""
    own: dict[str, Numbers] = {}
    inner: dict[str, Numbers] = {}
    for member in scope.members.values():
        if isinstance(member, Scope):
            inner |= _parameters_in(model, member)
        elif member:
            inner |= {
                f"{member.name}.{key}": _of_block(model, member, key) for key in member.kind.declared(Role.PARAMETER)
            }
    for name, declared in scope.specification.parameters.items():
        readers = _plain_readers(scope, name, model.graph.settings)
        if shared := _shared(declared, [inner[path] for path in readers]):
            inner = {path: numbers for path, numbers in inner.items() if path not in readers}
        own[scope.path(name)] = shared or _fixed(declared, scope.values[name])
    return own | inner


def _of_block(model: Model, node: Node, key: str) -> Numbers:
    if node.kind.fields[key].kind in PREPARED_KINDS:
        return []
    copies = [_of_copy(model.parts[part.identifier], key) for part in model.plan.copies[node.name]]
    if len(copies) > 1 and is_per_element(node.kind, key, node.parameters.get(key)):
        return [replace(numbers[0], name=f"_{index}") for index, numbers in enumerate(copies)]
    return _joined(copies) or [
        replace(each, name=f"_{index}{each.name}") for index, numbers in enumerate(copies) for each in numbers
    ]


def _of_copy(instance: Instance, key: str) -> Numbers:
    field, cell, value = instance.kind.fields[key], instance.cells[key], getattr(instance.block, key)
    kind, labels, low, high = _TYPES.get(field.kind, "Real"), field.labels, field.minimum, field.maximum
    is_tunable = cell.used and instance.homes[key] is Home.PARAMETERS
    if labels:
        value, low, high = labels.index(value) + 1, 1, len(labels)
    if kind == "Integer" and abs(value) > _LARGEST_INTEGER:
        kind, is_tunable = "Real", False
    numbers = []
    for suffix, index, start in _elements(value):
        place = f"run->graph.parameters.{instance.member}.{cell.name}" + ".v" * (field.kind is Kind.TUPLE) + index
        use, places = (Use.TUNABLE, (place,)) if is_tunable else (Use.CONSTANT, ())
        facts = (field.unit, field.description, low, high, field.optional, labels)
        numbers.append(Variable(suffix, use, places, kind, start, *facts))
    return numbers


def _elements(value: Any) -> Iterator[tuple[str, str, float]]:
    """Each number's suffix, its index in C, and its value. A long table has none."""
    numbers = np.asarray(value, dtype=np.float64)
    if numbers.size <= MOST_ADJUSTABLE_ELEMENTS:
        for index, number in np.ndenumerate(numbers):
            yield "".join(f"_{each}" for each in index), "".join(f"[{each}]" for each in index), float(number)


def _joined(parameters: list[Numbers]) -> Numbers:
    """One parameter that sets them all; or nothing, if they are not alike."""
    forms = {tuple((v.name, v.use, v.type, v.labels, repr(v.start)) for v in numbers) for numbers in parameters}
    if len(forms) != 1:
        return []
    return [
        replace(
            alike[0],
            places=tuple(place for each in alike for place in each.places),
            minimum=max(each.minimum for each in alike),
            maximum=min(each.maximum for each in alike),
            takes_nan=all(each.takes_nan for each in alike),
        )
        for alike in zip(*parameters, strict=True)
    ]


def _plain_readers(scope: Scope, name: str, settings: dict[str, Any]) -> list[str]:
    """The parameters that are written as `$name`; or none, if anything else is worked out from it."""
    readers, others = [], [*settings.values(), *(each.default for each in scope.specification.parameters.values())]
    for member, entry in scope.entries.items():
        for key, written in entry.section("params").items():
            if (path := scope.path(f"{member}.{key}")) in settings:
                continue
            if isinstance(written, str) and written.strip() == f"${name}":
                readers.append(path)
            else:
                others.append(written)
    return [] if re.search(rf"\${re.escape(name)}\b", str(others)) else readers


def _shared(declared: GraphParameter, readers: list[Numbers]) -> Numbers:
    numbers = _joined(readers)
    for each in numbers:
        if each.use is not Use.TUNABLE or (
            declared.choices and not (each.labels and {*each.labels} <= {*declared.choices})
        ):
            return []
    return [
        replace(
            each,
            unit=declared.unit or each.unit,
            description=declared.description or each.description,
            minimum=max(each.minimum, declared.minimum),
            maximum=min(each.maximum, declared.maximum),
        )
        for each in numbers
    ]


def _fixed(declared: GraphParameter, value: Any) -> Numbers:
    constant = Variable("", Use.CONSTANT, unit=declared.unit, description=declared.description)
    if isinstance(value, str):
        labels = tuple(dict.fromkeys(map(str, declared.choices)))
        return [replace(constant, type="Enumeration", labels=labels, start=labels.index(value) + 1)] if labels else []
    try:
        elements = list(_elements(value))
    except (TypeError, ValueError):
        return []  # It is not made of numbers.
    kind = "Boolean" if isinstance(value, bool) else "Real"
    return [replace(constant, name=suffix, type=kind, start=start) for suffix, _, start in elements]
