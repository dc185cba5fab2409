"""From a user's text to a checked tree. Python's parser reads it, and only what is listed here gets through."""

import ast
import math
import warnings
from functools import reduce

from stridegraph.blocks.fields import Field, Kind, Role
from stridegraph.errors import InputError, brief, suggestion
from stridegraph.statecharts.operations import FUNCTIONS, OPERATIONS
from stridegraph.statecharts.scope import CLOCK_NAMES, CONSTANTS, Scope
from stridegraph.statecharts.tree import (
    After,
    Apply,
    Assignment,
    Chosen,
    Constant,
    Done,
    Elapsed,
    Node,
    Read,
    as_flag,
    as_number,
    constant_value,
    is_constant,
)

MAX_CHARACTERS = 2000
MAX_TERMS = 300
MAX_NESTING = 40
MAX_INDEX = 999

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_BITS = {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>"}
_TOO_DEEP = f"the expression is nested more than {MAX_NESTING} deep; split it up"


def parse_expression(text: object, scope: Scope, timed: bool = True) -> Node:
    """`timed` says whether there is a state for `after` and `elapsed` to refer to."""
    if isinstance(text, bool | int | float):
        text = str(text)
    match _syntax(text, " "):
        case [ast.Expr(value)]:
            return _Checker(scope, timed).check(value)
        case [ast.Assign()]:
            raise InputError(f"{brief(text)} assigns a value; use == to compare")
    raise InputError(f"expected one expression, such as 'x > 1', not {brief(text)}")


def parse_statements(text: object, scope: Scope) -> list[Assignment]:
    return [_Checker(scope, timed=True).statement(statement) for statement in _syntax(text, "\n")]


def emitted_names(text: object) -> list[str]:
    """The events that some statements emit. Expressions may read events, so these are needed first."""
    return [name for statement in _syntax(text, "\n") if (name := _emitted(statement))]


def _emitted(statement: ast.stmt) -> str:
    match statement:
        case ast.Expr(ast.Call(ast.Name("emit"), [ast.Name(name)], [])):
            return name
    return ""


def _syntax(text: object, line_break: str) -> list[ast.stmt]:
    if not isinstance(text, str):
        raise InputError(f"expected an expression or a statement as text, not {brief(text)}")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text has {len(text)} characters, and the limit is {MAX_CHARACTERS}; split it up")
    lines = line_break.join(" ".join(line.split()) for line in text.strip().splitlines())
    if stray := [character for character in lines if character in "#\\\0" or not character.isascii()]:
        raise InputError(f"cannot read {brief(text)}: {stray[0]!r} has no meaning in an expression")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = ast.parse(lines)
    except SyntaxError as error:
        cure = "; write and, or, not" if "&&" in lines or "||" in lines or "!" in lines.replace("!=", "") else ""
        raise InputError(f"cannot read {brief(text)}: {error.msg}{cure}") from None
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    _check_precedence(parsed, lines.split("\n"))
    return parsed.body


def _check_precedence(parsed: ast.AST, lines: list[str]) -> None:
    """Python reads `x > 1 & y < 2` as `x > (1 & y) < 2`, which nobody means."""
    for middle in (
        each for node in ast.walk(parsed) if isinstance(node, ast.Compare) for each in node.comparators[:-1]
    ):
        joins = isinstance(middle, ast.BinOp) and isinstance(middle.op, ast.BitAnd | ast.BitOr)
        if joins and not lines[middle.lineno - 1][: middle.col_offset].rstrip().endswith("("):
            raise InputError(
                f"& and | work on bits, before any comparison, so {brief(lines[middle.lineno - 1])} is one chain; "
                "write 'and' or 'or' to join comparisons, or put the bit operation in brackets"
            )


def _height(node: Node) -> int:
    return 1 + max(map(_height, node.children), default=0)


def _numeric(operation: str, *operands: Node) -> Node:
    return Apply(operation, tuple(map(as_number, operands)))


def _on_bits(symbol: str, left: Node, right: Node, syntax: ast.expr) -> Node:
    """Refuse a written number with which the result could only be NaN."""
    operate, zero = OPERATIONS[symbol].apply, Constant(0.0)
    for pair in ((left, zero), (zero, right)):
        if all(map(is_constant, pair)) and math.isnan(operate(*map(constant_value, pair))):
            rule = (
                "shifts a whole number by 0 or more whole bits"
                if len(symbol) > 1
                else "takes whole numbers below 2**53"
            )
            cure = "; write ** for a power" if symbol == "^" else ""
            raise InputError(f"in {brief(ast.unparse(syntax))}, {symbol} {rule}{cure}")
    return _numeric(symbol, left, right)


def _joined(operation: str, operands: list[Node]) -> Node:
    if len(operands) > MAX_NESTING:
        raise InputError(f"more than {MAX_NESTING} terms are joined by '{operation}'; split the expression up")
    return reduce(lambda left, right: Apply(operation, (left, right)), operands)


class _Checker:
    def __init__(self, scope: Scope, timed: bool) -> None:
        self.scope, self.timed = scope, timed

    def statement(self, syntax: ast.stmt) -> Assignment:
        if event := _emitted(syntax):
            return Assignment(event, Constant(True))
        match syntax:
            case ast.Assign([ast.Name(name)], value):
                pass
            case ast.AugAssign(ast.Name(name) as target, operator, change):
                value = ast.BinOp(target, operator, change)
            case _:
                raise InputError("a statement is one of: x = value, x += value, x -= value, emit(name)")
        if name not in self.scope.variables:
            if meaning := self.scope.meanings.get(name):
                raise InputError(f"'{name}' is {meaning}, and only a variable can be assigned")
            raise InputError(f"{brief(name)} is not under 'variables'{suggestion(name, self.scope.variables)}")
        convert = as_flag if self.scope.readable[name].kind is Kind.FLAG else as_number
        return Assignment(name, convert(self.check(value)))

    def check(self, syntax: ast.expr) -> Node:
        level: list[ast.AST] = [syntax]
        for _ in range(MAX_NESTING + 1):
            level = [child for parent in level for child in ast.iter_child_nodes(parent)]
        if level:
            raise InputError(_TOO_DEEP)
        node = self._node(syntax)
        if _height(node) > 2 * MAX_NESTING:
            raise InputError(_TOO_DEEP)
        return node

    def _node(self, syntax: ast.expr) -> Node:
        node = self._translated(syntax)
        if node.size > MAX_TERMS:  # Checked on the way up: chained comparisons repeat their middle terms.
            raise InputError(f"the expression has more than {MAX_TERMS} terms; split it up")
        return node

    def _translated(self, syntax: ast.expr) -> Node:
        match syntax:
            case ast.Constant(bool(flag)):
                return Constant(flag)
            case ast.Constant(int(number) | float(number)):
                return Constant(float(number) if number < 2**1024 - 2**970 else math.inf)
            case ast.Constant(str(label)):
                raise InputError(f"text such as {brief(label)} can only be compared with a parameter that has choices")
            case ast.Name(name):
                return self._name(name)
            case ast.Subscript(ast.Name(name), index):
                return self._element(name, index)
            case ast.UnaryOp(ast.Not(), operand):
                return Apply("not", (as_flag(self._node(operand)),))
            case ast.UnaryOp(ast.USub(), operand):
                return _numeric("negative", self._node(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return as_number(self._node(operand))
            case ast.BinOp(left, ast.Pow(), ast.Constant(2)):
                return _numeric("square", self._node(left))
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return _numeric(_ARITHMETIC[type(operator)], self._node(left), self._node(right))
            case ast.BinOp(left, operator, right) if type(operator) in _BITS:
                return _on_bits(_BITS[type(operator)], self._node(left), self._node(right), syntax)
            case ast.UnaryOp(ast.Invert(), operand):
                if (inverted := self._node(operand)).is_flag:
                    raise InputError(f"{brief(ast.unparse(syntax))} is -1 or -2, so always true; write 'not'")
                return _on_bits("^", inverted, Constant(-1.0), syntax)
            case ast.BinOp(_, ast.FloorDiv(), _):
                raise InputError(f"{brief(ast.unparse(syntax))} is not allowed; write floor(a / b)")
            case ast.BoolOp(logic, values):
                return _joined(type(logic).__name__.lower(), [as_flag(self._node(value)) for value in values])
            case ast.Compare(left, tests, others):
                return _joined("and", list(map(self._comparison, [left, *others], tests, others)))
            case ast.IfExp(test, body, otherwise):
                chosen, other = self._node(body), self._node(otherwise)
                if chosen.is_flag != other.is_flag:
                    chosen, other = as_number(chosen), as_number(other)
                return Apply("if", (chosen, as_flag(self._node(test)), other))
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, arguments)
        raise InputError(f"{brief(ast.unparse(syntax))} is not allowed in an expression")

    def _field(self, name: str) -> Field:
        if name not in self.scope.readable:
            if name == "done" and self.timed:
                raise InputError("unknown name 'done'; for a state that has reached its final states, write done()")
            known = [*self.scope.readable, *CLOCK_NAMES, *CONSTANTS, *(["elapsed"] if self.timed else [])]
            raise InputError(f"unknown name {brief(name)}{suggestion(name, known)}")
        return self.scope.readable[name]

    def _name(self, name: str) -> Node:
        if name in CONSTANTS:
            return Constant(CONSTANTS[name])
        if name in CLOCK_NAMES:
            return Read(name)
        if name == "elapsed" and self.timed:
            return Elapsed()
        field = self._field(name)
        if field.kind is Kind.CHOICE:
            raise InputError(f"'{name}' is a choice; compare it with a label, as in {name} == \"{field.labels[0]}\"")
        if field.role is Role.INPUT:
            self.scope.use_input(name, None)
        return Read(name, field.kind in (Kind.FLAG, Kind.EVENT))

    def _element(self, name: str, index: ast.expr) -> Node:
        if self._field(name).role is not Role.INPUT:
            raise InputError(f"'{name}' is {self.scope.meanings[name]}, and only an input can be indexed")
        if not (isinstance(index, ast.Constant) and type(index.value) is int and index.value <= MAX_INDEX):
            raise InputError(f"the index of '{name}' must be a whole number from 0 to {MAX_INDEX}, as in {name}[0]")
        self.scope.use_input(name, index.value)
        return Read(name, index=index.value)

    def _comparison(self, left: ast.expr, test: ast.cmpop, right: ast.expr) -> Node:
        match left, test, right:
            case (ast.Name(name), ast.Eq() | ast.NotEq(), ast.Constant(str()) as label) | (
                ast.Constant(str()) as label,
                ast.Eq() | ast.NotEq(),
                ast.Name(name),
            ):
                found = self._chosen(name, label)
            case ast.Name(name), ast.In() | ast.NotIn(), ast.Tuple(labels) | ast.List(labels) if labels:
                found = _joined("or", [self._chosen(name, label) for label in labels])
            case _ if type(test) in _COMPARISONS:
                return _numeric(_COMPARISONS[type(test)], self._node(left), self._node(right))
            case _:
                raise InputError("compare with <, <=, >, >=, == or !=; 'in' takes a choice and a list of its labels")
        return Apply("not", (found,)) if isinstance(test, ast.NotEq | ast.NotIn) else found

    def _chosen(self, name: str, label: ast.expr) -> Node:
        labels = self._field(name).labels
        if not labels:
            raise InputError(f"'{name}' has no choices, so it cannot be compared with {brief(ast.unparse(label))}")
        if not (isinstance(label, ast.Constant) and isinstance(label.value, str)):
            raise InputError(f"put each label of '{name}' in quotes, as in \"{labels[0]}\"")
        if label.value not in labels:
            raise InputError(f"'{name}' is never {brief(label.value)}{suggestion(label.value, labels)}")
        return Chosen(name, label.value)

    def _call(self, name: str, arguments: list[ast.expr]) -> Node:
        counts = {key: function.operand_count for key, function in FUNCTIONS.items()} | {"clip": 3}
        if self.timed:
            counts |= {"after": 1, "done": 0}
        if name not in counts:
            raise InputError(f"unknown function {brief(name)}{suggestion(name, counts)}")
        operands = [as_number(self._node(argument)) for argument in arguments]
        joins = name in ("min", "max", "hypot")
        if joins and len(operands) >= 2:
            return _joined(name, operands)
        if len(operands) != counts[name]:
            wanted = "1 argument" if counts[name] == 1 else f"{counts[name]}{' or more' if joins else ''} arguments"
            raise InputError(f"{name}() takes {wanted}, not {len(operands)}")
        if name == "done":
            return Done()
        if name == "clip":
            return _numeric("min", _numeric("max", *operands[:2]), operands[2])
        return After(operands[0]) if name == "after" else _numeric(name, *operands)
