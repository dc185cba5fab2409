"""Finding an FMU's variables by name, and laying them out for its get and set functions."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridegraph.blocks.general.cosimulation import COLUMNS, MOST_CALLS
from stridegraph.blocks.native import FORMATS, size_of
from stridegraph.errors import InputError, brief, suggestion

_FORMAT_OF = {"Real": "d", "Integer": "i", "Float64": "d", "Float32": "f", "Int8": "b", "UInt8": "B", "Int16": "h"}
_FORMAT_OF |= {"UInt16": "H", "Int32": "i", "UInt32": "I", "Int64": "q", "UInt64": "Q"}
_MOST_ELEMENTS = 10_000_000


@dataclass(frozen=True)
class Number:
    """A scalar variable, or one element of an array. `kind` is the type in the names of its get and set functions."""

    name: str
    variable: Any
    kind: str
    form: int
    element: int
    elements: int

    @property
    def span(self) -> tuple[float, float]:
        """The least value of its type, and the first beyond it."""
        if self.kind == "Boolean":
            return 0, 2
        if FORMATS[self.form] in "df":
            return -math.inf, math.inf
        limits = np.iinfo(np.dtype(FORMATS[self.form]))
        return limits.min, limits.max + 1

    def check(self, value: float) -> None:
        least, beyond = self.span
        if beyond < math.inf and not (value == round(value) and least <= value < beyond):
            raise InputError(f"'{self.name}' takes whole numbers from {least} to {beyond - 1}, not {value:g}")
        for limit, words, sign in (("min", "at least", -1), ("max", "at most", 1)):
            text = getattr(self.variable, limit, None) or getattr(self.variable.declaredType, limit, None)
            if text and sign * value > sign * float(text):
                raise InputError(f"'{self.name}' must be {words} {text}, not {value:g}")


def is_input(variable: Any) -> bool:
    """Whether it may be set between steps."""
    return bool(variable.causality == "input" or (variable.causality, variable.variability) == ("parameter", "tunable"))


def takes_a_start(variable: Any) -> bool:
    if variable.causality == "structuralParameter" or variable.variability == "constant":
        return False
    return variable.causality in ("input", "parameter") or variable.initial in ("exact", "approx")


class Variables:
    def __init__(self, description: Any) -> None:
        self._is_fmi2, self._all = description.fmiVersion == "2.0", description.modelVariables
        self._by_name = {alias.name: each for each in self._all for alias in (each, *each.aliases)}

    def with_causality(self, causality: str) -> list[str]:
        """The names of all such numbers."""
        return [
            f"{each.name}[{','.join(str(at + 1) for at in index)}]" if index else each.name
            for each in self._all
            if each.causality == causality and self._kind(each)
            for index in np.ndindex(_shape(each))
        ]

    def to_read(self, names: Sequence[str]) -> list[Number]:
        return [self._number(name, lambda each: each.causality == "output") for name in names]

    def to_set(self, names: Sequence[str], allowed: Callable[[Any], bool], refusal: str) -> list[Number]:
        numbers, seen = [self._number(name, allowed) for name in names], dict[tuple[str, int], set[int]]()
        for number in numbers:
            variable = number.variable
            if not allowed(variable):
                fitting = [name for name, each in self._by_name.items() if allowed(each)]
                what = f"its causality is {variable.causality}, its variability {variable.variability}"
                raise InputError(f"'{number.name}' {refusal} ({what}){suggestion('', fitting)}")
            if number.element in (elements := seen.setdefault((number.kind, variable.valueReference), set())):
                raise InputError(f"'{number.name}' is set twice, perhaps under another name")
            elements.add(number.element)
        for number in numbers:
            if len(seen[number.kind, number.variable.valueReference]) < number.elements:
                raise InputError(f"an array is set as a whole: name all {number.elements} of '{number.variable.name}'")
        return numbers

    def _number(self, name: str, likely: Callable[[Any], bool]) -> Number:
        variable, index = self._by_name.get(name), list[int]()
        if variable is None and (parts := re.fullmatch(r"(.+)\[(\d{1,9}(?:, ?\d{1,9})*)]", name)):
            variable, index = self._by_name.get(parts[1]), [int(at) - 1 for at in parts[2].split(",")]
        if variable is None or (index and not variable.dimensions):
            known = sorted(self._by_name, key=lambda each: not likely(self._by_name[each]))
            raise InputError(f"it has no variable {brief(name)}{suggestion(name, known)}")
        if not (kind := self._kind(variable)):
            raise InputError(f"'{name}' is of type {variable.type}, and a graph has only numbers")
        shape = _shape(variable)
        if len(index) != len(shape) or not all(0 <= at < size for at, size in zip(index, shape, strict=True)):
            first, last = (f"{variable.name}[{','.join(map(str, ends))}]" for ends in ([1] * len(shape), shape))
            raise InputError(f"'{variable.name}' is an array: name its elements, from {first} to {last}")
        form = FORMATS.index(_FORMAT_OF.get(kind) or ("i" if self._is_fmi2 else "B"))
        element = int(np.ravel_multi_index(index, shape)) if shape else 0
        return Number(name, variable, kind, form, element, math.prod(shape))

    def _kind(self, variable: Any) -> str:
        if variable.type == "Enumeration":
            return "Integer" if self._is_fmi2 else "Int64"
        return str(variable.type) if variable.type in (*_FORMAT_OF, "Boolean") else ""


def _shape(variable: Any) -> tuple[int, ...]:
    shape = tuple(variable.shape or ()) if variable.dimensions else ()
    if math.prod(shape) > _MOST_ELEMENTS:
        raise InputError(f"'{variable.name}' has more than {_MOST_ELEMENTS:,} elements")
    return shape


class Transfer:
    """The buffers for some numbers, and the tables that the block's kernel reads: one call for each type."""

    def __init__(self, numbers: Sequence[Number], function_of: Callable[[str], int]) -> None:
        self.numbers, self.kinds = numbers, list(dict.fromkeys(number.kind for number in numbers))
        self.places, self.calls = np.zeros((max(len(numbers), 1), COLUMNS)), np.zeros((MOST_CALLS, COLUMNS))
        self._buffers: list[Any] = []
        for row, kind in enumerate(self.kinds):
            own = {at: number for at, number in enumerate(numbers) if number.kind == kind}
            sizes = {number.variable.valueReference: number.elements for number in own.values()}
            firsts = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
            references, values = np.array(list(sizes), dtype=np.uint32), np.zeros(sum(sizes.values()))
            self._buffers += [references, values]
            self.calls[row] = function_of(kind), references.ctypes.data, len(sizes), values.ctypes.data, len(values)
            for at, number in own.items():
                offset = (firsts[number.variable.valueReference] + number.element) * size_of(number.form)
                self.places[at] = values.ctypes.data + offset, number.form, kind == "Boolean", *number.span
