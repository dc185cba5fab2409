"""The types and values of translated code."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

_BOUNDS = (0, 2**15, 2**28, 2**30, math.inf)
"""A variable's range grows in these steps, so that inference ends."""


class UntranslatableError(Exception):
    """Python that has no form in C."""


class Digits(enum.IntEnum):
    """How much a number needs double precision. Only `SINGLE` is a C float."""

    SINGLE = 0
    DIFFERENCE = 1
    """An interval or an offset. It stays double until a varying signal scales it."""
    ABSOLUTE = 2
    """A time or a latitude; and every number, where the export is not in single precision."""


class Rank(enum.IntEnum):
    """How loosely a C expression binds."""

    ATOM, UNARY, PRODUCT, SUM, COMPARISON, AND, OR, CHOICE = range(8)


@dataclass(frozen=True)
class Flag:
    pass


@dataclass(frozen=True)
class Whole:
    """Knowing the range saves 64-bit arithmetic, and the test for a negative index."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def is_short(self) -> bool:
        return self.low > -(2**31) and self.high < 2**31


@dataclass(frozen=True)
class Real:
    digits: Digits = Digits.SINGLE


@dataclass(frozen=True)
class Group:
    """A tuple. `names` are those of a named tuple."""

    items: tuple["Type", ...]
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Buffer:
    """An array, or a view of one of `cells`. A shape of (-1,) is a pointer with a length."""

    shape: tuple[int, ...]
    cells: frozenset["Cell"]


@dataclass(frozen=True)
class Choice:
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Host:
    """Something that exists only while translating, such as a module, a function or `self`."""

    identity: int
    thing: Any = field(compare=False)


Type: TypeAlias = Flag | Whole | Real | Group | Buffer | Choice | Host


@dataclass(eq=False)
class Cell:
    """A place that outlives a function: a field, or a constant table. An array's `type` is that of its elements."""

    name: str
    type: Type
    shape: tuple[int, ...] = ()
    writable: bool = False
    steady: bool = False
    exact: bool = False
    """Stored as a double since a time or a latitude is worked out from it, though most read it as a float."""
    used: bool = False


@dataclass(frozen=True)
class Value:
    text: str
    type: Type
    rank: Rank = Rank.ATOM
    constant: Any = None
    items: tuple["Value", ...] | None = None
    """The elements of a tuple that is not yet built."""
    effects: bool = False
    precise: Callable[[], "Value"] | None = None
    """The same float, worked out in double precision."""
    steady: bool = False
    """Made of constants and parameters alone."""
    cell: Cell | None = None
    """The field that this is."""
    counts: Cell | None = None
    """The field that this is, with a fixed step added."""

    def within(self, rank: Rank) -> str:
        return self.text if self.rank <= rank else f"({self.text})"


def host(thing: Any) -> Value:
    return Value("", Host(id(thing), thing))


def is_number(kind: Type) -> bool:
    return isinstance(kind, Flag | Whole | Real)


def range_of(kind: Type) -> Whole:
    return kind if isinstance(kind, Whole) else Whole(0, 1) if isinstance(kind, Flag) else Whole()


def loosened(kind: Type) -> Type:
    """The type of a variable that holds it."""
    if isinstance(kind, Group):
        return Group(tuple(map(loosened, kind.items)), kind.names)
    if not isinstance(kind, Whole):
        return kind
    low, high = (next(bound for bound in _BOUNDS if bound >= size) for size in (-kind.low, max(kind.high, 1)))
    return Whole(-low, high)


def joined(first: Type, second: Type) -> Type:
    """The type that holds both."""
    if first == second:
        return first
    if is_number(first) and is_number(second):
        if digits := [each.digits for each in (first, second) if isinstance(each, Real)]:
            return Real(max(digits))
        one, other = range_of(first), range_of(second)
        return Whole(min(one.low, other.low), max(one.high, other.high))
    if isinstance(first, Group) and isinstance(second, Group) and len(first.items) == len(second.items):
        return Group(tuple(map(joined, first.items, second.items)), first.names)
    if isinstance(first, Buffer) and isinstance(second, Buffer):
        cells = first.cells | second.cells
        if first.shape == second.shape:
            return Buffer(first.shape, cells)
        if len(first.shape) == len(second.shape) == 1:
            return Buffer((-1,), cells)
    raise UntranslatableError(f"one value cannot be both {described(first)} and {described(second)}")


def described(kind: Type) -> str:
    match kind:
        case Group(items):
            return f"a tuple of {len(items)}"
        case Buffer(shape):
            return "an array" if len(shape) == 1 else f"a matrix of shape {shape}"
        case Host(thing=thing):
            return "None" if thing is None else f"a {type(thing).__name__}"
    return "a choice" if isinstance(kind, Choice) else "a number"
