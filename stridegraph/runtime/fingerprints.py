"""What a kernel's machine code depends on: its functions, and every value that they read."""

import enum
import hashlib
import os
import types
from typing import Any

import numpy as np

from stridegraph.blocks.contract import Block
from stridegraph.blocks.native import Primitive
from stridegraph.cache import code_identity, memoized, value_identity
from stridegraph.runtime.kernels import is_native, own_function, reached_functions, values_read

UNCACHED = "uncached_"
"""Starts the fingerprint of a kernel that reads something whose content cannot be known."""
_PROCESS = os.urandom(8).hex()
_opaque: dict[int, Any] = {}
"""Kept alive, so that no other value takes their `id`."""


def fingerprint(kind: type[Block]) -> str:
    """Changes whenever the kernel does, or a function or constant that it uses, in whichever file."""
    # A user's constants can change within one process, as they do in a notebook.
    return _fingerprint(kind) if kind._is_own else _lasting_fingerprint(kind)


def _fingerprint(kind: type[Block]) -> str:
    if (generated := kind.generated_kernel()) is not None:
        return hashlib.sha256(generated[0].encode()).hexdigest()
    describer = _Describer(reached_functions(kind))
    text = repr([describer.function(function, kind._is_checked) for function in describer.functions])
    return (UNCACHED if describer.met_opaque else "") + hashlib.sha256(text.encode()).hexdigest()


_lasting_fingerprint = memoized(_fingerprint)


class _Describer:
    def __init__(self, functions: list[types.FunctionType]) -> None:
        self.functions, self.met_opaque = functions, False

    def function(self, function: types.FunctionType, with_lines: bool) -> object:
        code = function.__code__
        read = [(name, self._value(value)) for name, value in values_read(function)]
        return code_identity(code), self._value(function.__defaults__), read, _lines(code) if with_lines else None

    def _value(self, value: Any) -> object:
        if (function := own_function(value)) in self.functions:
            return self.functions.index(function), "function"
        if isinstance(value, enum.Enum):
            return self._value(type(value)), value.name
        if isinstance(value, enum.EnumType):
            members: Any = value.__members__
            return value.__mro__[1].__name__, [(name, self._value(each.value)) for name, each in members.items()]
        if isinstance(value, tuple):
            return getattr(value, "_fields", None), [self._value(item) for item in value]
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return value._fields, self._value(value.__new__.__defaults__)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return value_identity(value)
        if value is None or isinstance(value, int | float | complex | str | bytes | np.dtype):
            return repr(value)
        if isinstance(value, types.ModuleType):  # Its members that are read are listed by themselves.
            return value.__name__
        if isinstance(value, Primitive):
            return "primitive", value.__name__
        if isinstance(value, np.ufunc) and any(value is each for each in vars(np).values()):
            return "numpy", value.__name__
        if is_native(value) or (isinstance(value, type) and issubclass(value, BaseException)):
            return value.__module__, value.__qualname__
        self.met_opaque, _opaque[id(value)] = True, value
        return _PROCESS, id(value)


def _lines(code: types.CodeType, first_line: int = 0) -> object:
    """Checked code knows its lines, counted from the top of each function."""
    first_line = first_line or code.co_firstlineno
    inner = [_lines(each, first_line) for each in code.co_consts if isinstance(each, types.CodeType)]
    return [(start, line and line - first_line) for start, _, line in code.co_lines()], inner
