"""The instructions with which a profiled loop reads the time."""

import time
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from stridegraph.errors import InputError
from stridegraph.runtime.compiler.native import processor

_INTEGER, _DOUBLE = ir.IntType(64), ir.DoubleType()


def read_counter(builder: Any) -> Any:
    """A float that grows evenly with time, in units that the profiler measures."""
    return _cycles(builder) if processor()[0].startswith("x86_64") else _nanoseconds(builder)


def _cycles(builder: Any) -> Any:
    # Without the fences, the processor would run a block's instructions on either side of the reading.
    fence = _declared(builder, "llvm.x86.sse2.lfence", ir.VoidType())
    builder.call(fence, [])
    cycles = builder.call(_declared(builder, "llvm.readcyclecounter", _INTEGER), [])
    builder.call(fence, [])
    return builder.sitofp(builder.and_(cycles, _INTEGER(2**53 - 1)), _DOUBLE)


def _nanoseconds(builder: Any) -> Any:
    if not hasattr(time, "CLOCK_MONOTONIC_RAW"):
        raise InputError("profiling needs an x86-64 processor, Linux or macOS")
    moment = cgutils.alloca_once(builder, _INTEGER, size=2)
    clock = _declared(builder, "clock_gettime", ir.IntType(32), ir.IntType(32), moment.type)
    builder.call(clock, [ir.IntType(32)(time.CLOCK_MONOTONIC_RAW), moment])
    seconds, rest = builder.load(moment), builder.load(builder.gep(moment, [_INTEGER(1)]))
    return builder.sitofp(builder.add(builder.mul(seconds, _INTEGER(10**9)), rest), _DOUBLE)


def _declared(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    return cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, arguments), name)
