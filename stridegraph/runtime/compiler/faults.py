"""Reading the block, the line and the cause that a failed kernel left in the memory."""

import ctypes
import linecache
import pickle

from stridegraph.errors import InputError
from stridegraph.runtime.compiler.stopping import take_interruption
from stridegraph.runtime.kernels import reached_functions
from stridegraph.runtime.memory import Memory
from stridegraph.runtime.plan import Plan

FUNCTION_BITS = 10


class _Pickled(ctypes.Structure):
    """The start of numba's record of an exception, which is a constant of the machine code."""

    _fields_ = (("address", ctypes.c_void_p), ("length", ctypes.c_int32))


def site(function_number: int, lines_down: int) -> int:
    """A place in a kernel, as the status that its failure returns. numba's own statuses are all below 2."""
    return (lines_down + 1) << FUNCTION_BITS | function_number


def failure(plan: Plan, memory: Memory, tick: int) -> BaseException:
    """What to raise after the loop has failed."""
    interruption = take_interruption()
    message = f"a block's kernel raised an error at tick {tick}; --interpret shows the block and the line"
    for name, parts in plan.copies.items():
        for part in (part for part in parts if part.layout.fault_offset is not None):
            words = memory.integers[part.offset + (part.layout.fault_offset or 0) :][:2]
            (status, address), words[:] = words.tolist(), 0
            if status >> FUNCTION_BITS > 0:
                code = reached_functions(part.layout.kind)[status % (1 << FUNCTION_BITS)].__code__
                file, line = code.co_filename, code.co_firstlineno + (status >> FUNCTION_BITS) - 1
                linecache.checkcache(file)
                quoted = f", in `{text}`" if (text := linecache.getline(file, line).strip()) else ""
                message = f"block '{name}' failed at tick {tick}: {file}:{line}: {_cause(address)}{quoted}"
    if interruption is None:
        return InputError(message)
    interruption.add_note(message)
    return interruption


def _cause(address: int) -> str:
    record = _Pickled.from_address(address)
    kind, arguments, _ = pickle.loads(ctypes.string_at(record.address, record.length))
    return ": ".join([getattr(kind, "__name__", "Exception"), *map(str, arguments or ())])
