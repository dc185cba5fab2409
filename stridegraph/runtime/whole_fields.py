"""Refusing, in an interpreted kernel of a user's, what an `int` field would lose."""

import dis
import itertools
import sys
import types
from typing import Any

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import Kind
from stridegraph.cache import memoized

NOT_WHOLE = "an int field holds only whole numbers; declare it float, or write int() or round()"


def store_checked(block: Block, name: str, value: Any) -> None:
    if name in block.fields and block.fields[name].kind is Kind.INTEGER:
        whole, caller = int(value), sys._getframe(1)
        if whole != value and caller.f_lasti in _augmented_stores(caller.f_code):
            raise ValueError(NOT_WHOLE)
    Block.__setattr__(block, name, value)


@memoized
def _augmented_stores(code: types.CodeType) -> set[int]:
    """Where the code stores the result of an operation such as `+=`."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in ("SWAP", "EXTENDED_ARG")]
    pairs = itertools.pairwise(steps)
    return {then.offset for first, then in pairs if first.opname == "BINARY_OP" and first.argrepr.endswith("=")}
