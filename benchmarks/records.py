"""Blocks as numba records, so that a hand-written loop can call their kernels without the engine.

A record is passed as a bare pointer and its arrays lie inside it, so nothing is reference counted. A jitclass would
count references at every call. The only piece of the engine here is `ChoiceType`, which saves comparing strings.
"""

from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.extending import models, overload_method, register_model

from stridegraph.blocks import Block
from stridegraph.blocks.fields import Field, Kind
from stridegraph.runtime.compiler.numba_types import ChoiceType
from stridegraph.runtime.kernels import Rebinder, compiled_methods

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNEL_OPTIONS = {**OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
_kernels = Rebinder(numba.njit(**_KERNEL_OPTIONS))


class _Record(types.Record):
    """A record that may hold tuples and choices, for which numba knows no dtype."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((np.void, self.size))


register_model(_Record)(models.RecordModel)


def as_record(blocks: Mapping[str, Block]) -> tuple[np.ndarray, types.Record]:
    """An array of one record, which holds each prepared block under its name, and that record's type for numba."""
    values = {
        name: {key: _stored(field, getattr(block, key)) for key, field in block.fields.items()}
        for name, block in blocks.items()
    }
    dtypes = {
        name: np.dtype([(key, value.dtype, value.shape) for key, value in fields.items()], align=True)
        for name, fields in values.items()
    }
    memory, members = np.zeros(1, np.dtype(list(dtypes.items()), align=True)), {}
    for name, block in blocks.items():
        for key, value in values[name].items():
            memory[name][key] = value
        fields = {key: _numba_type(field, dtypes[name][key]) for key, field in block.fields.items()}
        members[name] = _record_type(_with_methods(type(block)), fields, dtypes[name])
    return memory, _record_type(_Record, members, memory.dtype)


def _stored(field: Field, value: Any) -> np.ndarray:
    return np.asarray(field.labels.index(value) if field.kind is Kind.CHOICE else value)


def _numba_type(field: Field, dtype: np.dtype) -> types.Type:
    if field.kind is Kind.CHOICE:
        return ChoiceType(field.labels)
    return types.UniTuple(types.float64, *dtype.shape) if field.kind is Kind.TUPLE else numba.from_dtype(dtype)


def _record_type(base: type[types.Record], members: Mapping[str, types.Type], dtype: np.dtype) -> types.Record:
    fields = [(name, {"type": member, "offset": dtype.fields[name][1]}) for name, member in members.items()]
    return base(fields, dtype.itemsize, aligned=True)


@cache
def _with_methods(kind: type[Block]) -> type[types.Record]:
    record = type(f"{kind.__name__}Record", (_Record,), {})
    register_model(record)(models.RecordModel)
    for name, method in compiled_methods(kind).items():
        overload_method(record, name, jit_options=_KERNEL_OPTIONS)(_chooser(_kernels.function(method).py_func))
    return record


def _chooser(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """numba asks for a function, with the kernel's signature, that picks the kernel."""
    return wraps(kernel)(lambda *_: kernel)
