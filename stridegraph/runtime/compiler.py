"""Compiling the loop's source and its kernels with numba. Only a cache miss imports this module."""

import re
import types as python_types
import warnings
from collections.abc import Callable
from typing import Any

import numba
from numba.core import errors, types

from stridegraph.blocks.contract import Block
from stridegraph.cache import memoized
from stridegraph.errors import InputError
from stridegraph.runtime import native
from stridegraph.runtime.kernels import Rebinder, compiled_methods, has_update, run_source
from stridegraph.runtime.layout import Layout
from stridegraph.runtime.numba_types import BlockType, GraphType
from stridegraph.runtime.plan import Plan

Progress = Callable[[int, int, str], None]

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",  # Division by zero gives inf or NaN, as it does on a wire.
    "_nrt": False,  # No allocation and no reference counting.
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_kernels = Rebinder(numba.njit(**_OPTIONS))


def compile_loop(source: str, plan: Plan, progress: Progress) -> native.ObjectCode:
    layouts = list(dict.fromkeys(part.layout for part in plan.parts.values()))
    functions = run_source(source, "loop", {})
    stages = [name for name in functions if name.startswith("stage_")]
    total = len(layouts) + len(stages) + 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", errors.NumbaWarning)
        for done, layout in enumerate(layouts):
            progress(done, total, layout.kind.type_name)
            _block_type(layout)
        parts = {name: (_block_type(part.layout), part.offset) for name, part in plan.parts.items()}
        graph = GraphType(parts, plan.alarms)
        loop = Rebinder(numba.njit(**_OPTIONS))
        for done, name in enumerate(stages, len(layouts)):
            progress(done, total, name.replace("_", " "))
            loop.function(functions[name]).compile((graph, types.int64, types.float64))
        progress(total - 2, total, "the loop")
        run, signature = loop.function(functions["run"]), (graph, types.int64, types.int64)
        run.compile(signature)
    progress(total - 1, total, "machine code")
    compiled = run.overloads[signature]
    code = native.emit(run.inspect_llvm(signature), compiled.fndesc.mangled_name, compiled.library.has_dynamic_globals)
    progress(total, total, "done")
    return code


@memoized
def _methods(kind: type[Block]) -> dict[str, python_types.FunctionType]:
    return {} if kind.tick is Block.tick else compiled_methods(kind)


@memoized
def _block_type(layout: Layout) -> BlockType:
    kind = layout.kind
    methods = {name: _kernels.function(method) for name, method in _methods(kind).items()}
    block = BlockType(layout, methods)
    for name in methods.keys() & (("tick", "update") if has_update(kind) else ("tick",)):
        try:
            methods[name].compile((block,))
        except Exception as error:
            raise InputError(_explained(error, kind, _methods(kind)[name])) from error
    return block


def _explained(error: Exception, kind: type[Block], method: python_types.FunctionType) -> str:
    """numba's pages of candidates, cut down to the line at fault and the cause."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    places = [(file, int(line)) for file, line in re.findall(r'File "([^"]+)", line (\d+):', text)]
    places += [(file, int(line)) for file, line in re.findall(r" at (\S+) \((\d+)\)", text)]
    own = [place for place in places if not re.search(r"[/\\]numba[/\\]", place[0]) and place[0] != "<string>"]
    file, line = own[0] if own else (method.__code__.co_filename, method.__code__.co_firstlineno)
    return f"{file}:{line}: block type '{kind.type_name}' cannot be compiled: {_cause(text)}"


def _cause(text: str) -> str:
    if "NRT" in text:
        return "a kernel cannot allocate; use numbers, tuples and arrays that `prepare` has sized"
    if chosen := re.search(r"(?:TypingError: )(no choice .*)", text):
        return chosen[1]
    if call := re.search(r"No implementation of function .*\n\s*\n\s*>>> (.*)", text):
        return f"numba has no {_plain(call[1])}"
    lines = [line.strip() for line in text.splitlines()]
    return _plain(next((line for line in lines if line and not line.startswith("Failed in ")), "numba gave no cause"))


def _plain(text: Any) -> str:
    return re.sub(r"#\d+", "", text)[:240]
