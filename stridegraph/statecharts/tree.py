"""The checked tree of an expression or a statement. Each node can run itself, and write itself as source."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stridegraph.blocks import Block
from stridegraph.statecharts.operations import OPERATIONS

# Tick times are rounded, so a difference of two can fall just short. The error grows with the time itself.
_SLACK_S, _RELATIVE_SLACK = 1e-9, 1e-15


@dataclass(frozen=True)
class Context:
    """Of the state in question: the field that holds when it was entered, and the test of whether it is done."""

    clock: str
    done: "Node"


class Node:
    def value(self, block: Block, context: Context) -> Any:
        raise NotImplementedError

    def source(self, context: Context) -> str:
        raise NotImplementedError

    @property
    def is_flag(self) -> bool:
        return False

    @property
    def children(self) -> tuple["Node", ...]:
        return ()

    @cached_property
    def size(self) -> int:
        return 1 + sum(child.size for child in self.children)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True)
class Constant(Node):
    constant: float | bool

    @property
    def is_flag(self) -> bool:
        return isinstance(self.constant, bool)

    def value(self, block: Block, context: Context) -> Any:
        return self.constant

    def source(self, context: Context) -> str:
        return repr(self.constant) if math.isfinite(self.constant) else f"math.{self.constant}"


@dataclass(frozen=True)
class Read(Node):
    """A field, or one element of it."""

    name: str
    flag: bool = False
    index: int | None = None

    @property
    def is_flag(self) -> bool:
        return self.flag

    def value(self, block: Block, context: Context) -> Any:
        held = getattr(block, self.name)
        return held if self.index is None else held[self.index]

    def source(self, context: Context) -> str:
        return f"self.{self.name}" if self.index is None else f"self.{self.name}[{self.index}]"


@dataclass(frozen=True)
class Chosen(Node):
    """Whether a choice parameter has this label."""

    name: str
    label: str
    is_flag = True

    def value(self, block: Block, context: Context) -> Any:
        return getattr(block, self.name) == self.label

    def source(self, context: Context) -> str:
        return f"(self.{self.name} == {self.label!r})"


@dataclass(frozen=True)
class Elapsed(Node):
    """Seconds in the state, to the nanosecond, so that ten ticks of 0.01 s equal 0.1."""

    def value(self, block: Block, context: Context) -> Any:
        return np.rint((block.time_s - getattr(block, context.clock)) * 1e9) / 1e9

    def source(self, context: Context) -> str:
        return f"(np.rint((self.time_s - self.{context.clock}) * 1e9) / 1e9)"


@dataclass(frozen=True)
class After(Node):
    seconds: Node
    is_flag = True

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.seconds,)

    def value(self, block: Block, context: Context) -> Any:
        waited_s = block.time_s * (1 + _RELATIVE_SLACK) - getattr(block, context.clock) + _SLACK_S
        return waited_s >= self.seconds.value(block, context)

    def source(self, context: Context) -> str:
        waited_s = f"self.time_s * {1 + _RELATIVE_SLACK} - self.{context.clock} + {_SLACK_S}"
        return f"({waited_s} >= {self.seconds.source(context)})"


@dataclass(frozen=True)
class Done(Node):
    is_flag = True

    def value(self, block: Block, context: Context) -> Any:
        return context.done.value(block, context)

    def source(self, context: Context) -> str:
        return context.done.source(context)


@dataclass(frozen=True)
class Apply(Node):
    operation: str
    operands: tuple[Node, ...]

    @property
    def is_flag(self) -> bool:
        return self.operands[0].is_flag if self.operation == "if" else OPERATIONS[self.operation].gives_flag

    @property
    def children(self) -> tuple[Node, ...]:
        return self.operands

    def value(self, block: Block, context: Context) -> Any:
        return OPERATIONS[self.operation].apply(*(operand.value(block, context) for operand in self.operands))

    def source(self, context: Context) -> str:
        return OPERATIONS[self.operation].template.format(*(operand.source(context) for operand in self.operands))


@dataclass(frozen=True)
class Assignment:
    """The one kind of statement. To emit an event is to assign true to it."""

    target: str
    expression: Node

    def run(self, block: Block, context: Context) -> None:
        setattr(block, self.target, self.expression.value(block, context))

    def source(self, context: Context) -> str:
        return f"self.{self.target} = {self.expression.source(context)}"


NO_STATE = Context("", Constant(False))
"""For an expression outside a chart."""


def as_flag(node: Node) -> Node:
    """A number is true unless it is zero or NaN."""
    return node if node.is_flag else Apply("as_flag", (node,))


def as_number(node: Node) -> Node:
    return Apply("as_number", (node,)) if node.is_flag else node


def is_constant(node: Node) -> bool:
    return all(isinstance(each, Constant | Apply) for each in node.walk())


def constant_value(node: Node) -> Any:
    with np.errstate(all="ignore"):
        return node.value(Block(), NO_STATE)


def helper_sources(expressions: list[Node]) -> list[str]:
    """The functions that the source of these expressions calls."""
    nodes = (node for expression in expressions for node in expression.walk())
    return sorted({OPERATIONS[node.operation].helper for node in nodes if isinstance(node, Apply)} - {""})
