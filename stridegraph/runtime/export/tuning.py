"""Which of a block's parameters may change on the target, where there is no `prepare` to run again."""

import ast
import copy
import inspect
import sys
import textwrap
import types
from collections import UserDict
from typing import Any

import numpy as np

from stridegraph.blocks.fields import Role
from stridegraph.cache import memoized
from stridegraph.graphs.model import Node

MOST_ADJUSTABLE_ELEMENTS = 16
"""A longer list is a table, and stays in flash."""


def adjustable_parameters(node: Node) -> frozenset[str]:
    """Those that no Python outside the kernel reads, except to refuse a wrong value."""
    read: set[str] = set()

    def watching(block: object, name: str) -> Any:
        caller = sys._getframe(1)
        if name in node.kind.fields and caller.f_lineno not in _refusing_lines(caller.f_code):
            read.add(name)
        elif name == "__dict__" and caller.f_code.co_name != "__setattr__":
            read.update(node.kind.fields)
        return object.__getattribute__(block, name)

    class Watched(UserDict[str, Any]):
        def __contains__(self, name: Any) -> bool:
            read.add(name)
            return name in self.data

        def __getitem__(self, name: str) -> Any:
            read.add(name)
            return self.data[name]

    watched = _subclass(node.kind)
    for prepared in node.copies:
        block = copy.deepcopy(prepared)
        object.__setattr__(block, "__class__", watched)
        watched.__getattribute__ = watching
        block.prepare()
        block.feeds_through()
        del watched.__getattribute__
    if "form_for" in vars(node.declared_kind):
        node.declared_kind.form_for(node.situation, Watched(node.parameters))
    unread = node.kind.declared(Role.PARAMETER).keys() - read
    return frozenset(name for name in unread if np.size(getattr(node.copies[0], name)) <= MOST_ADJUSTABLE_ELEMENTS)


@memoized
def _subclass(kind: type) -> Any:
    return type(kind.__name__, (kind,), {})


@memoized
def _refusing_lines(code: types.CodeType) -> set[int]:
    """The lines of each `if` that does nothing but raise."""
    try:
        lines, first = inspect.getsourcelines(code)
        tree = ast.parse(textwrap.dedent("".join(lines)))
    except (OSError, SyntaxError):
        return set()
    tests = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.If)
        and isinstance(node.body[0], ast.Raise)
        and not any(isinstance(each, ast.NamedExpr) for each in ast.walk(node.test))
    ]
    return {first - 1 + line for node in tests for line in range(node.lineno, (node.body[0].end_lineno or 0) + 1)}
