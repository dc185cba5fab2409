"""How an option is declared: once, as a field of a record. Its flag and its Python keyword both follow from that."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from stridegraph.errors import InputError, brief, suggestion

_Record = TypeVar("_Record")


@dataclass(frozen=True)
class Flag:
    """`takes` is bool, int, float, str, Path or a tuple of choices; or list or dict, for a flag that is repeated."""

    name: str
    takes: Any
    metavar: str
    help: str
    default: Any
    limits: tuple[int, int | None] | None
    parse: Callable[[Any], Any] | None
    spell: Callable[[Any], str]

    def value(self, given: Any) -> Any:
        """The field's value, from what the command line or a Python caller gave."""
        if given is None:
            return self.takes() if self.takes in (list, dict) else self.default
        if self.takes in (list, dict) and isinstance(given, str | os.PathLike | type):
            given = [given]
        if isinstance(self.takes, tuple):
            if given not in self.takes:
                raise InputError(f"{self.name} cannot be {brief(given)}{suggestion(given, self.takes)}")
            return str(given)
        try:
            value: Any = (self.parse or (self._pairs if self.takes is dict else self.takes))(given)
            if (self.takes in (bool, int) and value != given) or (self.takes is float and isinstance(given, bool)):
                raise ValueError
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{self.name} takes {self.metavar or 'True or False'}, not {brief(given)}") from None
        if self.limits and not self.limits[0] <= value <= (self.limits[1] or value):
            raise InputError(
                f"{self.name} must be from {self.limits[0]} to {self.limits[1] or 'any size'}, not {value}"
            )
        return value

    def _pairs(self, given: Any) -> dict[str, str]:
        if isinstance(given, Mapping):
            return {str(name): str(value) for name, value in given.items()}
        pairs: dict[str, str] = {}
        for text in given:
            name, _, value = map(str.strip, str(text).partition("="))
            if not (name and value):
                raise InputError(f"{self.name} takes NAME=VALUE, here {self.metavar}, not {brief(text)}. {self.help}")
            if pairs.setdefault(name, value) != value:
                raise InputError(f"{self.name} names '{name}' twice; give it one value")
        return pairs

    def words(self, value: Any) -> Iterator[str]:
        if value == self.value(None):
            return
        if self.takes is bool:
            yield self.name
            return
        if self.takes is dict:
            texts = [f"{name}={self.spell(item)}" for name, item in value.items()]
        else:
            texts = list(map(self.spell, value if self.takes is list else [value]))
        for text in texts:
            yield from (self.name, text)


def option(
    name: str,
    takes: Any,
    metavar: str,
    help: str,
    *,
    default: Any = None,
    limits: tuple[int, int | None] | None = None,
    parse: Callable[[Any], Any] | None = None,
    spell: Callable[[Any], str] = lambda it: str(it).removesuffix(".0") if isinstance(it, float) else str(it),
) -> Any:
    """A field of an `Options` record. `parse` and `spell` turn what is given into the value, and that into text."""
    flag = Flag(name, takes, metavar, help, default, limits, parse, spell)
    if takes in (list, dict):
        return field(default_factory=takes, metadata={"flag": flag})
    return field(default=default, metadata={"flag": flag})


def switch(name: str, help: str, *, default: bool = False) -> Any:
    """A field that its flag turns to the opposite of `default`."""
    return option(name, bool, "", help, default=default)


@dataclass(frozen=True)
class Options:
    """A record of options. Each field takes its Python value, or the text that its flag takes."""

    def __post_init__(self) -> None:
        for each in fields(self):
            if flag := each.metadata.get("flag"):
                object.__setattr__(self, each.name, flag.value(getattr(self, each.name)))


def flags_of(kind: Any) -> dict[str, Flag]:
    """By field name. A record may also be made of other records."""
    flags: dict[str, Flag] = {}
    for each in fields(kind):
        flags |= flags_of(each.type) if is_dataclass(each.type) else {each.name: each.metadata["flag"]}
    return flags


def record_of(kind: type[_Record], values: Mapping[str, Any]) -> _Record:
    """The record with those of the values that are its own."""
    parts: dict[str, Any] = {each.name: each.type for each in fields(cast(Any, kind))}
    return kind(
        **{key: record_of(cast(Any, it), values) if is_dataclass(it) else values.get(key) for key, it in parts.items()}
    )


def command_words(*records: Options) -> list[str]:
    """The flags that give these records."""
    flags = [(flag, getattr(record, name)) for record in records for name, flag in flags_of(record).items()]
    return [word for flag, value in flags for word in flag.words(value)]


def keyword_hint(message: str, flags: Mapping[str, Flag]) -> str:
    """Messages name flags. This tells a Python caller the keywords for those in one."""
    named = set(re.findall(r"--[a-z-]+", message))
    pairs = [f"{flag.name} is {name}=" for name, flag in flags.items() if flag.name in named]
    return f"In Python, {', '.join(pairs)}" if pairs else ""


def paths(given: Any) -> list[Any]:
    """Files, among which a class may stand."""
    return [each if isinstance(each, type) else Path(each) for each in given]
