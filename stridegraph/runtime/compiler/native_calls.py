"""The compiled forms of the primitives in `blocks.native`."""

from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global, signature
from numba.extending import lower_builtin

from stridegraph.blocks import native

_WORD, _REAL = types.int64, types.float64
_TYPES = [
    *(types.float64, types.float32, types.int8, types.uint8, types.int16, types.uint16),
    *(types.int32, types.uint32, types.int64, types.uint64),
]


def _cases(context: Any, builder: Any, address: Any, form: Any) -> Iterator[tuple[Any, Any]]:
    """Each type and a pointer to it, with the builder in the branch for that type."""
    end = builder.append_basic_block()
    switch = builder.switch(form, end)
    for number, kind in enumerate(_TYPES):
        switch.add_case(form.type(number), branch := builder.append_basic_block())
        builder.position_at_end(branch)
        yield kind, builder.inttoptr(address, context.get_value_type(kind).as_pointer())
        builder.branch(end)
    builder.position_at_end(end)


def _load(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    result = cgutils.alloca_once_value(builder, ir.DoubleType()(0))
    for kind, pointer in _cases(context, builder, *arguments):
        builder.store(context.cast(builder, builder.load(pointer), kind, _REAL), result)
    return builder.load(result)


def _store(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    for kind, pointer in _cases(context, builder, *arguments[:2]):
        builder.store(context.cast(builder, arguments[2], _REAL, kind), pointer)
    return context.get_dummy_value()


def _call(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    address, *given = arguments
    prototype = ir.FunctionType(ir.IntType(32), [each.type for each in given])
    return builder.sext(builder.call(builder.inttoptr(address, prototype.as_pointer()), given), address.type)


def _register(primitive: native.Primitive, lower: Callable[..., Any], result: Any, *arguments: Any) -> None:
    declaration = {"key": primitive, "cases": [signature(result, *arguments)]}
    infer_global(primitive, types.Function(type(primitive.__name__, (ConcreteTemplate,), declaration)))
    lower_builtin(primitive, *arguments)(lower)


def register_primitives() -> None:
    _register(native.load, _load, _REAL, _WORD, _WORD)
    _register(native.store, _store, types.none, _WORD, _WORD, _REAL)
    _register(native.call_transfer, _call, _WORD, *[_WORD] * 6)
    _register(native.call_step, _call, _WORD, _WORD, _WORD, _REAL, _REAL, *[_WORD] * 5)
