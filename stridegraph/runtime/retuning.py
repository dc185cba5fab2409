"""Carrying a block's state across a change of its parameters."""

import copy

import numpy as np

from stridegraph.blocks.contract import Block
from stridegraph.graphs.model import Node
from stridegraph.runtime.scheduler import BlockState, Fields, changing_fields


def carried_state(old: Node, new: Node, state: BlockState) -> BlockState:
    """The state with which `new` goes on from `old`. Its gate's, which follows that of the copies, stays as it is."""
    if repr(old.parameters) == repr(new.parameters) and all(map(_same_shapes, old.copies, new.copies)):
        return state
    return [*map(_carried, old.copies, new.copies, state), *state[len(new.copies) :]]


def _carried(old: Block, new: Block, fields: Fields) -> Fields:
    before, after = _holding(old, fields), _holding(new, fields if _same_shapes(old, new) else {})
    with np.errstate(all="ignore"):
        after.carry_state_from(before)
    return {name: getattr(after, name) for name in changing_fields(type(new))}


def _holding(prepared: Block, fields: Fields) -> Block:
    block = copy.deepcopy(prepared)
    for name, value in fields.items():
        setattr(block, name, value)
    return block


def _same_shapes(old: Block, new: Block) -> bool:
    return all(np.shape(getattr(old, name)) == np.shape(getattr(new, name)) for name in new.fields)
