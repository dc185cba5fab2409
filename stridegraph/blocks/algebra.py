"""Telling from a block's kernel what a solver may do with it between ticks."""

import dis
import inspect
import types
from collections.abc import Iterator

from stridegraph.blocks.contract import Block, continuous_states, minor_method
from stridegraph.blocks.fields import Kind, Role, rate_name
from stridegraph.cache import memoized


@memoized
def is_algebraic(kind: type[Block]) -> bool:
    """Whether its outputs follow from its inputs and the time alone."""
    if kind._algebraic is not None:
        return kind._algebraic
    has_events = any(field.kind is Kind.EVENT for field in kind.fields.values())
    if has_events or kind.declared(Role.STATE) or kind.update is not Block.update:
        return False
    assigned = set()
    for name, stores in _accesses(kind, "tick"):
        if stores:
            assigned.add(name)
        elif name == "dt_s" or (name in kind.declared(Role.OUTPUT) and name not in assigned):
            return False
    return True


@memoized
def read_between_ticks(kind: type[Block]) -> set[str]:
    """The fields that it reads at a minor step, `time_s` among them."""
    if generated := kind.generated_kernel():
        return {name for name in kind.fields if name != "time_s" or "time_s" in generated[1]()}
    return {name for method in (minor_method(kind), "derivative") for name, _ in _accesses(kind, method)}


def continuity_fault(kind: type[Block]) -> str:
    """What keeps a solver from integrating a block that has continuous states."""
    states = continuous_states(kind)
    assigned = {name for name, stores in _accesses(kind, "derivative") if stores}
    if not hasattr(kind, "derivative"):
        return f"'{states[0]}' is Continuous, so the block needs a method `derivative` that sets {rate_name(states[0])}"
    if wrong := sorted(assigned & (kind.fields.keys() - map(rate_name, states))):
        return f"`derivative` may set only the rates of Continuous states, not '{wrong[0]}'"
    for name, stores in _accesses(kind, minor_method(kind)):
        if stores and name in kind.declared(Role.STATE) and name not in [*states, *map(rate_name, states)]:
            return (
                f"`{minor_method(kind)}` runs several times a tick, so it cannot change '{name}'; do that in `update`"
            )
    return ""


def _accesses(kind: type[Block], method: str) -> Iterator[tuple[str, bool]]:
    """The fields that a method and its helpers name, in the order of the code, and whether each is being assigned."""
    seen = set()

    def walk(function: object) -> Iterator[tuple[str, bool]]:
        function = getattr(function, "py_func", function)
        if not isinstance(function, types.FunctionType) or function in seen:
            return
        seen.add(function)
        arrays = {}  # `self.out[i]` starts where `self.out` does, which tells whose element it is.
        for step in dis.get_instructions(function):
            start = step.positions and (step.positions.lineno, step.positions.col_offset)
            if step.opname == "LOAD_GLOBAL":
                yield from walk(function.__globals__.get(step.argval))
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
                field = kind.fields.get(step.argval)
                if field is None:
                    yield from walk(inspect.getattr_static(kind, step.argval, None))
                elif field.kind in (Kind.ARRAY, Kind.MATRIX):
                    arrays[start] = field.name
                else:
                    yield field.name, step.opname == "STORE_ATTR"
            elif start in arrays and step.opname.startswith(("BINARY_", "STORE_S")):
                yield arrays[start], step.opname.startswith("STORE_S")

    return walk(inspect.getattr_static(kind, method, None))
