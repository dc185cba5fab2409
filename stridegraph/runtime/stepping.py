"""A graph's own `step` function, written out so that a tick from Python costs little more than the native call."""

import keyword
import math
import struct
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stridegraph.graphs.model import GraphInput
from stridegraph.runtime.kernels import run_source
from stridegraph.runtime.scheduler import Floats

Step = Callable[..., dict[str, Any]]

# Input names start with a letter, so they cannot meet these.
_TEMPLATE = """
def _step({parameters}**_others):
    _tick = _runner.tick
    if _others or _tick >= _until:
        return _careful({named}**_others)
    try:
        {stores}
    except _misfits:
        return _careful({named})
    _runner.tick = _next = _tick + 1
    if _run(_address, _tick, _next):
        raise _failure()
    return {{{outputs}}}
"""


class QuickStep:
    """`function` takes the usual case by the shortest way, and hands anything else to `careful`, which checks it.

    `outputs` gives each one's words in the memory, and `row` is where the loop reads the inputs, one after another.
    """

    function: Step

    def __init__(
        self,
        runner: object,
        careful: Step,
        inputs: Mapping[str, GraphInput],
        outputs: Mapping[str, Sequence[int]],
        row: Floats,
    ) -> None:
        self._names: dict[str, Any] = {}
        if any(map(keyword.iskeyword, inputs)):
            self.function = careful
            return
        names: dict[str, Any] = {"_runner": runner, "_careful": careful, "_until": 0, "_row": row.data}
        names |= {"_pack": struct.Struct(f"{len(row)}d").pack_into, "_misfits": (TypeError, ValueError, struct.error)}
        parameters, stores, numbers, values = [], [], [], []
        for number, (name, each) in enumerate(inputs.items()):
            names[f"_absent_{number}"] = math.nan if each.size == 1 else (math.nan,) * each.size
            parameters.append(f"{name}={f'_absent_{number}' if each.optional else None}, ")
            # Unpacking checks the vector's length.
            elements = [name] if each.size == 1 else [f"_{number}_{element}" for element in range(each.size)]
            stores += [f"{', '.join(elements)} = {name}"] if each.size > 1 else []
            numbers += elements
        stores.append(f"_row[0] = {numbers[0]}" if len(numbers) == 1 else f"_pack(_row, 0, {', '.join(numbers)})")
        for number, (name, words) in enumerate(outputs.items()):
            names[f"_name_{number}"], names[f"_at_{number}"] = name, np.array(words)
            values.append(
                f"_name_{number}: " + (f"_words[{words[0]}]" if len(words) == 1 else f"_floats[_at_{number}]")
            )
        source = _TEMPLATE.format(
            parameters="".join(["*, ", *parameters]) if parameters else "",
            named="".join(f"{name}={name}, " for name in inputs),
            stores="; ".join(stores),
            outputs=", ".join(values),
        )
        self._names = run_source(source, "step", names)
        self.function = self._names["_step"]

    def arm(
        self, until_tick: int, run: Callable[..., int], memory: Floats, failure: Callable[[], BaseException]
    ) -> None:
        """Take the short way up to a tick, with the loop pointed at `row`."""
        self._names.update(_until=until_tick, _run=run, _address=memory.ctypes.data, _failure=failure)
        self._names.update(_floats=memory, _words=memory.data)

    def disarm(self) -> None:
        self._names["_until"] = 0
