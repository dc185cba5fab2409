"""The settings to try: a grid, or seeded random draws."""

import itertools
import json
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stridegraph.errors import InputError, brief
from stridegraph.graphs import Graph, parse_settings
from stridegraph.graphs.document import setting_text
from stridegraph.graphs.specification import is_number

Setting = dict[str, Any]

MOST_RUNS = 100_000
_MOST_CHECKED = 12


@dataclass(frozen=True)
class Axis:
    """A parameter with its values, or with the two ends of its range."""

    name: str
    values: list[Any]
    is_range: bool = False
    log: bool = False
    whole: bool = False

    def draw(self, share: float) -> Any:
        """The value that lies a share of the way along."""
        if not self.is_range:
            return self.values[int(share * len(self.values))]
        low, high = self.values
        end = high + self.whole
        value = low ** (1 - share) * end**share if self.log else low * (1 - share) + end * share
        # Rounded, so that the value in the table is the one that ran and is short enough to type.
        return min(max(math.floor(value) if self.whole else float(f"{value:.6g}"), low), high)


def as_text(value: Any) -> str:
    """A value as `--set` takes it."""
    return value if isinstance(value, str) else json.dumps(value)


def parse_axes(texts: Sequence[str] | Mapping[str, Any]) -> list[Axis]:
    """From the texts of --vary, or from each name's values or the text that would follow it there."""
    if isinstance(texts, Mapping):
        texts = [f"{name}={_listed(given)}" for name, given in texts.items()]
    axes: dict[str, Axis] = {}
    for text in texts:
        name, _, listed = map(str.strip, text.partition("="))
        if not name or not listed.strip(", "):
            raise InputError(f"--vary takes NAME=V1,V2,... or NAME=LOW:HIGH, not {brief(text)}")
        if name in axes:
            raise InputError(f"--vary names {name} twice; list all its values in one option")
        if ":" in listed and listed[0] not in "[{'\"":
            axes[name] = _range(name, listed)
        else:
            values = map(json.dumps, parse_settings([f"{name}=[{listed}]"])[name])
            axes[name] = Axis(name, [json.loads(value) for value in dict.fromkeys(values)])
    return list(axes.values())


def _listed(given: Any) -> str:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return str(given)
    return ",".join(map(setting_text, given))


def _range(name: str, text: str) -> Axis:
    words = [word.strip() for word in text.split(":")]
    log, whole = "log" in words[2:], "int" in words[2:]
    try:
        low, high = map(int if whole else float, words[:2])
    except ValueError:
        low = high = math.nan
    if not -1e300 < low < high < 1e300 or len(words) != 2 + log + whole:
        raise InputError(
            f"--vary {name}: a range is LOW:HIGH with LOW below HIGH, then perhaps :log or :int, not {brief(text)}"
        )
    if log and low <= 0:
        raise InputError(f"--vary {name}: a log range must start above 0, not at {low:g}")
    return Axis(name, [low, high], True, log, whole)


def settings_of(axes: Sequence[Axis], recordings: int, draws: int | None = None, seed: int = 0) -> list[Setting]:
    """The grid with its last axis changing fastest, or random draws without repeats. More draws extend fewer."""
    runs = recordings * (draws or math.prod(len(axis.values) for axis in axes))
    if runs > MOST_RUNS:
        cure = "draw fewer" if draws else "list fewer values, or sample them with --random N"
        raise InputError(f"that makes {runs:,} runs and the limit is {MOST_RUNS:,}; {cure}")
    if draws is None:
        for axis in axes:
            if axis.is_range:
                raise InputError(f"--vary {axis.name} is a range: add --random N, or list its values as V1,V2,...")
        grid = itertools.product(*(axis.values for axis in axes))
        return [{axis.name: value for axis, value in zip(axes, values, strict=True)} for values in grid]
    if not axes:
        raise InputError("--random needs something to draw: add --vary NAME=LOW:HIGH")
    generator, found = random.Random(seed), dict[str, Setting]()
    for _ in range(10 * draws + 1000):
        setting = {axis.name: axis.draw(generator.random()) for axis in axes}
        found[json.dumps(setting)] = setting
        if len(found) == draws:
            break
    return list(found.values())


def check_settings(graph: Graph, axes: Sequence[Axis], settings: Sequence[Setting]) -> Graph:
    """Refuse a value that fails beside each choice of the others tried. Return the graph with one valid setting."""
    for axis in axes:
        if axis.name in graph.settings:
            raise InputError(f"{axis.name} is both varied and set by another option; leave one out")
    tried: dict[str, Graph | InputError] = {}

    def first_valid(change: Setting) -> Graph:
        errors = []
        for other in (settings[0], settings[-1], *random.Random(0).sample(settings, min(len(settings), 32))):
            if (key := json.dumps(other | change)) not in tried:
                try:
                    tried[key] = graph.with_settings(other | change)
                except InputError as error:
                    tried[key] = error
            if isinstance(found := tried[key], Graph):
                return found
            errors.append(found)
        raise errors[0]

    valid = first_valid({})
    for axis in axes:
        for value in _telling_values(axis.values):
            first_valid({axis.name: value})
    return valid


def _telling_values(values: list[Any]) -> list[Any]:
    """Each check builds the graph, so of many numbers only the extremes and one fraction are tried."""
    numbers = [value for value in values if is_number(value) and math.isfinite(value)]
    if len(numbers) <= _MOST_CHECKED:
        return values
    others = [value for value in values if not (is_number(value) and math.isfinite(value))]
    return [min(numbers), max(numbers), *[value for value in numbers if value % 1][:1], *others]
