"""Machine code for the loop: emitting it from numba's LLVM module, and loading it without importing numba."""

import ctypes
import functools
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding as llvm

_ENTRY = "stridegraph_run"
# numba's functions take the addresses of a result and of an exception first, and return a status.
_WRAPPER = """
define i32 @{entry}(ptr %memory, i64 %first_tick, i64 %last_tick) {{
  %result = alloca ptr
  %exception = alloca ptr
  %status = call i32 @"{name}"(ptr %result, ptr %exception, ptr %memory, i64 %first_tick, i64 %last_tick)
  %raised = icmp sgt i32 %status, 0
  %python = icmp eq i32 %status, -1
  %failed = or i1 %raised, %python
  %answer = zext i1 %failed to i32
  ret i32 %answer
}}
"""
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)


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
        if not all(map(_in_process, code.symbols)):
            # A kernel uses one of numba's own run-time helpers, which numba registers with LLVM as it starts.
            from numba.core.registry import cpu_target

            cpu_target.target_context.refresh()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
        self._engine.finalize_object()
        self.run: Callable[[Any, int, int], int] = _PROTOTYPE(self._engine.get_function_address(_ENTRY))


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


def emit(assembly: str, name: str, holds_addresses: bool) -> ObjectCode:
    """Optimise the module as a whole, with the function `name` as its only way in."""
    module = llvm.parse_assembly(assembly + _WRAPPER.format(entry=_ENTRY, name=name))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != _ENTRY and not value.name.startswith("llvm."):
            value.linkage = "internal"
    machine = _machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)
    needed = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    symbols = [symbol for symbol in needed if not symbol.startswith("llvm.")]
    return ObjectCode(machine.emit_object(module), symbols, not holds_addresses)


def _machine() -> Any:
    triple, name, features = processor()
    relocation = "static" if triple.startswith(("x86", "i686")) else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name, features=features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _in_process(symbol: str) -> bool:
    try:
        return hasattr(ctypes.CDLL(None), symbol)
    except (OSError, TypeError):
        return False
