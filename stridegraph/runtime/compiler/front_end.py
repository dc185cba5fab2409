"""numba as a front end: it types and lowers functions to LLVM, and stops there.

Left alone, numba optimises each function again in every caller and makes machine code for each. None of that would be
used, because the loop is optimised and emitted once, as a whole.
"""

from typing import Any

import numba
from numba.core import codegen, compiler


class _NoEnvironments:
    """A code generator for functions that Python never calls."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class Pipeline(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Library(_NoEnvironments(self.state.targetctx.codegen()), "stridegraph")
        return super().define_pipelines()


_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",  # Division by zero gives inf or NaN, as it does on a wire.
    "_nrt": False,  # No allocation and no reference counting.
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def jit(pipeline: type[Pipeline] = Pipeline, **options: bool) -> Any:
    return numba.njit(pipeline_class=pipeline, **options, **_OPTIONS)


lowered = jit()
"""Like `njit`, for a function that only other compiled functions may call."""
inlined = jit(forceinline=True)
"""The same, for kernels: LLVM would keep calls that cost a tenth of a tick. Forced stages would spill registers."""


def assembly_of(function: Any, *argument_types: Any) -> tuple[str, str]:
    """The LLVM module of a `lowered` function and all that it calls, and the function's name there."""
    function.compile(argument_types)
    return function.inspect_llvm(argument_types), function.overloads[argument_types].fndesc.mangled_name
