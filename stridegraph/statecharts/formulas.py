"""Whether some guards can be true together. A guard becomes a formula over tests of a quantity against a constant."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from stridegraph.statecharts.operations import COMPARISONS
from stridegraph.statecharts.tree import After, Apply, Chosen, Elapsed, Node, constant_value, is_constant

_MOST_STEPS = 200_000
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class OverBudget(Exception):
    pass


class Budget:
    """The search is exponential at worst, and every run makes it."""

    left = _MOST_STEPS

    def spend(self, steps: int = 1) -> None:
        self.left -= steps
        if self.left < 0:
            raise OverBudget


@dataclass(frozen=True)
class _Test:
    """Different quantities count as unrelated, which can only make more seem possible."""

    quantity: Hashable
    comparison: str
    constant: Any
    is_timer: bool = False


Formula: TypeAlias = "bool | _Test | tuple[str, tuple[Formula, ...]]"


def all_of(parts: Iterable[Formula]) -> Formula:
    return _joined("and", parts)


def any_of(parts: Iterable[Formula]) -> Formula:
    return _joined("or", parts)


def negated(formula: Formula) -> Formula:
    return not formula if isinstance(formula, bool) else ("not", (formula,))


def _joined(logic: str, parts: Iterable[Formula]) -> Formula:
    deciding, kept = logic == "or", []
    for part in parts:
        if part is deciding:
            return deciding
        if not isinstance(part, bool):
            kept.append(part)
    return (logic, tuple(kept)) if len(kept) > 1 else kept[0] if kept else not deciding


def formula_of(flag: Node, clock: str) -> Formula:
    """`clock` tells one state's timers from another's."""
    if is_constant(flag):
        return bool(constant_value(flag))
    match flag:
        case Apply("and" | "or" as logic, operands):
            return _joined(logic, (formula_of(each, clock) for each in operands))
        case Apply("not", (operand,)):
            return negated(formula_of(operand, clock))
        case Apply("as_flag", (number,)):
            return any_of(_Test(_quantity(number, clock), side, 0.0) for side in "<>")
        case Apply("isnan", (number,)):
            return negated(_Test(_quantity(number, clock), ">=", -math.inf))
        case Apply(comparison, (left, right)) if comparison in COMPARISONS:
            if is_constant(left) or (not is_constant(right) and repr(left) > repr(right)):
                left, comparison, right = right, _MIRRORED[comparison], left
            if is_constant(right):
                return _Test(_quantity(left, clock), comparison, float(constant_value(right)), left == Elapsed())
            return _Test((_quantity(left, clock), _quantity(right, clock)), comparison, 0.0)
        case After(seconds) if is_constant(seconds):
            return _Test(clock, ">=", float(constant_value(seconds)), is_timer=True)
        case Chosen(name, label):
            return _Test(name, "==", label)
    return _Test(_quantity(flag, clock), "==", "true")


def _quantity(node: Node, clock: str) -> Hashable:
    return repr(node), clock * any(isinstance(each, After | Elapsed) for each in node.walk())


def possible(formula: Formula, budget: Budget) -> bool:
    """Try each quantity at every value that its tests can tell apart."""
    waiting = [formula]
    while waiting:
        if isinstance(trying := waiting.pop(), bool):
            if trying:
                return True
            continue
        tests = list(_tests(trying))
        values = _telling_values([each for each in tests if each.quantity == tests[0].quantity])
        budget.spend(len(tests) * len(values))
        outcomes = [_given(trying, tests[0].quantity, value) for value in values]
        waiting += sorted(dict.fromkeys(outcomes), key=lambda each: each is True)
    return False


def _tests(formula: Formula) -> Iterator[_Test]:
    if isinstance(formula, _Test):
        yield formula
    elif isinstance(formula, tuple):
        for part in formula[1]:
            yield from _tests(part)


def _telling_values(tests: list[_Test]) -> list[Any]:
    constants = list(dict.fromkeys(test.constant for test in tests))
    if isinstance(constants[0], str):
        return [*constants, ""]
    near = [
        value for each in constants for value in (math.nextafter(each, -math.inf), each, math.nextafter(each, math.inf))
    ]
    return [0.0, *(value for value in near if value > 0)] if tests[0].is_timer else [*near, math.nan]


def _given(formula: Formula, quantity: Hashable, value: Any) -> Formula:
    if isinstance(formula, bool):
        return formula
    if isinstance(formula, _Test):
        return (
            bool(COMPARISONS[formula.comparison](value, formula.constant)) if formula.quantity == quantity else formula
        )
    logic, parts = formula
    rest = (_given(part, quantity, value) for part in parts)
    return negated(next(rest)) if logic == "not" else _joined(logic, rest)
