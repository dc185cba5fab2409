"""Loading the loop's machine code. That needs LLVM alone, so a warm run never imports numba."""

import contextlib
import ctypes
import functools
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding as llvm

from stridegraph.errors import InputError
from stridegraph.runtime.compiler.stopping import host_functions

ENTRY = "stridegraph_run"
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
# Windows keeps mathematics, memcpy and the stack probe in these three.
_WINDOWS_LIBRARIES = ("ucrtbase", "vcruntime140", "ntdll")
# LLVM turns its own instructions into calls of these, so no module declares them.
_IMPLIED_SYMBOLS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "exp2", "log", "log2"),
    *("log10", "pow", "ldexp", "fmod", "floor", "ceil", "trunc", "round", "rint", "memcpy", "memmove", "memset"),
    "__chkstk",
)


@dataclass(frozen=True)
class ObjectCode:
    """An object file and the symbols that it needs. It is not `portable` if it holds addresses of this process."""

    content: bytes
    symbols: list[str]
    portable: bool = True

    def to_bytes(self) -> bytes:
        return json.dumps(self.symbols).encode() + b"\n" + self.content

    @classmethod
    def from_bytes(cls, stored: bytes) -> "ObjectCode":
        header, _, content = stored.partition(b"\n")
        return cls(content, json.loads(header))


class NativeLoop:
    """`run(memory_address, first_tick, last_tick)` releases the GIL, and returns 1 if a kernel raised."""

    def __init__(self, code: ObjectCode) -> None:
        if sys.platform == "win32":
            # Left to search, LLVM may take the old msvcrt.dll, which rounds differently from Python's own library.
            for name in (*code.symbols, *_IMPLIED_SYMBOLS):
                if address := _c_function_address(name):
                    llvm.add_symbol(name, address)
        hosted = host_functions()
        for name in hosted.keys() & code.symbols:
            llvm.add_symbol(name, hosted[name])
        if helpers := [name for name in code.symbols if name not in hosted and not _c_function_address(name)]:
            # A kernel uses one of numba's own run-time helpers, which numba registers with LLVM as it starts.
            from numba.core.registry import cpu_target

            cpu_target.target_context.refresh()
            if missing := [name for name in helpers if not llvm.address_of_symbol(name)]:
                raise InputError(f"a kernel calls {missing[0]}, which this process lacks; --interpret runs without it")
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
        self._engine.finalize_object()
        self.run: Callable[[Any, int, int], int] = _PROTOTYPE(self._engine.get_function_address(ENTRY))


@functools.cache
def processor() -> tuple[str, str, str]:
    """The platform, the processor and its features: machine code fits no other."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    triple, name, features = processor()
    relocation = "static" if triple.startswith(("x86", "i686")) else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name, features=features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _c_function_address(name: str) -> int | None:
    """Windows has no handle that stands for the whole process."""
    for library in _WINDOWS_LIBRARIES if sys.platform == "win32" else (None,):
        with contextlib.suppress(OSError, AttributeError):
            return ctypes.cast(ctypes.CDLL(library)[name], ctypes.c_void_p).value
    return None
