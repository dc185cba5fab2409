"""The block contract: one class declares ports, parameters, state and the kernel."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from stridegraph.blocks.fields import PREPARED_KINDS, Field, Kind, Role, rate_name
from stridegraph.blocks.values import checked_parameter, coerced, initial_value
from stridegraph.errors import InputError, brief, suggestion

_CLOCK = {name: Field(Role.STATE, name=name) for name in ("time_s", "dt_s")}
NUMBA_NAMES = ("view",)
"""numba takes these attributes for an array's own, whatever they are read from."""
_ALLOWED_KINDS = {
    Role.INPUT: {Kind.NUMBER, Kind.FLAG, Kind.EVENT, Kind.TUPLE},
    Role.OUTPUT: {Kind.NUMBER, Kind.INTEGER, Kind.FLAG, Kind.EVENT, Kind.TUPLE, Kind.ARRAY},
    Role.PARAMETER: set(Kind) - {Kind.EVENT},
    Role.DERIVED: set(Kind) - {Kind.EVENT, Kind.CHOICE, *PREPARED_KINDS},
    Role.STATE: set(Kind) - {Kind.EVENT, Kind.CHOICE, *PREPARED_KINDS},
}


@dataclass(frozen=True)
class Situation:
    """What a block may need to know of its place in a graph, before it runs."""

    solver: str = ""
    """The method that would integrate it: none under `every` or a trigger."""
    substeps: int = 1
    triggered: bool = False
    has_gaps: bool = False
    """Whether a missing sample can reach it, from an input of the graph or from an optional output."""
    wired_ports: frozenset[str] = frozenset()
    event_ports: frozenset[str] = frozenset()
    """The inputs that an event is wired to."""
    fed_back_ports: frozenset[str] = frozenset()
    """The inputs that depend on the block's own outputs within a tick."""


class Block:
    """The base of every block.

    `tick`, `update`, and the methods and plain functions that they call are the kernel. numba compiles it into the
    loop, and `--interpret` runs it as it stands. It must not allocate: use numbers, tuples and the declared arrays.

    Class options: `name` is the `type` in graph files (by default the class name in snake case; a class whose name
    starts with an underscore is only a base for others). An `elementwise` block is written for numbers, and the engine
    runs one copy of it for each element of a vector signal or of a list given for a number parameter. `algebraic`
    says whether a solver may run the block between ticks too; by default it may if the block remembers nothing.

    A block with `Continuous` states also has the kernel method `derivative`, which sets their rates. The solver calls
    `tick` and then `derivative` at each of its minor steps, or `between_ticks` in place of `tick` if there is one.

    A user's kernel is compiled with checks of its indices and whole numbers, unless `checked` is false.
    """

    type_name: ClassVar[str] = ""
    elementwise: ClassVar[bool] = False
    fields: ClassVar[dict[str, Field]] = _CLOCK
    spreads_nan: ClassVar[bool] = False
    """Whether a NaN on any input always gives a NaN output. The loop then need not watch those inputs."""
    written: ClassVar[object] = None
    """The chart or the expression, for a type that is written out in a graph file."""
    ring_buffers: ClassVar[Mapping[str, str]] = {}
    """Each State array that is a ring, and the State that holds its oldest row's index. `linearize` unrolls them."""
    # A public name here would be one that no port or parameter can have.
    _algebraic: ClassVar[bool | None] = None
    _situation = Situation()
    _is_own: ClassVar[bool] = False
    _is_checked: ClassVar[bool] = False

    time_s: float
    """The time of this tick."""
    dt_s: float
    """The block's own time step. In a triggered block's kernel, it is the time since it last ran."""
    element: int = 0
    """Which copy of an elementwise block this is. For `prepare` alone."""

    def __init_subclass__(
        cls, name: str = "", elementwise: bool | None = None, algebraic: bool | None = None, checked: bool = True
    ) -> None:
        cls._algebraic = algebraic
        cls._is_own = not cls.__module__.startswith("stridegraph.")
        cls._is_checked = checked and cls._is_own
        cls.type_name = name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        if elementwise is not None:
            cls.elementwise = elementwise
        annotations = inspect.get_annotations(cls, eval_str=True)
        cls.fields = {key: field for base in cls.__bases__[::-1] for key, field in getattr(base, "fields", {}).items()}
        for key, value in list(vars(cls).items()):
            if isinstance(value, Field):
                cls.fields[key] = _checked_field(cls, value.typed(key, annotations.get(key, float)))
                delattr(cls, key)
        for key in continuous_states(cls):
            rate = replace(cls.fields[key], name=rate_name(key), default=None, continuous=False)
            if cls.fields.setdefault(rate.name, rate) != rate:
                raise TypeError(f"{cls.__name__}.{rate.name}: that name is taken by the rate of '{key}'")

    def prepare(self) -> None:
        """Plain Python, run before the first tick and after a parameter changes.

        Set `Derived` values, size the arrays and set any initial state. Raise `InputError` for parameters that do not
        fit together. Inputs have their sizes by now, but no values.
        """

    def tick(self) -> None:
        """Set the outputs from the inputs and the state."""
        raise NotImplementedError

    def update(self) -> None:
        """Run at the end of the tick, when the `delayed` inputs are known. Change state here, and no outputs."""

    def feeds_through(self) -> bool:
        """Whether, with these parameters, `tick` needs the `delayed` inputs after all. Plain Python."""
        return False

    def carry_state_from(self, old: Self) -> None:
        """Plain Python, after a parameter changes during a run: make the state mean what it meant in `old`.

        This block has the state of `old` already, unless its buffers changed their size.
        """

    def give_advice(self) -> str:
        """Plain Python: a warning if the block will run here, but probably not as it was meant to."""
        return ""

    @classmethod
    def form_for(cls, situation: Situation, parameters: Mapping[str, Any]) -> type["Block"]:
        """The class that runs in this one's place, with the same ports and parameters. Subclasses do not inherit it."""
        return cls

    @classmethod
    def generated_kernel(cls) -> tuple[str, Callable[[], str]] | None:
        """For a block whose compiled form is generated: text that identifies it, and a function that gives its source.

        The source defines `tick(self)` and any functions that it calls, and may use `math` and `np`. The class's own
        `tick` is then the interpreted form alone.
        """
        return None

    @classmethod
    def declared(cls, role: Role) -> dict[str, Field]:
        return {key: field for key, field in cls.fields.items() if field.role is role and key not in _CLOCK}

    @classmethod
    def create(
        cls,
        parameters: Mapping[str, Any] | None = None,
        *,
        dt_s: float = 0.01,
        input_sizes: Mapping[str, int] | None = None,
        element: int = 0,
    ) -> Self:
        """A prepared, uncompiled block: assign its inputs, call `tick` and read its outputs."""
        block = unprepared(cls, parameters or {}, dt_s, input_sizes or {}, element)
        block.prepare()
        size_rates(block)
        return block

    def __setattr__(self, name: str, value: Any) -> None:
        field = self.fields.get(name)
        if field is not None and field.kind in (Kind.FLAG, Kind.EVENT) and field.role is not Role.INPUT:
            # A wire is true above 0, but what a kernel assigns follows Python's rule, as it does when compiled.
            value = bool(value)
        self.__dict__[name] = value if field is None else coerced(field, value)


_Made = TypeVar("_Made", bound=Block)


def unprepared(
    kind: type[_Made],
    parameters: Mapping[str, Any],
    dt_s: float,
    input_sizes: Mapping[str, int],
    element: int,
    situation: Situation = Block._situation,
) -> _Made:
    """A block with its parameters checked and set, on which `prepare` has yet to run."""
    block = kind()
    for key, field in kind.fields.items():
        setattr(block, key, initial_value(field, input_sizes.get(key, 1)))
    known = kind.declared(Role.PARAMETER)
    for key, value in parameters.items():
        if key not in known:
            raise InputError(f"{kind.type_name} has no parameter {brief(key)}{suggestion(key, known)}")
        setattr(block, key, checked_parameter(known[key], value))
    block.dt_s, block.element, block._situation = dt_s, element, situation
    return block


def continuous_states(kind: type[Block]) -> list[str]:
    return [name for name, field in kind.fields.items() if field.continuous]


def minor_method(kind: type[Block]) -> str:
    """The kernel method that sets the outputs between ticks."""
    return "between_ticks" if continuous_states(kind) and hasattr(kind, "between_ticks") else "tick"


def entry_points(kind: type[Block]) -> list[str]:
    """The kernel methods that the loop calls."""
    found = [name for name in ("tick", "update") if getattr(kind, name) is not getattr(Block, name)]
    solved = ("between_ticks", "derivative") if continuous_states(kind) else ()
    return found + [name for name in solved if hasattr(kind, name)]


def size_rates(block: Block) -> None:
    for name in continuous_states(type(block)):
        setattr(block, rate_name(name), np.zeros_like(getattr(block, name)))


def _checked_field(block: type[Block], field: Field) -> Field:
    subject = f"{block.__name__}.{field.name}"
    if hasattr(Block, field.name) or field.name in (*_CLOCK, *NUMBA_NAMES):
        raise TypeError(f"{subject}: that name is reserved; choose another")
    if field.kind not in _ALLOWED_KINDS[field.role]:
        raise TypeError(f"{subject}: an {field.role.value} field cannot be of type {field.kind.value}")
    if field.kind is Kind.TUPLE and not field.size and field.role is not Role.INPUT:
        raise TypeError(f"{subject}: only an input can be a Vector; use Array, or a tuple of fixed length")
    if field.continuous and field.kind not in (Kind.NUMBER, Kind.ARRAY):
        raise TypeError(f"{subject}: a Continuous state is a float or an Array")
    if field.many and (field.kind is not Kind.TUPLE or field.size):
        raise TypeError(f"{subject}: an input with many=True must be a Vector")
    if block.elementwise and field.role in (Role.INPUT, Role.OUTPUT) and field.size != 1 and not field.many:
        raise TypeError(f"{subject}: the ports of an elementwise block are single numbers")
    return field
