"""Block classes made from a graph file's text: a statechart, and an expression."""

import math
import types
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from stridegraph.blocks import Block, Output, Parameter
from stridegraph.errors import InputError, Place
from stridegraph.located import LocatedMap
from stridegraph.statecharts.model import Chart
from stridegraph.statecharts.parsing import parse_expression
from stridegraph.statecharts.reading import read_chart
from stridegraph.statecharts.scope import Scope
from stridegraph.statecharts.tree import NO_STATE, Apply, Constant, Node, Read, as_number, helper_sources


class _WrittenBlock(Block):
    _least_sizes: ClassVar[dict[str, int]]

    def prepare(self) -> None:
        for name, least in self._least_sizes.items():
            if (size := len(getattr(self, name))) < least:
                raise InputError(f"{name}[{least - 1}] is out of range: the signal wired to '{name}' has size {size}")

    @classmethod
    def _layout(cls) -> str:
        return repr([(name, field.kind.value, field.labels) for name, field in cls.fields.items()])


class ChartBlock(_WrittenBlock):
    """A state machine with nested states and parallel regions, written under `chart`."""

    chart: ClassVar[Chart]

    def tick(self) -> None:
        if "_interpreter" not in self.__dict__:
            from stridegraph.statecharts.interpreter import Interpreter

            self._interpreter = Interpreter(self.chart)
        with np.errstate(all="ignore"):
            self._interpreter.tick(self)

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes the fields alone, and builds a machine of its own."""
        return {name: value for name, value in self.__dict__.items() if name != "_interpreter"}

    @classmethod
    def generated_kernel(cls) -> tuple[str, Callable[[], str]]:
        def source() -> str:
            from stridegraph.statecharts.lowering import chart_source

            return chart_source(cls.chart)

        return f"{cls._layout()}\n{cls.chart.identity()}", source


class _ExpressionBlock(_WrittenBlock):
    """A formula over the block's inputs and parameters."""

    _tree: ClassVar[Node]

    def tick(self) -> None:
        with np.errstate(all="ignore"):
            self.out = self._tree.value(self, NO_STATE)

    @classmethod
    def generated_kernel(cls) -> tuple[str, Callable[[], str]]:
        source = "\n\n".join(
            [*helper_sources([cls._tree]), f"def tick(self):\n    self.out = {cls._tree.source(NO_STATE)}\n"]
        )
        return f"{cls._layout()}\n{source}", lambda: source


def chart_block(chart: LocatedMap, input_names: Sequence[str]) -> type[Block]:
    """The block that a chart describes. Raises `GraphError` with every fault in it."""
    checked, scope = read_chart(chart, input_names)
    return _block_class(ChartBlock, "statechart", scope, {"chart": checked})


def expression_block(
    text: str, place: Place, input_names: Sequence[str], parameter_names: Sequence[str] = ()
) -> type[Block]:
    """The block whose output `out` is an expression's value. It is elementwise unless it indexes an input."""
    scope = Scope()
    scope.add("out", place, "the output", Output(), float)
    scope.declare_inputs(input_names, place)
    for name in parameter_names:
        with scope.checking(place):
            scope.declare(name, place, "a parameter", Parameter(None, "A number that the expression reads."))
    with scope.checking(place):
        tree = as_number(parse_expression(text, scope, timed=False))
    scope.raise_problems()
    means_nan = any(isinstance(node, Constant) and math.isnan(node.constant) for node in tree.walk())
    scope.fields["out"] = Output(f"The value of {text}", optional=means_nan)
    elementwise = not any(scope.input_sizes.values())
    return _block_class(_ExpressionBlock, "expression", scope, {"_tree": tree}, elementwise)


def names_under(kind: type[Block], operations: Sequence[str]) -> set[str]:
    """The fields that a chart or an expression hands straight to one of these operations."""
    if issubclass(kind, ChartBlock):
        trees = [tree for state in kind.chart.root.walk() for tree in state.expressions()]
    else:
        trees = [kind._tree] if issubclass(kind, _ExpressionBlock) else []
    applied = [node for tree in trees for node in tree.walk() if isinstance(node, Apply)]
    operands = [operand for node in applied if node.operation in operations for operand in node.operands]
    return {operand.name for operand in operands if isinstance(operand, Read)}


def _block_class(
    base: type[Block], type_name: str, scope: Scope, attributes: dict[str, Any], elementwise: bool = False
) -> type[Block]:
    body = {
        **scope.fields,
        **attributes,
        "_least_sizes": {name: size for name, size in scope.input_sizes.items() if size},
        "__annotations__": scope.annotations,
        "__doc__": base.__doc__,
        "__module__": __name__,
    }
    options = {"name": type_name, "elementwise": elementwise}
    return types.new_class(type_name.title(), (base,), options, lambda namespace: namespace.update(body))
