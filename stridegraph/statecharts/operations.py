"""Every operation of the expression language, in both forms. None raises: they follow IEEE 754."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    """`apply` is the interpreted form. `template` is the compiled form, which may call the function in `helper`."""

    apply: Callable[..., Any]
    template: str
    gives_flag: bool = False
    helper: str = ""

    @property
    def operand_count(self) -> int:
        return self.template.count("{}")


def _library(name: str, numpy_name: str = "", operand_count: int = 1) -> Operation:
    """A function of the C library, which compiled code calls too. numpy's own versions can differ in the last bit."""
    exact, total = getattr(math, name), getattr(np, numpy_name or name)

    def apply(*operands: float) -> Any:
        try:
            return exact(*operands)
        except (ValueError, OverflowError):
            return total(*operands)

    return Operation(apply, f"np.{total.__name__}({', '.join(['{}'] * operand_count)})")


_SMALLER = """\
def smaller(first, second):
    return first if first <= second or first != first else second
"""
_LARGER = """\
def larger(first, second):
    return first if first >= second or first != first else second
"""
_MODULO = """\
def modulo(value, divisor):
    rest = np.fmod(value, divisor)
    if rest == 0.0:
        return math.copysign(0.0, divisor)
    return rest + divisor if (rest < 0.0) != (divisor < 0.0) else rest
"""
_SIGN = """\
def sign_of(value):
    return value if value != value else 1.0 * (value > 0.0) - 1.0 * (value < 0.0)
"""

_WORD_LIMIT = 2.0**53
"""`&`, `|` and `^` keep whole numbers from minus this to just below it in that range, where a float holds them all."""
_LONGEST_SHIFT = 1050
"""Past every float's last bit."""
_BITWISE = f"""\
def bits_{{name}}(first, second):
    if not (-{_WORD_LIMIT} <= first < {_WORD_LIMIT} and -{_WORD_LIMIT} <= second < {_WORD_LIMIT}):
        return math.nan
    whole = first == np.floor(first) and second == np.floor(second)
    return float(int(first) {{symbol}} int(second)) if whole else math.nan
"""
_SHIFT = f"""\
def shifted(value, count, direction):
    if not (math.isfinite(count) and count >= 0.0 and count == np.floor(count) and value == np.floor(value)):
        return math.nan
    half = int(min(count, {_LONGEST_SHIFT}.0)) // 2
    rest = int(min(count, {_LONGEST_SHIFT}.0)) - half
    result = np.floor(value * 2.0 ** (direction * half) * 2.0 ** (direction * rest)) + 0.0
    return result if math.isfinite(result) else math.nan
"""


def _bitwise(symbol: str, name: str, on_integers: Callable[[int, int], int]) -> Operation:
    def apply(*operands: float) -> float:
        fit = all(float(each).is_integer() and -_WORD_LIMIT <= each < _WORD_LIMIT for each in operands)
        return float(on_integers(*map(int, operands))) if fit else math.nan

    return Operation(apply, f"bits_{name}({{}}, {{}})", helper=_BITWISE.format(name=name, symbol=symbol))


def _shift(direction: float, on_integers: Callable[[int, int], int]) -> Operation:
    def apply(value: float, count: float) -> float:
        if not (float(value).is_integer() and float(count).is_integer() and count >= 0):
            return math.nan
        result = on_integers(int(value), min(int(count), _LONGEST_SHIFT))
        return float(result) if result.bit_length() <= 1024 else math.nan

    return Operation(apply, f"shifted({{}}, {{}}, {direction})", helper=_SHIFT)


FUNCTIONS = {
    "abs": Operation(abs, "abs({})"),
    "min": Operation(lambda a, b: a if a <= b or math.isnan(a) else b, "smaller({}, {})", helper=_SMALLER),
    "max": Operation(lambda a, b: a if a >= b or math.isnan(a) else b, "larger({}, {})", helper=_LARGER),
    "sign": Operation(np.sign, "sign_of({})", helper=_SIGN),
    "floor": Operation(np.floor, "np.floor({})"),
    "ceil": Operation(np.ceil, "np.ceil({})"),
    "round": Operation(np.rint, "np.rint({})"),
    "hypot": Operation(np.hypot, "np.hypot({}, {})"),
    "radians": Operation(lambda angle: angle * (math.pi / 180), "({} * (math.pi / 180.0))"),
    "degrees": Operation(lambda angle: angle * (180 / math.pi), "({} * (180.0 / math.pi))"),
    "isnan": Operation(math.isnan, "math.isnan({})", gives_flag=True),
    "isfinite": Operation(math.isfinite, "math.isfinite({})", gives_flag=True),
    "atan2": _library("atan2", "arctan2", 2),
    **{name: _library(name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh")},
    **{f"a{name}": _library(f"a{name}", f"arc{name}") for name in ("sin", "cos", "tan")},
}
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPERATIONS = {
    **FUNCTIONS,
    **{symbol: Operation(test, f"({{}} {symbol} {{}})", gives_flag=True) for symbol, test in COMPARISONS.items()},
    "+": Operation(operator.add, "({} + {})"),
    "-": Operation(operator.sub, "({} - {})"),
    "*": Operation(operator.mul, "({} * {})"),
    "/": Operation(np.divide, "np.divide({}, {})"),
    "%": Operation(np.remainder, "modulo({}, {})", helper=_MODULO),
    "**": _library("pow", "power", 2),
    "&": _bitwise("&", "and", operator.and_),
    "|": _bitwise("|", "or", operator.or_),
    "^": _bitwise("^", "xor", operator.xor),
    "<<": _shift(1.0, operator.lshift),
    ">>": _shift(-1.0, operator.rshift),
    "square": Operation(lambda value: value * value, "np.square({})"),
    "negative": Operation(operator.neg, "(-{})"),
    "and": Operation(lambda a, b: a and b, "({} and {})", gives_flag=True),
    "or": Operation(lambda a, b: a or b, "({} or {})", gives_flag=True),
    "not": Operation(operator.not_, "(not {})", gives_flag=True),
    "if": Operation(lambda chosen, test, other: chosen if test else other, "({} if {} else {})"),
    "as_flag": Operation(lambda value: abs(value) > 0, "(abs({}) > 0.0)", gives_flag=True),
    "as_number": Operation(float, "(1.0 * {})"),
}
