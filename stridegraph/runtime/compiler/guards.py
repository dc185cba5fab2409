"""The conditions under which machine arithmetic would differ from Python's, as LLVM instructions."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types

from stridegraph.runtime.whole_fields import NOT_WHOLE

Guard: TypeAlias = tuple[Any, type[Exception], str]
"""A condition, and the error to raise where it holds."""

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_LEAST = _INTEGER(-(2**63))
_TOO_LARGE = "the whole number does not fit in 64 bits; use a float"
_OVERFLOWING = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_DIVIDING = (operator.floordiv, operator.mod, operator.truediv, divmod)
_ROUNDING = (int, round, math.floor, math.ceil, math.trunc)
_PLAIN = {
    getattr(operator, f"i{name}"): getattr(operator, name)
    for name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift")
} | {pow: operator.pow, abs: operator.abs}
GUARDED = {*_OVERFLOWING, *_DIVIDING, *_ROUNDING, *_PLAIN, *_PLAIN.values(), operator.neg}


def operation_guards(
    context: Any, builder: Any, function: Any, kinds: Sequence[Any], values: Sequence[Any]
) -> Iterator[Guard]:
    """`kinds` and `values` are the operands, which are all single numbers."""
    function = _PLAIN.get(function, function)
    whole = [isinstance(kind, types.Integer | types.Boolean) for kind in kinds]
    if function in _ROUNDING:
        if len(kinds) == 1:
            yield from conversion_guards(context, builder, kinds[0], values[0], -(2**63), 2**63 - 1)
    elif all(whole) and not all(kind == types.uint64 for kind in kinds):  # Those wrap in numpy too.
        for kind, value in zip(kinds, values, strict=True):
            if kind == types.uint64:
                yield builder.icmp_signed("<", value, _INTEGER(0)), OverflowError, _TOO_LARGE
        numbers = [context.cast(builder, value, kind, types.int64) for kind, value in zip(kinds, values, strict=True)]
        yield from _whole_guards(builder, function, *numbers)
    elif function is operator.pow and whole[0]:
        base, exponent = (context.cast(builder, *pair, types.float64) for pair in zip(values, kinds, strict=True))
        zero, negative = builder.fcmp_ordered("==", base, _DOUBLE(0)), builder.fcmp_ordered("<", exponent, _DOUBLE(0))
        yield builder.and_(zero, negative), ZeroDivisionError, "zero to a negative power"


def conversion_guards(context: Any, builder: Any, kind: Any, value: Any, least: int, most: int) -> Iterator[Guard]:
    """For a number that becomes a whole number from `least` to `most`."""
    message = _TOO_LARGE if most == 2**63 - 1 else f"the whole number is not from {least} to {most}"
    if isinstance(kind, types.Float):
        number = context.cast(builder, value, kind, types.float64)
        yield builder.fcmp_unordered("uno", number, number), ValueError, "NaN cannot become a whole number"
        low = builder.fcmp_ordered("<=", number, _DOUBLE(float(least - 1)))
        yield builder.or_(low, builder.fcmp_ordered(">=", number, _DOUBLE(float(most + 1)))), OverflowError, message
    elif kind == types.uint64:
        yield builder.icmp_unsigned(">", value, _INTEGER(most)), OverflowError, message
    elif isinstance(kind, types.Integer):
        number = context.cast(builder, value, kind, types.int64)
        high = builder.icmp_signed(">", number, _INTEGER(min(most, 2**63 - 1)))
        yield builder.or_(builder.icmp_signed("<", number, _INTEGER(least)), high), OverflowError, message


def _whole_guards(builder: Any, function: Any, first: Any, second: Any = None) -> Iterator[Guard]:
    def compared(value: Any, relation: str, number: int) -> Any:
        return builder.icmp_signed(relation, value, _INTEGER(number))

    if second is None:
        yield builder.icmp_signed("==", first, _LEAST), OverflowError, _TOO_LARGE
    elif function in _OVERFLOWING:
        result = getattr(builder, f"{_OVERFLOWING[function]}_with_overflow")(first, second)
        yield builder.extract_value(result, 1), OverflowError, _TOO_LARGE
    elif function in _DIVIDING:
        yield compared(second, "==", 0), ZeroDivisionError, "a whole number is divided by zero"
        yield (
            builder.and_(builder.icmp_signed("==", first, _LEAST), compared(second, "==", -1)),
            OverflowError,
            _TOO_LARGE,
        )
    elif function in (operator.lshift, operator.rshift):
        yield builder.icmp_unsigned(">", second, _INTEGER(63)), ValueError, "a shift must be by 0 to 63 bits"
        if function is operator.lshift:
            back = builder.ashr(builder.shl(first, second), second)
            yield builder.icmp_signed("!=", back, first), OverflowError, _TOO_LARGE
    elif function is operator.pow:
        cure = "a negative power is no whole number; make the base a float, as in 2.0 ** n"
        yield compared(second, "<", 0), ValueError, cure
        power = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_DOUBLE, [_DOUBLE] * 2), "llvm.pow.f64")
        result = builder.call(power, [builder.sitofp(first, _DOUBLE), builder.sitofp(second, _DOUBLE)])
        yield builder.fcmp_ordered(">=", builder.fmul(result, result), _DOUBLE(2.0**126)), OverflowError, _TOO_LARGE


def fraction_guards(context: Any, builder: Any, kind: Any, value: Any) -> Iterator[Guard]:
    """For a number that fits an `int` field, and is stored in one."""
    if isinstance(kind, types.Float):
        cut = context.cast(builder, context.cast(builder, value, kind, types.int64), types.int64, kind)
        yield builder.fcmp_ordered("!=", cut, value), ValueError, NOT_WHOLE
