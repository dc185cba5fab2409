"""Units in terms of SI's, so that an importer can check and convert a connection."""

import math
import re
from collections import Counter

from stridegraph.graphs.tags import spelled

_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_UNITS: dict[str, tuple[float, dict[str, int]]] = {
    **{base: (1.0, {base: 1}) for base in _BASES},
    "1": (1.0, {}),
    "deg": (math.pi / 180, {"rad": 1}),
    "rpm": (math.pi / 30, {"rad": 1, "s": -1}),
    "min": (60.0, {"s": 1}),
    "h": (3600.0, {"s": 1}),
    "Hz": (1.0, {"s": -1}),
    "N": (1.0, {"kg": 1, "m": 1, "s": -2}),
    "Nm": (1.0, {"kg": 1, "m": 2, "s": -2}),
    "Pa": (1.0, {"kg": 1, "m": -1, "s": -2}),
    "J": (1.0, {"kg": 1, "m": 2, "s": -2}),
    "W": (1.0, {"kg": 1, "m": 2, "s": -3}),
    "V": (1.0, {"kg": 1, "m": 2, "s": -3, "A": -1}),
    "Ohm": (1.0, {"kg": 1, "m": 2, "s": -3, "A": -2}),
    "T": (1.0, {"kg": 1, "s": -2, "A": -1}),
}
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6}
_UNITS |= {
    prefix + name: (factor, _UNITS[name][1])
    for prefix, factor in _PREFIXES.items()
    for name in ("m", "s", "A", "rad", "Hz", "N", "Pa", "J", "W", "V", "Ohm", "T")
}
_FACTOR = re.compile(r"([A-Za-z]+|1$)(-?\d)?")


def base_unit(unit: str) -> dict[str, str] | None:
    """The attributes of FMI's BaseUnit; or None for a unit that is unknown or, like `g`, could mean two things."""
    if spelled(unit) == "degC":
        return {"K": "1", "offset": "273.15"}
    factor, powers = 1.0, Counter[str]()
    for position, part in enumerate(unit.replace("**", "^").split("/")):
        words = re.split(r"[\s*.·]+", part.strip())
        if position and len(words) > 1:
            return None
        for word in words:
            match = _FACTOR.fullmatch(spelled(word))
            if not match or match[1] not in _UNITS:
                return None
            (size, bases), power = _UNITS[match[1]], int(match[2] or 1) * (-1 if position else 1)
            factor *= size**power
            powers.update({base: count * power for base, count in bases.items()})
    scale = {} if factor == 1 else {"factor": repr(factor)}
    return {base: str(powers[base]) for base in _BASES if powers[base]} | scale
