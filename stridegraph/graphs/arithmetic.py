"""Parameter values as they are written: `$name`, and arithmetic such as `2 * $half_mu` in the expression language."""

import math
import re
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from stridegraph.blocks import Input, Parameter
from stridegraph.errors import InputError, Place, brief, suggestion
from stridegraph.graphs.specification import GraphParameter, is_number

_REFERENCE = re.compile(r"\$(\w*)", re.ASCII)
_PREFIX = "graph_parameter_"
"""Stands for `$` while Python's parser reads the text, so that a parameter may be called `lambda` or `pi`."""
_MOST_CHAINED = 50
LIKELY_POWER = re.compile(r"\^[\s(-]*[1-4]\b|\b(2|10)\s*\^")
"""A `^` that its author probably took for a power."""
POWER_CURE = "^ is exclusive or; write ** for a power, or write the number as in 0x2 if you mean its bits"

Wanted = Literal["number", "anything"]
"""What a parameter takes. Where it takes anything, text is arithmetic only if it has a `$`."""


class Values:
    """One graph's parameters. Each is worked out when it is first read, so they may use each other in any order."""

    def __init__(self, declared: Mapping[str, GraphParameter]) -> None:
        self._declared = declared
        self.written = {name: each.default for name, each in declared.items()}
        """What is still to be worked out in this graph's own terms."""
        self.known: dict[str, Any] = {}
        self._chain: list[str] = []

    def __getitem__(self, name: str) -> Any:
        if name not in self._declared:
            hint = suggestion(name, self._declared)
            raise InputError(f"{brief('$' + name)} is not one of this graph's parameters{hint}")
        if name not in self.known:
            if name in self._chain:
                circle = " -> ".join([*self._chain[self._chain.index(name) :], name])
                raise InputError(f"parameter '{name}' is worked out from itself: {circle}")
            if len(self._chain) >= _MOST_CHAINED:
                raise InputError(f"parameters may be worked out from each other at most {_MOST_CHAINED} deep")
            self._chain.append(name)
            try:
                self.known[name] = self.resolved(self.written[name], wanted_by(self._declared[name]))
            finally:
                self._chain.pop()
        return self.known[name]

    def resolved(self, written: Any, wanted: Wanted, *, inside_list: bool = False) -> Any:
        """The value that something written in this graph stands for."""
        if isinstance(written, list):
            return [self.resolved(item, wanted, inside_list=True) for item in written]
        if not isinstance(written, str):
            return written
        if reference := _REFERENCE.fullmatch(written.strip()):
            found = _plain_arithmetic(self[reference[1]], wanted)
        elif "$" in written:
            found = _evaluated(written, wanted, self.__getitem__, self._declared)
        else:
            return _plain_arithmetic(written, wanted, self._declared)
        # Lists of lists would otherwise multiply in size at each level of subgraphs.
        if inside_list and isinstance(found, list):
            raise InputError(f"{written} is a list, so it cannot stand inside another list")
        return found


def wanted_by(parameter: GraphParameter) -> Wanted:
    is_bounded = (parameter.minimum, parameter.maximum) != (-math.inf, math.inf)
    has_labels = any(isinstance(choice, str) for choice in parameter.choices)
    return "number" if (is_bounded or is_number(parameter.default)) and not has_labels else "anything"


def _plain_arithmetic(value: Any, wanted: Wanted, declared: Mapping[str, GraphParameter] | None = None) -> Any:
    """Work out text such as `2 * pi`, which names no parameter. A mere word is left for its reader to refuse."""
    if isinstance(value, list):
        return [_plain_arithmetic(item, wanted) for item in value]
    if wanted != "number" or not isinstance(value, str) or not re.search(r"\d|\bpi\b", value):
        return value
    return _evaluated(value, wanted, Values({}).__getitem__, declared or {})


def _evaluated(text: str, wanted: Wanted, read: Callable[[str], Any], declared: Mapping[str, GraphParameter]) -> Any:
    """A list that is not indexed gives a list, element by element. What is not set gives what is not set."""
    from stridegraph.statecharts.parsing import MAX_CHARACTERS, parse_expression
    from stridegraph.statecharts.scope import CLOCK_NAMES, Scope
    from stridegraph.statecharts.tree import NO_STATE, Constant, Read, as_number

    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text has {len(text)} characters, and the limit is {MAX_CHARACTERS}")
    if LIKELY_POWER.search(text):
        raise InputError(f"in {brief(text)}: {POWER_CURE}")
    scope, operands = Scope(), {}
    for name in dict.fromkeys(_REFERENCE.findall(text)):
        value, key = read(name), _PREFIX + name
        if isinstance(value, str) and value in declared[name].choices:
            labels = tuple(each for each in declared[name].choices if isinstance(each, str))
            scope.add(key, Place(), "a choice", Parameter(value), Literal[labels], readable=True)
        elif isinstance(value, bool):
            scope.add(key, Place(), "a flag", Parameter(value), bool, readable=True)
        else:
            value = _operand(name, _plain_arithmetic(value, "number"))
            scope.add(key, Place(), "a parameter", Input(), float, readable=True)
        operands[key] = value
    try:
        tree = parse_expression(text.replace("$", _PREFIX), scope, timed=False)
    except InputError as error:
        unmarked = next((word for word in re.findall(r"(?<![\w$])\w+", text) if word in declared), "")
        cause = f"write ${unmarked} for the parameter" if f"name '{unmarked}'" in str(error) else str(error)
        raise InputError(f"in {brief(text)}: {cause.replace(_PREFIX, '$')}") from None
    if any(isinstance(node, Read) and node.name in CLOCK_NAMES for node in tree.walk()):
        raise InputError(f"in {brief(text)}: a parameter cannot depend on the clock; use an `expression` block")
    tree = as_number(tree) if wanted == "number" else tree
    for key, least in scope.input_sizes.items():
        if least and (np.ndim(operands[key]) != 1 or len(operands[key]) < least):
            raise InputError(f"in {brief(text)}: {key.replace(_PREFIX, '$')} has no element {least - 1}")
    lists = {key: operands[key] for key, least in scope.input_sizes.items() if not least and np.ndim(operands[key])}
    if len(shapes := {each.shape for each in lists.values()} or {()}) > 1:
        raise InputError(f"in {brief(text)}: the lists differ in length")
    given = [node.constant for node in tree.walk() if isinstance(node, Constant)]
    given += [number for key in scope.input_sizes for number in np.ravel(operands[key])]

    def result(index: tuple[int, ...]) -> Any:
        fields: Any = SimpleNamespace(**operands | {key: each[index] for key, each in lists.items()})
        with np.errstate(all="ignore"):
            found = tree.value(fields, NO_STATE)
        # NaN reads as "not set" and infinity as "no limit", so neither may come about by accident.
        if any(test(found) and not any(map(test, given)) for test in (math.isnan, math.isinf)):
            raise InputError(f"{brief(text)} comes to {found}{_with(operands)}")
        return bool(found) if tree.is_flag else None if math.isnan(found) else float(found)

    (shape,) = shapes
    return np.array([result(index) for index in np.ndindex(shape)], dtype=object).reshape(shape).tolist()


def _operand(name: str, value: Any) -> Any:
    try:
        if isinstance(value, str):
            raise ValueError
        return np.array(value, dtype=np.float64)[()]
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"${name} is {brief(value)}, and arithmetic needs a number or a list of numbers") from None


def _with(operands: Mapping[str, Any]) -> str:
    values = [f"{key.replace(_PREFIX, '$')} = {brief(np.asarray(value).tolist())}" for key, value in operands.items()]
    return f", with {', '.join(values)}" if values else ""
