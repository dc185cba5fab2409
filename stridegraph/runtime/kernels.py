"""A block's kernel as a set of plain functions: finding them and what they read, and rebinding what they call."""

import dis
import hashlib
import inspect
import linecache
import math
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stridegraph.blocks.algebra import is_algebraic, read_between_ticks
from stridegraph.blocks.contract import Block, entry_points
from stridegraph.blocks.fields import Role
from stridegraph.cache import memoized
from stridegraph.errors import InputError, suggestion

# numba knows these by identity, so they pass through untouched.
_NATIVE_PACKAGES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "random"}


def has_update(kind: type[Block]) -> bool:
    return kind.update is not Block.update


def kernel_methods(kind: type[Block]) -> dict[str, types.FunctionType]:
    """The methods that the loop calls, and those that they reach."""
    found: dict[str, types.FunctionType] = {}
    waiting = ["tick", *entry_points(kind)]
    while waiting:
        name = waiting.pop()
        method = inspect.getattr_static(kind, name, None)
        if name not in found and isinstance(method, types.FunctionType) and name not in kind.fields:
            found[name] = method
            waiting += _names(method.__code__)
    return found


def compiled_methods(kind: type[Block]) -> dict[str, types.FunctionType]:
    """The methods for numba: the block's own, or its generated ones."""
    generated = kind.generated_kernel()
    if generated is None:
        return kernel_methods(kind)
    return {"tick": run_source(generated[1](), kind.type_name, {"math": math, "np": np})["tick"]}


def run_source(source: str, title: str, namespace: dict[str, Any]) -> dict[str, Any]:
    """Define the functions of our own generated source, keeping its lines for error messages."""
    file = f"<{title} {hashlib.sha256(source.encode()).hexdigest()[:8]}>"
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    namespace = {"__name__": __name__, **namespace}
    exec(compile(source, file, "exec"), namespace)
    return namespace


def reads_time(kind: type[Block]) -> bool:
    """Whether the loop has to tell this block the time."""
    if kind.generated_kernel() is not None:
        return not is_algebraic(kind) or "time_s" in read_between_ticks(kind)
    return kind._is_own or _names_time(kind)


@memoized
def _names_time(kind: type[Block]) -> bool:
    return any("time_s" in _names(function.__code__) for function in reached_functions(kind))


def check_kernel(kind: type[Block]) -> None:
    """Refuse what would make the two modes differ, or escape reset and snapshots."""
    if kind.generated_kernel() is not None:
        return
    if kind.tick is Block.tick:
        raise InputError(f"block type '{kind.type_name}' has no tick method")
    writable = [name for name, field in kind.fields.items() if field.role in (Role.OUTPUT, Role.STATE)]
    for function in reached_functions(kind):
        for instruction in dis.get_instructions(function):
            if instruction.opname == "STORE_ATTR" and instruction.argval not in writable:
                line = instruction.positions.lineno if instruction.positions else 0
                name = instruction.argval
                known = name in kind.fields
                cause = "a kernel may assign only outputs and State" if known else "declare it as Output or State"
                hint = "" if known else suggestion(name, writable)
                where = f"{function.__code__.co_filename}:{line}"
                raise InputError(f"{where}: block type '{kind.type_name}' assigns '{name}': {cause}{hint}")


class Rebinder:
    """Copies functions, so that each plain function that they call passes through `wrap` as well."""

    def __init__(
        self, wrap: Callable[[types.FunctionType], Any], replace: Callable[[Any], Any] = lambda it: it
    ) -> None:
        self._wrap, self._replace = wrap, replace
        self._done: dict[types.FunctionType, Any] = {}

    def function(self, original: types.FunctionType) -> Any:
        if original not in self._done:
            code = original.__code__
            namespace = dict(original.__globals__)
            cells = tuple(types.CellType() for _ in code.co_freevars)
            copy = types.FunctionType(code, namespace, original.__name__, original.__defaults__, cells or None)
            self._done[original] = self._wrap(copy)
            names, read = _names(code), [name for name in _global_names(code) if name in namespace]
            namespace.update({name: self._value(namespace[name], names) for name in read})
            for cell, source in zip(cells, original.__closure__ or (), strict=True):
                cell.cell_contents = self._value(source.cell_contents, names)
        return self._done[original]

    def _value(self, value: Any, names: list[str], depth: int = 0) -> Any:
        if function := own_function(value):
            return self.function(function)
        if _is_own_module(value) and depth < 4:
            copy = types.ModuleType(value.__name__)
            vars(copy).update({name: self._value(item, names, depth + 1) for name, item in _members(value, names)})
            return copy
        return self._replace(value)


def _names(code: types.CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, types.CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]


@memoized
def _global_names(code: types.CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, types.CodeType) for name in _global_names(each)]
    return [*dict.fromkeys(each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"), *inner]


def own_function(value: Any) -> types.FunctionType | None:
    if type(value).__module__.startswith("numba."):
        value = getattr(value, "py_func", None)
    return value if isinstance(value, types.FunctionType) and not is_native(value) else None


def is_native(value: Any) -> bool:
    """Whether this is a function or class of Python, numpy or numba, which its name identifies."""
    package = str(getattr(value, "__module__", "")).partition(".")[0].lstrip("_")
    return callable(value) and hasattr(value, "__qualname__") and package in _NATIVE_PACKAGES


def _is_own_module(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and value.__name__.partition(".")[0] not in _NATIVE_PACKAGES


def _members(module: types.ModuleType, names: list[str]) -> list[tuple[str, Any]]:
    return [(name, vars(module)[name]) for name in names if name in vars(module)]


def values_read(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """The globals and closed-over values that a function may read, and what it may read from our modules."""
    code, names = function.__code__, _names(function.__code__)
    waiting = [(name, function.__globals__[name]) for name in _global_names(code) if name in function.__globals__]
    waiting += [
        (name, cell.cell_contents) for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
    ]
    seen = []
    for name, value in waiting:
        yield name, value
        if _is_own_module(value) and value not in seen:
            seen.append(value)
            waiting += [(f"{name}.{key}", item) for key, item in _members(value, names)]


def reached_functions(kind: type[Block]) -> list[types.FunctionType]:
    found = list(kernel_methods(kind).values())
    for function in found:
        for _, value in values_read(function):
            if (called := own_function(value)) and called not in found:
                found.append(called)
    return found
