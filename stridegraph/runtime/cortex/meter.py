"""What a graph costs on a Cortex-M4. docs/cortex-m4.md explains the method."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runtime.cortex.marking import Part, marked
from stridegraph.runtime.cortex.tools import COMPILER, EMULATOR, FLAGS, Image, check_tools, shipped
from stridegraph.runtime.export.instances import Home
from stridegraph.runtime.export.program import translated_program
from stridegraph.runtime.scheduler import Floats
from stridegraph.runtime.source import SOLVER

FORMAT = 1
MOST_TICKS = 100_000
_KNOWN_LOOP = 2001
_PART = np.dtype([("sum", "<u8"), ("worst", "<u4"), ("in_slowest", "<u4")])


class _Reading:
    """What meter.c wrote."""

    def __init__(self, image: Image, parts: int) -> None:
        image.run()
        data = (image.folder / "totals").read_bytes()
        head = np.frombuffer(data, "<u8", 4)
        self.fault, self.mark, known_loop, self.stack_bytes = map(int, head)
        if known_loop != _KNOWN_LOOP:
            raise InputError(f"this {EMULATOR} counts {_KNOWN_LOOP} instructions as {known_loop}; version 7.2 is exact")
        self.parts = np.frombuffer(data, _PART, parts, head.nbytes)
        self.instance_bytes, *self.member_bytes = np.frombuffer(data[head.nbytes + self.parts.nbytes :], "<u4").tolist()
        self.ticks = np.fromfile(image.folder / "ticks", "<u4")
        (self.flash_bytes, self.static_bytes), self.symbols = image.sizes(), image.symbol_sizes()


class Meter:
    """Feed it the inputs that a runner gets, then ask for the summary. It works in `folder`."""

    def __init__(self, graph: Graph, float32: bool, folder: Path) -> None:
        check_tools()
        self._graph, self._float32, self._folder, self.ticks = graph, float32, folder, 0
        self._program = program = translated_program(graph, float32)
        self._members = [
            (title, f"instance.{home.name.lower()}.{instance.member}")
            for instance, title in program.model.titles.items()
            for home in (Home.STATE, Home.PARAMETERS)
            if instance.living(home)
        ]

    def feed(self, inputs: Mapping[str, Floats], ticks: int) -> None:
        columns = [
            np.reshape(inputs[name], (ticks, -1)) if name in inputs else np.full((ticks, port.size), np.nan)
            for name, port in self._graph.inputs.items()
        ]
        with (self._folder / "inputs").open("ab") as stream:
            stream.write(np.hstack([np.empty((ticks, 0)), *columns]).astype("<f8").tobytes())
        self.ticks += ticks

    def whole(self) -> dict[str, Any]:
        """The figures of the code as it is exported, with no marks in it."""
        reading = self._measured(self._program.source, 0)
        counts = reading.ticks
        return {
            "format": FORMAT,
            "graph": self._graph.name,
            "target": "cortex-m4",
            "float32": self._float32,
            "ticks": self.ticks,
            "tick_instructions": float(counts.mean()),
            "spread": {"median": int(np.median(counts)), "p99": int(np.percentile(counts, 99, method="higher"))},
            "slowest_tick": {"tick": int(counts.argmax()), "instructions": int(counts.max())},
            "flash_bytes": reading.flash_bytes,
            "ram_bytes": reading.static_bytes + reading.stack_bytes,
            "instance_bytes": reading.instance_bytes,
            "stack_bytes": reading.stack_bytes,
            "built_with": f"{COMPILER} {FLAGS}",
        }

    def summary(self) -> dict[str, Any]:
        result, (source, parts) = self.whole(), marked(self._program)
        reading = self._measured(source, len(parts))
        rows = {name: self._row(name, parts, reading) for name in dict.fromkeys(part.name for part in parts)}
        blocks = {name: {"type": node.kind.type_name, **rows.pop(name)} for name, node in self._graph.nodes.items()}
        return result | {"blocks": blocks, "engine": {name.strip("()"): row for name, row in rows.items()}}

    def _row(self, name: str, parts: list[Part], reading: _Reading) -> dict[str, Any]:
        counts = reading.parts[[part.name == name for part in parts]]
        unit, sizes = self._program.unit, reading.symbols
        reached = unit.reached("".join(part.code for part in parts if part.name == name))
        tables = [each for each in reached if unit.definitions[each].startswith("static const ")]
        owners = [self._owner(title) for title, _ in self._members]
        return {
            "instructions_per_tick": int(counts["sum"].sum()) / self.ticks,
            "worst_instructions": int(counts["worst"].sum()),
            "in_slowest_tick": int(counts["in_slowest"].sum()),
            "code_bytes": sum(sizes.get(each, 0) for each in reached if each not in tables),
            "constant_bytes": sum(sizes.get(each, 0) for each in tables),
            "state_bytes": sum(size for owner, size in zip(owners, reading.member_bytes, strict=True) if owner == name),
        }

    def _owner(self, title: str) -> str:
        name = title.removeprefix("when ").removesuffix(" runs")
        return name if name in self._graph.nodes else SOLVER

    def _measured(self, source: str, parts: int) -> _Reading:
        program, model = self._program, self._program.model
        elements = [element for port in model.inputs for element in port.elements]
        pieces = {
            "NAME": model.prefix,
            "INPUT_COUNT": str(len(elements)),
            "PARTS": str(parts),
            "TICKS": str(self.ticks),
            "FEED": " ".join(f"inputs.{element} = row[{index}];" for index, element in enumerate(elements)),
            "SIZES": ", ".join(f"sizeof {each}" for each in ["instance", *(text for _, text in self._members)]),
        }
        main = "".join(pieces[part] if index % 2 else part for index, part in enumerate(shipped("meter.c").split("@")))
        # Fixed names, since the graph's own may be `meter` or `startup`.
        source = source.replace(f'#include "{model.file_stem}.h"\n\n', '#include "graph.h"\n\n', 1)
        files = {"graph.h": program.header, "graph.c": source, "meter.h": shipped("meter.h"), "meter.c": main}
        reading = _Reading(Image(self._folder, files), parts)
        if reading.fault:
            raise InputError(f"on the Cortex-M4, in tick {len(reading.ticks) - 1}: {program.faults[reading.fault - 1]}")
        return reading
