"""What a block declares: ports, parameters and state. The annotation gives each one's type."""

import enum
import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Vector2: TypeAlias = tuple[float, float]
Vector3: TypeAlias = tuple[float, float, float]
Quaternion: TypeAlias = tuple[float, float, float, float]
Vector: TypeAlias = tuple[float, ...]
"""An input of whatever size is wired to it."""
Event: TypeAlias = Annotated[bool, "event"]
"""True only in the tick that raises it: the engine lowers it again."""
Array: TypeAlias = Annotated[NDArray[np.float64], "array"]
"""One dimension, sized in `prepare` and changed in place."""
Matrix: TypeAlias = Annotated[NDArray[np.float64], "matrix"]
"""Two dimensions, sized in `prepare` and changed in place."""


class File(str):
    """A parameter that names a file, and is empty for none. `prepare` reads its `text`; the kernel cannot."""

    text = ""


class Role(enum.Enum):
    INPUT = "input"
    OUTPUT = "output"
    PARAMETER = "parameter"
    DERIVED = "derived"
    STATE = "state"


class Kind(enum.Enum):
    NUMBER = "number"
    INTEGER = "integer"
    FLAG = "flag"
    EVENT = "event"
    CHOICE = "choice"
    TUPLE = "vector"
    ARRAY = "array"
    MATRIX = "matrix"
    FILE = "file"
    TEXT = "text"


PREPARED_KINDS = frozenset({Kind.FILE, Kind.TEXT})
"""Parameters that `prepare` reads, and the kernel cannot."""


@dataclass(frozen=True)
class Field:
    """One declaration. `size` is 0 where the wiring or `prepare` settles it."""

    role: Role
    description: str = ""
    default: Any = None
    unit: str = ""
    frame: str = ""
    minimum: float = -math.inf
    maximum: float = math.inf
    optional: bool = False
    many: bool = False
    delayed: bool = False
    kept: bool = False
    like: str = ""
    labels: tuple[str, ...] = ()
    name: str = ""
    kind: Kind = Kind.NUMBER
    size: int = 1
    continuous: bool = False

    def typed(self, name: str, annotation: Any) -> "Field":
        """This declaration, completed with its name and with the type that the annotation stands for."""
        origin, arguments = get_origin(annotation), get_args(annotation)
        if annotation in (float, int, bool):
            return replace(self, name=name, kind={float: Kind.NUMBER, int: Kind.INTEGER, bool: Kind.FLAG}[annotation])
        if annotation in (File, str):
            return replace(self, name=name, kind=Kind.FILE if annotation is File else Kind.TEXT)
        if origin is Annotated and arguments[1] in ("event", "array", "matrix"):
            return replace(self, name=name, kind=Kind(arguments[1]), size=int(arguments[1] == "event"))
        if origin is Literal and all(isinstance(choice, str) for choice in arguments):
            return replace(self, name=name, kind=Kind.CHOICE, labels=arguments)
        if origin is tuple and arguments and set(arguments) <= {float, ...}:
            return replace(self, name=name, kind=Kind.TUPLE, size=0 if ... in arguments else len(arguments))
        raise TypeError(f"annotate '{name}' as float, int, bool, Event, a tuple of floats, Array, Matrix or a Literal")


def Input(
    description: str = "",
    *,
    unit: str = "",
    frame: str = "",
    optional: bool = False,
    default: Any = None,
    many: bool = False,
    delayed: bool = False,
) -> Any:
    """An input port.

    An `optional` port may be left unwired; it then reads `default`, or else NaN (false for a flag). A `Vector` with
    `many` takes a list of signals. A `delayed` port is read by `update` alone, so it may close a feedback loop.
    """
    optional = optional or default is not None
    return Field(Role.INPUT, description, default, unit, frame, optional=optional, many=many, delayed=delayed)


def Output(
    description: str = "",
    *,
    unit: str = "",
    frame: str = "",
    like: str = "",
    initial: Any = None,
    optional: bool = False,
    labels: tuple[str, ...] = (),
) -> Any:
    """An output port. It holds its value until the kernel assigns another.

    `like` names the input whose unit and frame it inherits. An `optional` output uses NaN for "not known", starts as
    NaN and is never reported as a fault. `labels` name the values 0, 1, ... of an integer output.
    """
    return Field(Role.OUTPUT, description, initial, unit, frame, optional=optional, like=like, labels=labels)


def Parameter(
    default: Any, description: str = "", *, unit: str = "", minimum: float = -math.inf, maximum: float = math.inf
) -> Any:
    """A setting. It is data, so changing it never recompiles. A default of None reads as NaN: "not set"."""
    return Field(Role.PARAMETER, description, default, unit, minimum=minimum, maximum=maximum, optional=default is None)


def Derived() -> Any:
    """A value that `prepare` works out from the parameters, and that the kernel only reads."""
    return Field(Role.DERIVED)


def State(initial: Any = None, *, kept: bool = False) -> Any:
    """A value that lasts from tick to tick: zero at first, unless given here or assigned in `prepare`.

    One that is `kept` is a record of the whole run, which `when_disabled: reset` leaves alone.
    """
    return Field(Role.STATE, default=initial, kept=kept)


def Continuous(initial: Any = None) -> Any:
    """A `float` or an `Array` that the graph's solver integrates. For `x`, the block's `derivative` sets `x_rate`."""
    return Field(Role.STATE, default=initial, continuous=True)


def rate_name(state: str) -> str:
    return f"{state}_rate"
