"""`math` as compiled code has it: a domain error gives NaN, and an overflow gives infinity."""

import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_NUMPY_NAMES = {"pow": "power", **{name: f"arc{name[1:]}" for name in ("asin", "acos", "asinh", "acosh", "atanh")}}
_NO_INTEGER = -(2**63)
_ROUNDING = ("floor", "ceil", "trunc")


def _lenient(function: Callable[..., Any]) -> Callable[..., Any]:
    name = function.__name__
    fallback = getattr(np, _NUMPY_NAMES.get(name, name), lambda *_: math.nan)

    def call(*arguments: Any) -> Any:
        try:
            result = function(*arguments)
        except (ValueError, OverflowError):
            return _NO_INTEGER if name in _ROUNDING else np.float64(fallback(*arguments))
        return np.float64(result) if isinstance(result, float) else result

    return call


_module = types.ModuleType("math")
vars(_module).update(
    {name: _lenient(value) if callable(value) else value for name, value in vars(math).items() if name[0] != "_"},
    hypot=np.hypot,  # Python's own can differ from the C library's in the last bit.
)
_checked_module = types.ModuleType("math")
vars(_checked_module).update(vars(_module), **{name: getattr(math, name) for name in _ROUNDING})


def leniently(value: Any, rounding: bool) -> Any:
    """The lenient form of the `math` module or of one of its functions; anything else as it is.

    Without `rounding`, NaN and infinity cannot be rounded to a whole number, as in a checked kernel.
    """
    module = _module if rounding else _checked_module
    if value is math:
        return module
    if isinstance(value, types.BuiltinFunctionType) and value.__module__ == "math":
        return getattr(module, value.__name__)
    return value
