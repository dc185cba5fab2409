"""Turning option records into flags. A command takes a record by annotating a parameter with its type."""

import contextlib
import functools
import inspect
import sys
import typing
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stridegraph.api.options import GraphOptions
from stridegraph.options import Flag, flags_of, record_of

DEFAULT_OUT = Path("out")


@dataclass(frozen=True)
class Choice:
    """`Annotated[Record, only("a")]` or `without("b")`: the fields that a command has flags for."""

    names: tuple[str, ...]
    wanted: bool


def only(*names: str) -> Choice:
    return Choice(names, True)


def without(*names: str) -> Choice:
    return Choice(names, False)


RecordingArgument = Annotated[
    Path | None,
    Argument(metavar="RECORDING", help="A phone app's export or a plain CSV file. A graph with no inputs needs none."),
]
GraphArgument = Annotated[str, Argument(metavar="GRAPH", help="A graph file, or the name of a shipped graph.")]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
BlocksOption = Annotated[GraphOptions, only("blocks")]


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it: with a parameter for each flag of its records."""
    plain, flagged, records = [], [], {}
    for name, parameter in inspect.signature(command).parameters.items():
        kind, *notes = typing.get_args(note) if typing.get_origin(note := parameter.annotation) is Annotated else [note]
        if not is_dataclass(kind):
            plain.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        choice = notes[0] if notes else without()
        flags = {key: flag for key, flag in flags_of(kind).items() if (key in choice.names) == choice.wanted}
        records[name] = kind, flags
        flagged += [_parameter(f"{name}_{key}", flag) for key, flag in flags.items()]

    @functools.wraps(command)
    def call(**given: Any) -> None:
        for name, (kind, flags) in records.items():
            values = {key: _value(key, flag, given.pop(f"{name}_{key}")) for key, flag in flags.items()}
            given[name] = record_of(typing.cast(type, kind), values)
        try:
            command(**given)
        except (KeyboardInterrupt, SystemExit) as stop:
            for note in getattr(stop, "__notes__", ()):  # Such as the loop that a kernel was stuck in.
                print(f"stopped: {note}", file=sys.stderr)
            raise

    call.__signature__ = inspect.Signature([*flagged, *plain])  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in (*flagged, *plain)}
    return call


def _parameter(name: str, flag: Flag) -> inspect.Parameter:
    kind = list[str] if flag.takes in (list, dict) else flag.takes
    if isinstance(kind, tuple):
        kind = typing.cast(Any, StrEnum)(name, {choice: choice for choice in kind})
    annotation = typing.cast(Any, Annotated)[
        kind | None, Option(flag.name, metavar=flag.metavar or None, help=flag.help)
    ]
    default = None if kind is bool else flag.default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _value(key: str, flag: Flag, given: Any) -> Any:
    if flag.takes is bool:
        return bool(given) != flag.default
    return DEFAULT_OUT if key == "out" and given is None else given


def blocks_may_print() -> contextlib.AbstractContextManager[Any]:
    """Standard output is kept for the results."""
    return contextlib.redirect_stdout(sys.stderr)
