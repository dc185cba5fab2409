"""An exported graph cut into its blocks' parts, with a reading of the instruction count between them."""

import re
from typing import NamedTuple

from stridegraph.runtime.export.program import Program
from stridegraph.runtime.export.text import identifiers
from stridegraph.runtime.source import SOLVER

CLOCK, OUTPUTS = "(clock)", "(outputs)"
_OTHERS = {"The solver": SOLVER, "The results": OUTPUTS}
_HEADING = re.compile(rf"^    /\* ([\w.]+|{'|'.join(_OTHERS)})(?:, at the end of the tick)? \*/$", re.M)
_FIRST_MARK = 2


class Part(NamedTuple):
    """A stretch of the tick. A block with an `update` has two."""

    name: str
    code: str


def marked(program: Program) -> tuple[str, list[Part]]:
    """The source with its marks. The blocks' functions are not inlined in it, so that each has a size."""
    start = program.source.rindex(f"\nint32_t {program.model.prefix}_step(")
    opening, body = program.source[start:].split("{\n", 1)
    body, returning, ending = body.rpartition("    return ")
    first, *rest = _HEADING.split(body)
    parts = [Part(CLOCK, first), *map(Part, (_OTHERS.get(name, name) for name in rest[::2]), rest[1::2])]
    texts = [*(part.code for part in parts), returning + ending]
    step = "".join(f"    METER_MARK({number});\n{text}" for number, text in enumerate(texts, _FIRST_MARK))
    called = set(identifiers(body))
    functions = re.sub(
        r"^static (?=void (\w+)\()",
        lambda found: found[0] + "__attribute__((noinline)) " * (found[1] in called),
        program.source[:start],
        flags=re.M,
    )
    return f'#include "meter.h"\n{functions}{opening}{{\n{step}', parts
