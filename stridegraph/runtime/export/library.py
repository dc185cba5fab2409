"""The functions of Python, math and numpy that a kernel may call."""

import builtins
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stridegraph.runtime.export import reductions
from stridegraph.runtime.export.conversions import called, group_of
from stridegraph.runtime.export.operators import Operators
from stridegraph.runtime.export.text import LIBRARY
from stridegraph.runtime.export.values import (
    Buffer,
    Digits,
    Flag,
    Group,
    Rank,
    Real,
    UntranslatableError,
    Value,
    Whole,
    is_number,
    range_of,
)

_SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"absolute": "abs", "deg2rad": "radians", "rad2deg": "degrees", "gamma": "tgamma", "float64": "float"},
    **{"amin": "min", "amax": "max", "around": "round", "int64": "int", "uint64": "int", "bool_": "bool"},
}
_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "remainder": "%", "floor_divide": "//"}
_KEEPING_DIGITS = ("fabs", "floor", "ceil", "trunc", "rint", "copysign", "fmod", "fmin", "fmax")
_OF_TWO = ("atan2", "copysign", "fmod", "fmin", "fmax", "hypot", "pow")
_REDUCTIONS = ("sum", "mean", "var", "std", "min", "max", "argmin", "argmax", "fill")


class Library(Operators):
    def call_own(self, function: Any, arguments: Sequence[Value], keywords: dict[str, Value]) -> Value:
        raise NotImplementedError

    def array_method(self, name: str, array: Value, arguments: Sequence[Value]) -> Value:
        is_flat = isinstance(array.type, Group) or (isinstance(array.type, Buffer) and len(array.type.shape) == 1)
        if name not in _REDUCTIONS or not is_flat or len(arguments) != (name == "fill"):
            raise UntranslatableError(f"'{name}' has no translation here; write a loop")
        return self.call_own(getattr(reductions, f"array_{name}"), [array, *arguments], {})

    def call_library(self, function: Any, arguments: Sequence[Value]) -> Value:
        title = getattr(function, "__name__", repr(function))
        module = next((each for each in (builtins, math, np) if vars(each).get(title) is function), None)
        name, found = _SYNONYMS.get(title, title), None
        if module and len(arguments) == 1 and not is_number(arguments[0].type):
            found = self._of_sequence(module, name, arguments[0])
        elif module and arguments and all(is_number(each.type) for each in arguments):
            found = self._of_one(module, name, *arguments) if len(arguments) == 1 else None
            found = found or self._of_several(module, name, arguments)
        if found is None and any(function is each for each in (range, enumerate, zip)):
            raise UntranslatableError(f"'{title}' is translated only right after `for ... in`, and without options")
        if found is None:
            raise UntranslatableError(f"this call of '{title}' has no translation")
        return found

    def _of_sequence(self, module: Any, name: str, values: Value) -> Value | None:
        if name == "len":
            return self.length(values)
        if module is builtins and name in ("min", "max"):
            if values.items:
                return self.extreme(f"python_{name}", values.items)
            return self.call_own(getattr(reductions, f"sequence_{name}"), [values], {})
        return self.array_method(name, values, []) if name in _REDUCTIONS else None

    def _of_one(self, module: Any, name: str, value: Value) -> Value | None:
        digits, is_real = self.digits(value), isinstance(value.type, Real)
        match name:
            case "bool":
                return self.truth(value)
            case "int":
                return self.whole(value)
            case "float":
                return self.real(value, digits)
            case "floor" | "ceil" | "trunc" | "round":
                rounded = self.library(name.replace("round", "rint"), [value], digits) if is_real else value
                return rounded if module is np else self.whole(rounded)
            case "abs" if not is_real:
                span = range_of(value.type)
                kind = Whole(0, max(span.high, -span.low))
                return called(self.unit.support("whole_abs", self.unit.type_name(kind)), [value], kind)
            case "abs":
                return self.library("fabs", [value], digits)
            case "isnan" | "isinf" | "isfinite":
                if value.constant is not None:
                    return self.constant(getattr(math, name)(value.constant))
                number = self.real(value, digits)
                return Value(f"(bool){name}({number.text})", Flag(), Rank.UNARY, effects=value.effects)
            case "radians" | "degrees":
                return self.binary("*", value, self.constant(math.pi / 180 if name == "radians" else 180 / math.pi))
            case "square":
                return self.binary("**", value, self.constant(2))
            case "sign":
                number = self.real(value, digits)
                return called(self.unit.support("sign_of", self.unit.type_name(number.type)), [number], number.type)
        return None

    def _rounded(self, value: Value, decimals: Value) -> Value:
        least, self.least = self.least, Digits.ABSOLUTE if self.digits(value) else self.least
        try:
            return self.call_own(reductions.round_to, [value, decimals], {})
        finally:
            self.least = least

    def _of_several(self, module: Any, name: str, values: Sequence[Value]) -> Value | None:
        count, digits = len(values), max(map(self.digits, values))
        if module is builtins:
            if name in ("min", "max") and count > 1:
                return self.extreme(f"python_{name}", values)
            if name == "round" and count == 2:
                return self._rounded(*values)
            if name == "divmod" and count == 2:
                return self.holding(values, lambda a, b: group_of([self.binary("//", a, b), self.binary("%", a, b)]))
            return self.binary("**", *values) if name == "pow" and count == 2 else None
        if name in ("minimum", "maximum") and count == 2:
            return self.extreme(f"numpy_{name}", values)
        if name in _OPERATORS and count == 2 and module is np:
            return self.binary(_OPERATORS[name], *values)
        if name == "log" and count == 2 and module is math:
            return self.binary("/", *(self.library(name, [each], self.least) for each in values))
        if name == "power" and count == 2:
            return self.binary("**", *values)
        if name not in LIBRARY or count != 1 + (name in _OF_TWO):
            return None
        if name in _KEEPING_DIGITS:
            return self.library(name, values, digits)
        # A large angle needs all its digits, though its sine does not.
        result = self.library(name, values, digits if name in ("sin", "cos", "tan") else self.least)
        return replace(self.real(result, max(self.least, Digits.SINGLE)), precise=None)
