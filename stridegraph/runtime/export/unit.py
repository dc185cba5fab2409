"""The definitions of one C file, and the C form of each type."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from stridegraph.runtime.export.support import SUPPORT
from stridegraph.runtime.export.text import Names, identifiers, indented, real_literal, whole_literal
from stridegraph.runtime.export.values import (
    Buffer,
    Cell,
    Choice,
    Flag,
    Group,
    Host,
    Real,
    Type,
    UntranslatableError,
    Whole,
    described,
    joined,
)

_PUBLIC = ("init", "step", "instance", "inputs", "outputs", "parameters", "state")


@dataclass
class Inference:
    """What the passes over a graph learn. They are repeated until one learns nothing."""

    variables: dict[Any, dict[Any, Type]] = field(default_factory=dict)
    tables: dict[int, Cell] = field(default_factory=dict)
    changes: int = 0

    def set(self, cell: Cell, **attributes: Any) -> None:
        for name, value in attributes.items():
            self.changes += getattr(cell, name) != value
            setattr(cell, name, value)


class Unit:
    """One pass. A definition writes `@` for its own name, and equal definitions become one."""

    def __init__(self, prefix: str, inference: Inference) -> None:
        self.prefix, self.inference = prefix, inference
        self.definitions: dict[str, str] = {}
        self.functions: dict[Any, Any] = {}
        self.faults: list[str] = []
        self.names = Names(f"{prefix}_{each}" for each in _PUBLIC)
        self.local_names: set[str] = set()
        self._by_text: dict[str, str] = {}

    def define(self, wanted: str, text: str, remark: str = "") -> str:
        if text not in self._by_text:
            name = self._by_text[text] = self.names.new(wanted, self.local_names)
            self.definitions[name] = f"{remark}\n" * bool(remark) + text.replace("@", name, 1)
        return self._by_text[text]

    def support(self, name: str, number_type: str = "") -> str:
        text = SUPPORT[name].replace("REAL", number_type).replace("$", "f" * (number_type == "float"))
        return self.define(f"{name}_{number_type.removesuffix('_t')}" if "REAL" in SUPPORT[name] else name, text)

    def fault(self, message: str) -> int:
        if message not in self.faults:
            self.faults.append(message)
        return self.faults.index(message) + 1

    def reached(self, text: str) -> list[str]:
        """The definitions that some code needs, each after those that it needs itself."""
        found, waiting = set[str](), [text]
        for each in waiting:
            new = (self.definitions.keys() & identifiers(each)) - found
            found |= new
            waiting += [self.definitions[name] for name in new]
        return [name for name in self.definitions if name in found]

    def struct(self, wanted: str, members: Iterable[str]) -> str:
        """Structs of different names stay apart, even where their members are the same."""
        body = "\n".join(["typedef struct {", *indented(members), "}"])
        if (key := f"{wanted} {body}") not in self._by_text:
            name = self._by_text[key] = self.names.new(wanted, self.local_names)
            self.definitions[name] = f"{body} {name};"
        return self._by_text[key]

    def type_name(self, kind: Type) -> str:
        match kind:
            case Flag():
                return "bool"
            case Whole():
                return "int32_t" if kind.is_short else "int64_t"
            case Choice():
                return "int32_t"
            case Real(digits):
                return "double" if digits else "float"
            case Group(items) if items and (element := uniform_type(kind)):
                name = self.type_name(element)
                return self.struct(f"{self.prefix}_{name.replace('_t', 'x')}{len(items)}", [f"{name} v[{len(items)}];"])
            case Group(items) if items:
                members = [f"{self.declared(item, f'v{index}')};" for index, item in enumerate(items)]
                return self.struct(f"{self.prefix}_tuple", members)
            case Buffer((-1,)):
                return self.struct("array_view", [f"{self._element_name(kind)} *at;", "int32_t length;"])
        raise UntranslatableError(f"{described(kind)} cannot be held in a variable")

    def declared(self, kind: Type, name: str) -> str:
        if isinstance(kind, Buffer) and kind.shape != (-1,):
            rows = "".join(f"[{max(size, 1)}]" for size in kind.shape[1:])
            return f"{self._element_name(kind)} " + (f"(*{name}){rows}" if rows else f"*{name}")
        return f"{self.type_name(kind)} {name}"

    def member(self, cell: Cell, name: str = "") -> str:
        """C has no array of no elements."""
        sizes = "".join(f"[{max(size, 1)}]" for size in cell.shape)
        return f"{'double' if cell.exact else self.type_name(cell.type)} {name or cell.name}{sizes}"

    def initializer(self, cell: Cell, value: Any) -> str:
        if not cell.shape:
            return self.literal(cell.type, value, cell.exact)
        numbers = np.asarray(value) if np.size(value) else np.zeros([max(size, 1) for size in cell.shape])
        return self._braced(cell.type, numbers)

    def literal(self, kind: Type, value: Any, exact: bool = False) -> str:
        match kind:
            case Flag():
                return "true" if value else "false"
            case Whole():
                return whole_literal(int(value))
            case Choice(labels):
                return str(labels.index(value))
            case Real(digits):
                return real_literal(float(value), not (digits or exact))
            case Group(items) if element := uniform_type(kind):
                return "{{" + ", ".join(self.literal(element, each) for each in value) + "}}"
            case Group(items):
                return "{" + ", ".join(map(self.literal, items, value)) + "}"
        raise AssertionError(kind)

    def zero(self, kind: Type) -> str:
        if isinstance(kind, Group):
            items = ", ".join(map(self.zero, kind.items))
            return "{{0}}" if uniform_type(kind) else f"{{{items}}}"
        return "{0, 0}" if isinstance(kind, Buffer) and kind.shape == (-1,) else "false" if kind == Flag() else "0"

    def element_type(self, kind: Buffer) -> Type:
        """Arrays that one variable can point at must hold the same type."""
        element = reduce(joined, (cell.type for cell in kind.cells))
        for cell in kind.cells:
            self.inference.set(cell, type=element)
        return element

    def _element_name(self, kind: Buffer) -> str:
        return "const " * (not all(cell.writable for cell in kind.cells)) + self.type_name(self.element_type(kind))

    def _braced(self, kind: Type, numbers: Any) -> str:
        if numbers.ndim > 1:
            rows = ",\n".join(self._braced(kind, row) for row in numbers)
            return "\n".join(["{", *indented(rows.split("\n")), "}"])
        words = [self.literal(kind, each) for each in numbers]
        lines = [", ".join(words[start : start + 8]) for start in range(0, len(words), 8)]
        return "{" + ",\n ".join(lines) + "}"


def uniform_type(kind: Group) -> Type | None:
    """The type of the C array that holds a tuple, where its elements are all floats, all whole or all flags."""
    first = type(kind.items[0])
    is_uniform = first not in (Group, Buffer, Choice, Host) and all(type(item) is first for item in kind.items)
    return reduce(joined, kind.items) if is_uniform else None
