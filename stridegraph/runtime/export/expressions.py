"""Translating a function's expressions."""

import ast
import enum
import inspect
import math
import types
from collections.abc import Iterator
from typing import Any

from stridegraph.runtime.export.conversions import group_of
from stridegraph.runtime.export.instances import Home, Instance
from stridegraph.runtime.export.library import Library
from stridegraph.runtime.export.unit import uniform_type
from stridegraph.runtime.export.values import (
    Buffer,
    Flag,
    Group,
    Host,
    Rank,
    UntranslatableError,
    Value,
    Whole,
    described,
    host,
    joined,
)
from stridegraph.runtime.kernels import own_function

SYMBOLS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"},
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>"},
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
}


def thing_of(value: Value) -> Any:
    return value.type.thing if isinstance(value.type, Host) else None


class Expressions(Library):
    def variable(self, name: str) -> Value:
        raise NotImplementedError

    def assigned(self, name: str, value: Value) -> Value:
        """The assignment of a variable, as an expression."""
        raise NotImplementedError

    def field_text(self, instance: Instance, name: str) -> str:
        member, home = instance.cells[name].name, instance.homes[name]
        return member if home is Home.ARGUMENT else f"{home.value}->{member}"

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(thing):
                return self.constant(thing)
            case ast.Name(name):
                return self.variable(name)
            case ast.Attribute(owner, name):
                return self.attribute(self.value(owner), name)
            case ast.Subscript(owner, index):
                return self.subscript(self.value(owner), index)
            case ast.Tuple(items):
                return group_of(list(self._listed(items)))
            case ast.BinOp(left, operator, right) if type(operator) in SYMBOLS:
                return self.binary(SYMBOLS[type(operator)], self.value(left), self.value(right))
            case ast.UnaryOp(operator, operand):
                return self._unary(operator, operand)
            case ast.BoolOp(operator, operands):
                return self._either(isinstance(operator, ast.Or), operands)
            case ast.Compare(left, operators, others):
                return self._chain(self.value(left), operators, others)
            case ast.IfExp(test, body, otherwise):
                if (condition := self.condition(test)).constant is not None:
                    return self.value(body if condition.constant else otherwise)
                return self.chosen(condition, self.value(body), self.value(otherwise))
            case ast.NamedExpr(ast.Name(name), given):
                return self.assigned(name, self.value(given))
            case ast.Call(function, arguments, keywords) if all(each.arg for each in keywords):
                named = {str(each.arg): self.value(each.value) for each in keywords}
                return self._call(function, list(self._listed(arguments)), named)
        raise UntranslatableError(f"`{ast.unparse(node)}` has no translation")

    def condition(self, node: ast.expr) -> Value:
        if not isinstance(node, ast.BoolOp):
            return self.truth(self.value(node))
        deciding, tests = isinstance(node.op, ast.Or), []
        for operand in node.values:
            tests.append(self.condition(operand))
            if tests[-1].constant == deciding:
                break
        return self.connected("||" if deciding else "&&", tests)

    def _listed(self, nodes: list[ast.expr]) -> Iterator[Value]:
        for node in nodes:
            if not isinstance(node, ast.Starred):
                yield self.value(node)
            elif isinstance((group := self.value(node.value)).type, Group) and not group.effects:
                yield from self.items(group)
            else:
                raise UntranslatableError("only a tuple in a variable or a field can be spread with *")

    def _unary(self, operator: ast.unaryop, operand: ast.expr) -> Value:
        if isinstance(operator, ast.Not):
            return self.denied(self.condition(operand))
        value = self.number(self.value(operand))
        if isinstance(operator, ast.Invert):
            return self.denied(value) if value.type == Flag() else self.binary("-", self.constant(-1), value)
        return self.negated(value) if isinstance(operator, ast.USub) else value

    def _either(self, is_or: bool, operands: list[ast.expr]) -> Value:
        """`and` and `or` give one of their operands."""
        first = self.value(operands[0])
        if len(operands) == 1 or (first.constant is not None and bool(first.constant) == is_or):
            return first
        rest = self._either(is_or, operands[1:])
        if first.constant is not None:
            return rest
        if first.type == rest.type == Flag():
            return self.connected("||" if is_or else "&&", [first, rest])

        def choose(held: Value) -> Value:
            return self.chosen(self.truth(held), *((held, rest) if is_or else (rest, held)))

        return self.holding([first], choose) if first.effects else choose(first)

    def _chain(self, left: Value, operators: list[ast.cmpop], others: list[ast.expr]) -> Value:
        right = self.value(others[0])

        def link(left: Value, right: Value) -> Value:
            test = self._test(left, operators[0], right)
            return self.connected("&&", [test, self._chain(right, operators[1:], others[1:])]) if others[1:] else test

        is_repeated = len(others) > 1 or isinstance(operators[0], ast.In | ast.NotIn)
        return (
            self.holding([left, right], link) if is_repeated and (left.effects or right.effects) else link(left, right)
        )

    def _test(self, left: Value, operator: ast.cmpop, right: Value) -> Value:
        if isinstance(operator, ast.In | ast.NotIn) and isinstance(right.type, Group):
            found = self.connected("||", [self.compared("==", left, item) for item in self.items(right)])
            return found if isinstance(operator, ast.In) else self.denied(found)
        if isinstance(operator, ast.Is | ast.IsNot) and right.type == host(None).type:
            return self.constant((left.type == right.type) == isinstance(operator, ast.Is))
        if type(operator) not in SYMBOLS:
            raise UntranslatableError("`in` takes a tuple, and `is` takes None")
        return self.compared(SYMBOLS[type(operator)], left, right)

    def attribute(self, owner: Value, name: str) -> Value:
        thing, kind = thing_of(owner), owner.type
        if isinstance(thing, Instance):
            if name not in thing.cells:
                raise UntranslatableError(f"'{name}' is not a field that a kernel can read")
            return self.read(thing.cells[name], self.field_text(thing, name))
        if isinstance(thing, types.ModuleType | enum.EnumType) and hasattr(thing, name):
            return self.constant(getattr(thing, name), name)
        if isinstance(kind, Group) and name in kind.names:
            return self.items(owner)[kind.names.index(name)]
        if isinstance(kind, Buffer) and name in ("shape", "size", "ndim"):
            sizes = [self.length(owner), *map(self.constant, kind.shape[1:])]
            total = self.binary("*", sizes[0], self.constant(math.prod(kind.shape[1:]))) if sizes[1:] else sizes[0]
            return {"shape": group_of(sizes), "size": total, "ndim": self.constant(len(sizes))}[name]
        if name == "value" and owner.constant is not None:  # An enum's member.
            return owner
        raise UntranslatableError(f"'{name}' of {described(kind)} has no translation")

    def subscript(self, owner: Value, index: ast.expr) -> Value:
        if isinstance(index, ast.Tuple) and len(index.elts) > 1:
            if any(isinstance(each, ast.Slice) for each in index.elts[:-1]):
                raise UntranslatableError("a slice of a column has no translation; write a loop")
            return self.subscript(self.subscript(owner, ast.Tuple(index.elts[:-1])), index.elts[-1])
        index = index.elts[0] if isinstance(index, ast.Tuple) else index
        if isinstance(index, ast.Slice):
            return self._slice(
                owner, [self.value(each) if each else None for each in (index.lower, index.upper, index.step)]
            )
        return self.element(owner, self.value(index))

    def element(self, owner: Value, index: Value) -> Value:
        kind, length = owner.type, self.length(owner)
        effects = owner.effects or index.effects
        if isinstance(kind, Buffer):
            inner = Buffer(kind.shape[1:], kind.cells) if kind.shape[1:] else self.unit.element_type(kind)
            text = f"{self.start(owner)}[{self.position(index, length)}]"
            only = next(iter(kind.cells)) if len(kind.cells) == 1 else None
            return Value(text, inner, effects=effects, steady=all(cell.steady for cell in kind.cells), cell=only)
        assert isinstance(kind, Group)
        if isinstance(index.constant, int) and -len(kind.items) <= index.constant < len(kind.items):
            return self.items(owner)[index.constant]
        common = kind.items[0]
        for item in kind.items:
            common = joined(common, item)
        uniform = Group((common,) * len(kind.items))
        if not uniform_type(uniform):
            raise UntranslatableError("only a tuple of numbers can take an index that varies")
        text = f"{self.converted(owner, uniform).within(Rank.ATOM)}.v[{self.position(index, length)}]"
        return Value(text, common, effects=effects)

    def _slice(self, owner: Value, bounds: list[Value | None]) -> Value:
        kind, (lower, upper, step) = owner.type, bounds
        if isinstance(kind, Group) and all(each is None or each.constant is not None for each in bounds):
            numbers: Any = [each.constant if each else None for each in bounds]
            return group_of(self.items(owner)[slice(*numbers)])
        if isinstance(kind, Buffer) and not any(bounds):
            return owner
        if not isinstance(kind, Buffer) or len(kind.shape) > 1 or step or any(each and each.effects for each in bounds):
            raise UntranslatableError("only a run of neighbours in one row can be sliced; write a loop")
        length = self.length(owner)

        def bound(given: Value) -> Value:
            if given.constant is not None and length.constant is not None:
                return self.constant(slice(given.constant).indices(length.constant)[1])
            text = f"{self.unit.support('slice_bound')}({self.whole(given).text}, {length.text})"
            return Value(text, Whole(0, 2**28))

        first, last = bound(lower) if lower else self.constant(0), bound(upper) if upper else length
        count = self.extreme("python_max", [self.binary("-", last, first), self.constant(0)])
        return self.view(f"{self.start(owner)} + {first.text}", count, kind.cells)

    def _call(self, function: ast.expr, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(function, ast.Attribute):
            owner = self.value(function.value)
            if isinstance(instance := thing_of(owner), Instance):
                return self.call_method(instance, function.attr, arguments)
            if isinstance(owner.type, Buffer):
                return self.array_method(function.attr, owner, [*arguments, *keywords.values()])
        callee = thing_of(self.value(function))
        if own := own_function(callee):
            return self.call_own(own, arguments, keywords)
        if callable(callee) and (names := getattr(callee, "_fields", ())):
            made = callee(*arguments, **keywords)
            return group_of([each if isinstance(each, Value) else self.constant(each) for each in made], names)
        if keywords:
            raise UntranslatableError("only your own functions take keywords")
        return self.call_library(callee, arguments)

    def call_method(self, instance: Instance, name: str, arguments: list[Value]) -> Value:
        method = inspect.getattr_static(instance.kind, name, None)
        if not isinstance(method, types.FunctionType):
            raise UntranslatableError(f"'{name}' is not a plain method")
        return self.call_own(method, [host(instance), *arguments], {})
