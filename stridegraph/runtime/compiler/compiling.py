"""Compiling the loop with numba. Only a cache miss imports this module.

Each kernel is compiled and cached by itself, so a new graph of known blocks pays for its wiring alone.
"""

import gc
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from numba.core import errors, types

from stridegraph.blocks.contract import entry_points
from stridegraph.cache import load_entry, memoized, store_entry
from stridegraph.errors import InputError
from stridegraph.runtime.compiler.checking import checked
from stridegraph.runtime.compiler.front_end import assembly_of, inlined, lowered
from stridegraph.runtime.compiler.kernel_errors import explain
from stridegraph.runtime.compiler.keys import is_lasting, kernel_key
from stridegraph.runtime.compiler.linker import kernel_module, link_loop
from stridegraph.runtime.compiler.native import ObjectCode
from stridegraph.runtime.compiler.native_calls import register_primitives
from stridegraph.runtime.compiler.numba_types import BlockType, GraphType, external_method, jitted_method
from stridegraph.runtime.kernels import Rebinder, compiled_methods, reached_functions, run_source
from stridegraph.runtime.layout import Layout
from stridegraph.runtime.plan import Plan
from stridegraph.runtime.source import INLINED_STAGE

_kernels = Rebinder(inlined)
register_primitives()


def compile_loop(source: str, plan: Plan, progress: Callable[[int, int, str], None]) -> ObjectCode:
    keys = {layout: kernel_key(layout) for layout in dict.fromkeys(part.layout for part in plan.parts.values())}
    layouts = {key: layout for layout, key in keys.items()}
    functions, loop = run_source(source, "loop", {"nan": math.nan, "inf": math.inf}), Rebinder(_loop_function)
    stages = [name for name in functions if name.startswith("stage_")]
    total, kernels = len(layouts) + len(stages) + 2, []
    with _undisturbed():
        for done, (key, layout) in enumerate(layouts.items()):
            progress(done, total, layout.kind.type_name)
            kernels += [_kernel(layout, key, method) for method in entry_points(layout.kind)]
        parts = {name: (_linked_type(part.layout, keys[part.layout]), part.offset) for name, part in plan.parts.items()}
        graph = GraphType(parts, plan.alarms)
        for done, name in enumerate(stages, len(layouts)):
            progress(done, total, name.replace("_", " "))
            loop.function(functions[name]).compile((graph, types.int64, types.float64))
        progress(total - 2, total, "the loop")
        assembly, name = assembly_of(loop.function(functions["run"]), graph, types.int64, types.int64)
        progress(total - 1, total, "machine code")
        code = link_loop(assembly, name, kernels)
    progress(total, total, "done")
    return code


def _loop_function(function: FunctionType) -> Any:
    return (inlined if function.__name__.startswith(INLINED_STAGE) else lowered)(function)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """numba makes millions of objects that all stay alive, so collecting garbage meanwhile only costs time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", errors.NumbaWarning)
            yield
    finally:
        if collecting:
            gc.enable()


def _symbol(key: str, method: str) -> str:
    return f"kernel_{key}_{method}"


@memoized
def _linked_type(layout: Layout, key: str) -> BlockType:
    """A block as the loop sees it: its methods are only declared, and the linker supplies them."""
    block = BlockType(layout)
    block.methods = {name: external_method(block, _symbol(key, name)) for name in entry_points(layout.kind)}
    return block


def _rebinder(layout: Layout) -> Rebinder:
    """A user's functions are copied afresh, since the values that they read may have changed."""
    if layout.fault_offset is None:
        return Rebinder(inlined) if layout.kind._is_own else _kernels
    numbers = {function.__code__: number for number, function in enumerate(reached_functions(layout.kind))}
    return Rebinder(lambda function: checked(function, numbers[function.__code__]))


@memoized
def _kernel(layout: Layout, key: str, method: str) -> bytes:
    entry = f"{key}.{method}"
    if stored := load_entry(entry):
        return stored
    block, methods, kernels = BlockType(layout), compiled_methods(layout.kind), _rebinder(layout)
    block.methods = {name: jitted_method(block, name, kernels.function(each)) for name, each in methods.items()}
    try:
        assembly, name = assembly_of(kernels.function(methods[method]), block)
        bitcode, portable = kernel_module(assembly, name, _symbol(key, method), layout.fault_offset)
    except Exception as error:
        raise InputError(explain(error, layout.kind.type_name, methods[method])) from error
    if portable and is_lasting(key):
        store_entry(entry, bitcode)
    return bitcode
