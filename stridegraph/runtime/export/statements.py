"""Translating a function's statements."""

import ast
import builtins
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from stridegraph.runtime.export.conversions import group_of
from stridegraph.runtime.export.expressions import SYMBOLS, Expressions, thing_of
from stridegraph.runtime.export.instances import Home, Instance
from stridegraph.runtime.export.text import identifiers, indented
from stridegraph.runtime.export.values import (
    Buffer,
    Cell,
    Digits,
    Group,
    Host,
    Rank,
    Real,
    Type,
    UntranslatableError,
    Value,
    Whole,
    host,
    joined,
    loosened,
    range_of,
)

Lines = list[str]
_LEAVING = ("return", "break", "continue")


def ends(lines: Lines) -> bool:
    """Whether control certainly leaves at the last statement."""
    return bool(lines) and lines[-1].rstrip(";").partition(" ")[0] in _LEAVING


def _names(nodes: Sequence[ast.AST], context: type) -> list[str]:
    found = (each for node in nodes for each in ast.walk(node))
    return [each.id for each in found if isinstance(each, ast.Name) and isinstance(each.ctx, context)]


class Statements(Expressions):
    tree: ast.FunctionDef
    counters: dict[str, Value]
    """The variables of the loops that are being written, where C can count in them directly."""
    has_effects = False

    def block(self, nodes: Sequence[ast.stmt]) -> Lines:
        raise NotImplementedError

    def returned(self, value: Value | None) -> Lines:
        raise NotImplementedError

    def statement(self, node: ast.stmt) -> Lines:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                return []
            case ast.Expr(given):
                value = self.value(given)
                text = value.text if isinstance(value.type, Host) else f"(void){value.within(Rank.UNARY)}"
                return [f"{text};"] if value.text else []
            case ast.Assign([target], given) | ast.AnnAssign(target, value=ast.expr() as given):
                return self.assignment(target, self.value(given))
            case ast.Assign(targets, given):
                lines, held = self._held(self.value(given))
                return lines + [line for target in targets for line in self.assignment(target, held)]
            case ast.AugAssign(target, operator, given) if type(operator) in SYMBOLS:
                return self._augmented(target, SYMBOLS[type(operator)], given)
            case ast.If(test, body, otherwise):
                return self._branch(self.condition(test), body, otherwise)
            case ast.While(test, body, []):
                return [f"while ({self.condition(test).text}) {{", *indented(self.block(body)), "}"]
            case ast.For(target, source, body, []):
                return self._loop(target, source, body)
            case ast.Return(given):
                return self.returned(self.value(given) if given else host(None))
            case ast.Break() | ast.Continue():
                return [f"{type(node).__name__.lower()};"]
            case ast.Raise(ast.expr() as error):
                return self._raised(ast.unparse(error))
            case ast.Assert(test):
                failing = self._raised(f"AssertionError: {ast.unparse(test)}")
                return [f"if ({self.denied(self.condition(test)).text}) {{", *indented(failing), "}"]
        raise UntranslatableError(f"`{ast.unparse(node).splitlines()[0]}` has no translation")

    def _raised(self, error: str) -> Lines:
        self.has_effects = True
        return [f"if (*fault == 0) *fault = {self.fault(error)[1]};", *self.returned(None)]

    def _branch(self, test: Value, body: list[ast.stmt], otherwise: list[ast.stmt]) -> Lines:
        if test.constant is not None:
            return self.block(body if test.constant else otherwise)
        lines, others = [f"if ({test.text}) {{", *indented(self.block(body))], self.block(otherwise)
        is_chain = len(otherwise) == 1 and sum(line[:1] not in " }" for line in others) == 1
        if is_chain and others[0].startswith("if (") and others[0].endswith("{"):
            return [*lines, f"}} else {others[0]}", *others[1:]]
        return [*lines, *(["} else {", *indented(others)] if others else []), "}"]

    def _held(self, value: Value) -> tuple[Lines, Value]:
        if value.constant is not None or isinstance(value.type, Host):
            return [], value
        held = self.temporary(value.type)
        return [f"{held.text} = {self.converted(value, value.type).text};"], replace(held, counts=value.counts)

    def _augmented(self, target: ast.expr, symbol: str, given: ast.expr) -> Lines:
        if isinstance(target, ast.Attribute) and isinstance(owner := thing_of(self.value(target.value)), Instance):
            field = owner.kind.fields.get(target.attr)
            if field and field.kept and owner.kind.generated_kernel():
                return []  # A chart's coverage, which nothing on the target reads.
        if (old := self.value(target)).effects:
            raise UntranslatableError("the index has side effects; put it in a variable first")
        lines = self.assignment(target, self.binary(symbol, old, self.value(given)))
        spelled = f"{old.text} = {old.text} {symbol} "
        return [f"{old.text} {symbol}= {line[len(spelled) :]}" if line.startswith(spelled) else line for line in lines]

    def assignment(self, target: ast.expr, value: Value) -> Lines:
        match target:
            case ast.Name(name):
                text = self.assigned(name, value).text
                return [f"{text[1:-1]};"] if text else []
            case ast.Attribute(owner, name) if isinstance(instance := thing_of(self.value(owner)), Instance):
                return self.set_field(instance, name, value)
            case ast.Subscript(owner, index):
                return self._set_element(owner, index, value)
            case ast.Tuple(targets) | ast.List(targets) if self.length(value).constant == len(targets):
                return self._unpacked(targets, value)
        raise UntranslatableError(f"this value cannot be assigned to `{ast.unparse(target)}`")

    def set_field(self, instance: Instance, name: str, value: Value) -> Lines:
        cell = instance.cells.get(name)
        if cell is None or instance.homes[name] is not Home.STATE or cell.shape:
            raise UntranslatableError(f"'{name}' is no output or State of a single number or a tuple")
        self.has_effects, text = True, self.field_text(instance, name)
        stored = self.stored(cell, value).text
        return [] if stored == text else [f"{text} = {stored};"]

    def stored(self, cell: Cell, value: Value) -> Value:
        """A value as a cell will hold it. The cell's type grows to lose none of it."""
        kind = cell.type
        if isinstance(kind, Real):
            # A clock or a count that grows by a fixed step would stop growing in single precision.
            kind = Real(max(kind.digits, self.digits(value), Digits(value.counts is cell)))
        elif isinstance(kind, Whole):
            kind = loosened(joined(kind, (value := self.whole(value)).type))
        elif isinstance(kind, Group) and isinstance(value.type, Group) and len(kind.items) == len(value.type.items):
            kind = joined(kind, Group(tuple(Real(self.digits(each)) for each in self.items(value))))
        self.unit.inference.set(cell, type=kind, used=True)
        return self.converted(value, Real(Digits.ABSOLUTE) if cell.exact else kind)

    def _set_element(self, owner: ast.expr, index: ast.expr, value: Value) -> Lines:
        array = self.value(owner)
        if not (isinstance(array.type, Buffer) and all(cell.writable for cell in array.type.cells)):
            raise UntranslatableError(f"`{ast.unparse(owner)}` is no array among the outputs or the State")
        self.has_effects, place = True, self.subscript(array, index)
        if isinstance(place.type, Buffer) and isinstance(value.type, Buffer):
            raise UntranslatableError("an array cannot be assigned to a slice; copy it in a loop")
        if isinstance(place.type, Buffer):
            return [f"{self.array_method('fill', place, [self.number(value)]).text};"]
        lines, value = self._held(value) if value.effects or place.effects else ([], value)
        texts = [self.stored(cell, value).text for cell in array.type.cells]
        return [*lines, f"{place.text} = {texts[0]};"]

    def _unpacked(self, targets: list[ast.expr], value: Value) -> Lines:
        lines: Lines = []
        if value.items is None and "(" in value.text:
            lines, value = self._held(value)
        items = [self.element(value, self.constant(index)) for index in range(len(targets))]
        if any(each.effects for each in items) or self._overlap(targets, items):
            pairs = [self._held(each) for each in items]
            lines, items = lines + [line for held, _ in pairs for line in held], [item for _, item in pairs]
        read = _names([self.tree], ast.Load)
        for target, item in zip(targets, items, strict=True):
            if not isinstance(target, ast.Name) or target.id in read:
                lines += self.assignment(target, item)
        return lines

    def _overlap(self, targets: list[ast.expr], items: list[Value]) -> bool:
        """Whether assigning one target might change a later item."""
        texts = ["" if isinstance(each.type, Host) else self.converted(each, each.type).text for each in items]
        for index, target in enumerate(targets[:-1]):
            later = " ".join(texts[index + 1 :])
            match target:
                case ast.Name(name):
                    is_read = bool(self.spellings(name).intersection(identifiers(later)))
                case ast.Attribute(attr=name):
                    is_read = name.strip("_") in later or "(self," in later or "(self)" in later
                case _:
                    is_read = "[" in later or "(" in later or isinstance(target, ast.Tuple | ast.List)
            if is_read:
                return True
        return False

    def spellings(self, name: str) -> set[str]:
        """The C variables that stand for a Python variable."""
        raise NotImplementedError

    def _loop(self, target: ast.expr, source: ast.expr, body: list[ast.stmt]) -> Lines:
        lines: Lines = []
        item: Callable[[Value], Value] | None = None
        if self._called(source) is builtins.range:
            start, stop, step = self._bounds(source)
        else:
            (stop, item), start, step = self._sequence(source, lines), self.constant(0), self.constant(1)
        changing = {each for name in _names(body, ast.Store) for each in self.spellings(name)} | {"self"}
        for name, bound in (("step", step), ("stop", stop)):
            if bound.constant is None and (set("[(") & set(bound.text) or changing & set(identifiers(bound.text))):
                held, bound = self._held(bound)
                lines += held
                stop, step = (bound, step) if name == "stop" else (stop, bound)
        first, last, stride = (range_of(each.type) for each in (start, stop, step))
        if stride.low > 0:
            span, test = Whole(first.low, max(last.high - 1, first.low)), "{} < {}"
        elif stride.high < 0:
            span, test = Whole(min(last.low + 1, first.high), first.high), "{} > {}"
        else:
            span = range_of(joined(first, last))
            test = f"{step.within(Rank.SUM)} > 0 ? {{0}} < {{1}} : {step.within(Rank.SUM)} < 0 && {{0}} > {{1}}"
        is_direct = item is None and isinstance(target, ast.Name) and self._only_counts(target.id)
        wanted = target.id if is_direct and isinstance(target, ast.Name) and target.id != "_" else "turn"
        counter = Value(self.names.new(wanted, self.unit.definitions), span)
        self.unit.local_names.add(counter.text)
        outer = dict(self.counters)
        try:
            if is_direct and isinstance(target, ast.Name):
                self.counters[target.id], inner = counter, []
            else:
                inner = self.assignment(target, item(counter) if item else counter)
            inner += self.block(body)
        finally:
            self.counters = outer
        if is_direct and isinstance(target, ast.Name) and not self.spellings(target.id):
            self.names.taken.discard(counter.text)
        reach = Whole(span.low + min(stride.low, 0), span.high + max(stride.high, 0))
        counted = self.unit.declared(joined(reach, first), counter.text)
        moving = {1: "++", -1: "--"}.get(step.constant, f" += {step.text}")
        head = f"{counted} = {start.text}; {test.format(counter.text, stop.within(Rank.SUM))}; {counter.text}{moving}"
        return [*lines, f"for ({head}) {{", *indented(inner), "}"]

    def _only_counts(self, name: str) -> bool:
        """Whether every use of a variable lies in a loop that counts in it, and nothing else there assigns it."""
        loops = [each for each in ast.walk(self.tree) if isinstance(each, ast.For) and ast.unparse(each.target) == name]
        bodies = [statement for loop in loops for statement in loop.body]
        is_local = _names(bodies, ast.Load).count(name) == _names([self.tree], ast.Load).count(name)
        return is_local and name not in _names(bodies, ast.Store)

    def _called(self, node: ast.expr) -> Any:
        is_plain = isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords
        return thing_of(self.value(node.func)) if is_plain and isinstance(node, ast.Call) else None

    def _bounds(self, call: Any) -> tuple[Value, Value, Value]:
        given = [self.whole(self.value(each)) for each in call.args]
        if not 1 <= len(given) <= 3 or (len(given) > 1 and any(each.effects for each in given)):
            raise UntranslatableError("`range` takes one to three numbers, without side effects")
        start, stop, step = [self.constant(0)] * (len(given) == 1) + given + [self.constant(1)] * (len(given) < 3)
        return start, stop, step

    def _sequence(self, node: Any, lines: Lines) -> tuple[Value, Callable[[Value], Value]]:
        """A sequence's length, and its item at an index. `lines` gains what must run first."""
        function = self._called(node)
        if function is builtins.range and len(node.args) == 1:
            return self._bounds(node)[1], lambda index: index
        if function is builtins.enumerate and len(node.args) == 1:
            length, item = self._sequence(node.args[0], lines)
            return length, lambda index: group_of([index, item(index)])
        if function is builtins.zip and node.args:
            lengths, items = zip(*(self._sequence(each, lines) for each in node.args), strict=True)
            return self.extreme("python_min", lengths), lambda index: group_of([each(index) for each in items])
        values = self.value(node)
        if values.items:
            kind: Type = values.items[0].type
            for each in values.items:
                kind = joined(kind, each.type)
            values = self.converted(values, Group((kind,) * len(values.items)))
        held, values = self._held(values)
        lines += held
        return self.length(values), lambda index: self._unchecked(values, index)

    def _unchecked(self, values: Value, index: Value) -> Value:
        checked, self.checked = self.checked, False
        try:
            return self.element(values, index)
        finally:
            self.checked = checked
