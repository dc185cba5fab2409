"""Errors that a user can put right. The command line prints them without a traceback and exits with 2."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


class InputError(ValueError):
    """Bad input: a file, an option or a value. The message names the cause."""


class RunFailed(Exception):
    """A run that failed an assertion or an expectation, or was cut short by a fault. `outcome` holds what it gave."""

    def __init__(self, message: str, outcome: Any = None) -> None:
        super().__init__(message)
        self.outcome = outcome


class ResultsNotSaved(InputError):
    """A run ended, but its files could not be written. `outcome` holds what it gave."""

    def __init__(self, message: str, outcome: Any = None) -> None:
        super().__init__(message)
        self.outcome = outcome


class RunWarning(UserWarning):
    """A doubt about a result, from a Python call. The command line prints these too."""


@dataclass(frozen=True)
class Place:
    """Where something was written. Line 0 means that there is no line, as in a graph built in Python."""

    file: str = "<graph>"
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def error(self, message: str) -> "GraphError":
        """An error that cites this place, for the caller to raise."""
        return GraphError(Problem(self, message))


@dataclass(frozen=True)
class Problem:
    """One fault in a graph."""

    place: Place
    message: str
    block: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class GraphError(InputError):
    """A graph that cannot run, with every problem that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known name, or else a list of them."""
    names = list(known)
    if nearest := difflib.get_close_matches(str(name)[:100], names, n=1, cutoff=0.55):
        return f"; did you mean '{nearest[0]}'?"
    if not names:
        return "; there are none"
    return f"; choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
