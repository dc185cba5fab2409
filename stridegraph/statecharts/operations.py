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
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPERATIONS = {
    **FUNCTIONS,
    **{symbol: Operation(test, f"({{}} {symbol} {{}})", gives_flag=True) for symbol, test in _COMPARISONS.items()},
    "+": Operation(operator.add, "({} + {})"),
    "-": Operation(operator.sub, "({} - {})"),
    "*": Operation(operator.mul, "({} * {})"),
    "/": Operation(np.divide, "np.divide({}, {})"),
    "%": Operation(np.remainder, "modulo({}, {})", helper=_MODULO),
    "**": _library("pow", "power", 2),
    "square": Operation(lambda value: value * value, "np.square({})"),
    "negative": Operation(operator.neg, "(-{})"),
    "and": Operation(lambda a, b: a and b, "({} and {})", gives_flag=True),
    "or": Operation(lambda a, b: a or b, "({} or {})", gives_flag=True),
    "not": Operation(operator.not_, "(not {})", gives_flag=True),
    "if": Operation(lambda chosen, test, other: chosen if test else other, "({} if {} else {})"),
    "as_flag": Operation(lambda value: abs(value) > 0, "(abs({}) > 0.0)", gives_flag=True),
    "as_number": Operation(float, "(1.0 * {})"),
}
