"""Interpreting `(a > 0) + (b > 0)` as 2.

Fields hold numpy's floats, whose comparisons give numpy's flags, and those add up to True. Python's own flags and
compiled ones count.
"""

import ast
import linecache
import types
from typing import Any

import numpy as np

from stridegraph.cache import code_identity

_COUNTED, _INVERTIBLE = "stridegraph_counted", "stridegraph_invertible"
_NAMES: dict[str, Any] = {
    _COUNTED: lambda value: int(value) if isinstance(value, np.bool_) else value,
    _INVERTIBLE: lambda value: np.bool_(value) if isinstance(value, bool) else value,
}


class _Counting(ast.NodeTransformer):
    def visit(self, node: Any) -> Any:
        self.generic_visit(node)
        for field in ("right", "value", "operand"):
            kind, operand = getattr(node, "op", None), getattr(node, field, None)
            if operand and isinstance(kind, ast.Add | ast.Sub | ast.USub | ast.Invert):
                name = ast.Name(_INVERTIBLE if isinstance(kind, ast.Invert) else _COUNTED, ast.Load())
                setattr(
                    node, field, ast.copy_location(ast.Call(ast.copy_location(name, operand), [operand], []), operand)
                )
        return node


def counting_flags(copy: types.FunctionType) -> types.FunctionType:
    """Change a function's copy so that its flags count, unless its source is gone or has changed."""
    code = copy.__code__
    linecache.checkcache(code.co_filename)
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        before = _found(code, compile(tree, code.co_filename, "exec", dont_inherit=True))
        after = _found(code, compile(_Counting().visit(tree), code.co_filename, "exec", dont_inherit=True))
    except SyntaxError:
        return copy
    if before and after and code_identity(before) == code_identity(code):
        copy.__code__ = after
        copy.__globals__.update(_NAMES)
    return copy


def _found(wanted: types.CodeType, within: types.CodeType) -> types.CodeType | None:
    if (within.co_qualname, within.co_firstlineno) == (wanted.co_qualname, wanted.co_firstlineno):
        return within
    inner = (_found(wanted, each) for each in within.co_consts if isinstance(each, types.CodeType))
    return next(filter(None, inner), None)
