"""Maps and lists that remember the file and line of each entry, so that errors can cite them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stridegraph.errors import GraphError, Place, Problem, brief, suggestion

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")


class _Located:
    start: Place
    places: dict[Any, Place]

    def place(self, key: object = None) -> Place:
        """Where the entry was written, or where the whole begins if it has no such entry."""
        return self.places.get(key, self.start)

    def error(self, key: object, message: str) -> GraphError:
        """An error that cites the entry, for the caller to raise."""
        return self.place(key).error(message)


class LocatedMap(_Located, dict[str, Any]):
    """A dict whose keys have places."""

    def __init__(self, start: Place) -> None:
        self.start, self.places = start, {}

    def put(self, key: str, value: object, place: Place) -> None:
        self[key], self.places[key] = value, place

    def allow(self, keys: Iterable[str], what: str) -> None:
        """Refuse every key that is not listed."""
        known = list(keys)
        problems = [
            Problem(self.place(key), f"unknown key {brief(key)} in {what}{suggestion(key, known)}")
            for key in self
            if key not in known
        ]
        if problems:
            raise GraphError(*problems)

    def section(self, key: str) -> "LocatedMap":
        """The map under a key; an empty one if the key is absent or has no value."""
        value = self.get(key)
        if value is None:
            return LocatedMap(self.place(key))
        if not isinstance(value, LocatedMap):
            raise self.error(key, f"'{key}' must be a map of names to values, not {brief(value)}")
        return value


class LocatedList(_Located, list[Any]):
    """A list whose indices have places."""

    def __init__(self, start: Place) -> None:
        self.start, self.places = start, {}

    def put(self, value: object, place: Place) -> None:
        self.places[len(self)] = place
        self.append(value)


def locate(value: Any, place: Place) -> Any:
    """Plain Python data in located form, with one place for all of it."""
    if isinstance(value, _Located):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return locate(value.tolist(), place)
    if isinstance(value, Mapping):
        entries = LocatedMap(place)
        for key, item in value.items():
            entries.put(str(key), locate(item, place), place)
        return entries
    if isinstance(value, list | tuple):
        items = LocatedList(place)
        for item in value:
            items.put(locate(item, place), place)
        return items
    return value


def checked_name(name: object, place: Place, what: str) -> str:
    """Refuse a name that could mean something else in a signal path or in generated source."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        rule = "use up to 64 letters (A-Z), digits and underscores, starting with a letter"
        raise place.error(f"{brief(name)} cannot be the name of {what}: {rule}")
    return name
