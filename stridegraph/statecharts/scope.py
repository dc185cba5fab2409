"""The names of one chart or expression. Each is a field of its block, and an attribute in generated source."""

import keyword
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from stridegraph.blocks import Block, Input, Vector
from stridegraph.blocks.fields import Field
from stridegraph.errors import GraphError, InputError, Place, Problem
from stridegraph.located import checked_name

MAX_PROBLEMS = 100
CONSTANTS = {"true": True, "false": False, "pi": math.pi, "nan": math.nan, "inf": math.inf}
CLOCK_NAMES = ("time_s", "dt_s")
# numba takes `view` for its own method on every type.
_RESERVED = {*CONSTANTS, *CLOCK_NAMES, *keyword.kwlist, "elapsed", "self", "chart", "view"}


class Scope:
    """Declared fields, how expressions have used them, and the faults found so far."""

    def __init__(self) -> None:
        self.fields: dict[str, Field] = {}
        self.annotations: dict[str, Any] = {}
        self.meanings: dict[str, str] = {}
        self.readable: dict[str, Field] = {}
        self.variables: list[str] = []
        self.input_sizes: dict[str, int] = {}
        """The least size of each input that is indexed; 0 for one that is read whole."""
        self.problems: list[Problem] = []

    @contextmanager
    def checking(self, place: Place) -> Iterator[None]:
        """Note a fault and carry on, so that one pass reports them all."""
        if len(self.problems) >= MAX_PROBLEMS:
            self.raise_problems()
        try:
            yield
        except GraphError as error:
            self.problems = list(dict.fromkeys([*self.problems, *error.problems]))
        except InputError as error:
            self.problems.append(Problem(place, str(error)))

    def raise_problems(self) -> None:
        if self.problems:
            raise GraphError(*sorted(self.problems, key=lambda problem: problem.place.line))

    def declare(
        self, name: object, place: Place, meaning: str, field: Field, annotation: Any = float, readable: bool = True
    ) -> None:
        """Add a field that the user named."""
        self.add(checked_name(name, place, meaning), place, meaning, field, annotation, readable)

    def add(self, name: str, place: Place, meaning: str, field: Field, annotation: Any, readable: bool = False) -> None:
        """Add a field whose name is made of checked names."""
        if name in _RESERVED or hasattr(Block, name):
            raise place.error(f"'{name}' is reserved, so it cannot name {meaning}; choose another name")
        if name in self.fields:
            raise place.error(f"'{name}' names both {self.meanings[name]} and {meaning}; rename one")
        self.fields[name], self.annotations[name], self.meanings[name] = field, annotation, meaning
        if readable:
            self.readable[name] = field.typed(name, annotation)

    def declare_inputs(self, names: Sequence[str], place: Place) -> None:
        for name in names:
            with self.checking(place):
                self.declare(name, place, "an input", Input("A signal that expressions read by this name."))

    def use_input(self, name: str, index: int | None) -> None:
        size = 0 if index is None else index + 1
        if bool(self.input_sizes.setdefault(name, size)) != bool(size):
            raise InputError(f"input '{name}' is used both as a number and as a vector; index it everywhere or nowhere")
        if size:
            self.input_sizes[name], self.annotations[name] = max(size, self.input_sizes[name]), Vector
