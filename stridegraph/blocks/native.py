"""What lets a kernel call native code whose address is data. These are the interpreted forms; the compiler has its own.

Nothing here is checked, so it is no part of the block contract.
"""

import ctypes
import struct
from collections.abc import Callable
from typing import Any

FORMATS = "dfbBhHiIqQ"
"""The C types that `load` and `store` take by their position here, in the notation of `struct`."""
DOUBLE, BYTE = FORMATS.index("d"), FORMATS.index("B")

_WORD, _REAL = ctypes.c_int64, ctypes.c_double
_TRANSFER = ctypes.CFUNCTYPE(ctypes.c_int32, *[_WORD] * 5)
_STEP = ctypes.CFUNCTYPE(ctypes.c_int32, _WORD, _REAL, _REAL, *[_WORD] * 5)
_TYPES: list[Any] = [
    *(ctypes.c_double, ctypes.c_float, ctypes.c_int8, ctypes.c_uint8, ctypes.c_int16, ctypes.c_uint16),
    *(ctypes.c_int32, ctypes.c_uint32, ctypes.c_int64, ctypes.c_uint64),
]


class Primitive:
    """A function that the compiler knows by its name, and does not look into."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def size_of(form: int) -> int:
    return struct.calcsize(FORMATS[form])


@Primitive
def load(address: int, form: int) -> float:
    return float(_TYPES[form].from_address(address).value)


@Primitive
def store(address: int, form: int, value: float) -> None:
    """For a type of whole numbers, the value must be one that it holds."""
    _TYPES[form].from_address(address).value = value if FORMATS[form] in "df" else int(value)


@Primitive
def call_transfer(function: int, *words: int) -> int:
    """Call `int f(word, word, word, word, word)`. On every 64-bit system, a function may take fewer."""
    return int(_TRANSFER(function)(*words))


@Primitive
def call_step(function: int, instance: int, time_s: float, step_s: float, *words: int) -> int:
    """Call `int f(word, double, double, word, word, word, word, word)`, which may also take fewer."""
    return int(_STEP(function)(instance, time_s, step_s, *words))
