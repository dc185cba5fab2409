"""Joining the kernels' LLVM modules and the loop's into one optimised object file."""

from collections.abc import Iterable, Sequence
from typing import Any

from llvmlite import binding as llvm

from stridegraph.errors import InputError
from stridegraph.runtime.compiler.native import ENTRY, ObjectCode, target_machine

_ADDRESS_PREFIX = "numba.dynamic.globals"
# numba's functions first take the addresses of a result and of an exception. Their status is 0 or -2 on a return.
_EXPORT = """
define i32 @{exported}({parameters}) alwaysinline {{
  %result = alloca [64 x i64]
  %exception = alloca ptr
  %status = call i32 @"{name}"(ptr %result, ptr %exception, {parameters})
  %valued = icmp ne i32 %status, 0
  %void = icmp ne i32 %status, -2
  %failed = and i1 %valued, %void
  br i1 %failed, label %failure, label %success
success:
  ret i32 0
failure:{note}
  ret i32 1
}}
"""
_NOTE_FAULT = """
  %site = sext i32 %status to i64
  %site_word = getelementptr i64, ptr %block, i64 {offset}
  store i64 %site, ptr %site_word
  %cause = load ptr, ptr %exception
  %cause_word = getelementptr i64, ptr %site_word, i64 1
  store ptr %cause, ptr %cause_word"""


def kernel_module(assembly: str, name: str, exported: str, fault_offset: int | None) -> tuple[bytes, bool]:
    """Optimised bitcode that offers the function `name` as `exported`, and whether another process could use it."""
    parameters = "ptr noalias %block, ptr noalias %inputs"
    note = "" if fault_offset is None else _NOTE_FAULT.format(offset=fault_offset)
    export = _EXPORT.format(exported=exported, name=name, parameters=parameters, note=note)
    module = llvm.parse_assembly(assembly + export)
    _optimise(module, exported)
    if any(function.name.startswith("numba_gil_") for function in module.functions):
        raise InputError("a kernel cannot call into Python, as `print` does; use --record, or --interpret")
    return module.as_bitcode(), _is_portable(module)


def link_loop(assembly: str, name: str, kernels: Iterable[bytes]) -> ObjectCode:
    parameters = "ptr %memory, i64 %first_tick, i64 %last_tick"
    module = llvm.parse_assembly(assembly + _EXPORT.format(exported=ENTRY, name=name, parameters=parameters, note=""))
    for bitcode in kernels:
        module.link_in(llvm.parse_bitcode(bitcode))
    _optimise(module, ENTRY)
    symbols = [value.name for value in _globals(module) if value.is_declaration and not value.name.startswith("llvm.")]
    return ObjectCode(target_machine().emit_object(module), symbols, _is_portable(module))


def _optimise(module: Any, exported: str) -> None:
    """With one way in, LLVM is free to inline the rest and to drop what is unused."""
    for value in _globals(module):
        if not (value.is_declaration or value.name == exported or value.name.startswith(("llvm.", _ADDRESS_PREFIX))):
            value.linkage = "internal"
    builder = llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(module, builder)


def _is_portable(module: Any) -> bool:
    return not any(value.name.startswith(_ADDRESS_PREFIX) for value in module.global_variables)


def _globals(module: Any) -> Sequence[Any]:
    return [*module.functions, *module.global_variables]
