"""Exported C against the engine on this computer, and `auto` on an emulated Cortex-M4."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import TEN_MINUTE_WALK, Figure, best_seconds
from stridegraph import Runner, load_graph
from stridegraph.graphs import Graph
from stridegraph.recordings import align, read_recording
from stridegraph.runtime.cortex.meter import Meter
from stridegraph.runtime.cortex.tools import COMPILER, EMULATOR
from stridegraph.runtime.export.files import c_files

NEEDS_DATA = True
# In double precision a struct of inputs is a row of doubles.
LOOP = """\
#include "NAME.h"
int64_t walk(const NAME_inputs *rows, int64_t ticks, double *north_m) {
    static NAME_instance instance;
    static NAME_outputs outputs;
    int64_t steps = 0;
    NAME_init(&instance);
    for (int64_t tick = 0; tick < ticks; tick++) {
        NAME_step(&instance, &rows[tick], &outputs);
        if (outputs.track.added) north_m[steps++] = outputs.track.north_m;
    }
    return steps;
}
"""


def walk_inputs(graph: Graph) -> dict[str, np.ndarray]:
    frames = align(read_recording(TEN_MINUTE_WALK), graph.rate_hz, list(graph.inputs))
    given = frames.chunk(0, frames.ticks)
    return {name: given.get(name, np.full((frames.ticks, port.size), np.nan)) for name, port in graph.inputs.items()}


def against_the_engine(name: str, folder: Path) -> Figure:
    runner = Runner(graph := load_graph(name))
    for file, text in (c_files(graph) | {"loop.c": LOOP.replace("NAME", name)}).items():
        (folder / file).write_text(text)
    # Those of the exported Makefile.
    flags = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "-o", f"{name}.so", "loop.c", f"{name}.c", "-lm"], cwd=folder, check=True)
    walk, inputs = ctypes.CDLL(str(folder / f"{name}.so")).walk, walk_inputs(graph)
    rows = np.ascontiguousarray(np.column_stack(list(inputs.values())))
    north_m = np.empty(len(rows))

    def exported() -> np.ndarray:
        return north_m[: walk(rows.ctypes, ctypes.c_int64(len(rows)), north_m.ctypes)]

    def engine() -> np.ndarray:
        runner.reset()
        return runner.run(inputs).tables["track"]["north_m"]

    assert len(engine()) > 500
    np.testing.assert_allclose(exported(), engine(), rtol=0, atol=1e-9)
    c_s, engine_s = best_seconds({"c": exported, "engine": engine}, rounds=25).values()
    detail = f"{c_s / len(rows) * 1e9:.0f} and {engine_s / len(rows) * 1e9:.0f} ns a tick"
    return Figure(f"`{name}` as C, over the engine", c_s / engine_s, 1.2, detail)


def on_the_processor(folder: Path) -> Iterator[Figure]:
    meter = Meter(graph := load_graph("auto"), True, folder)
    inputs = walk_inputs(graph)
    meter.feed(inputs, len(inputs["acc"]))
    cost, title = meter.whole(), "`auto` in float32 on a Cortex-M4"
    yield Figure(f"{title}: kB of flash", cost["flash_bytes"] / 1000, 256)
    yield Figure(f"{title}: kB of RAM", cost["ram_bytes"] / 1000, 64, f"{cost['stack_bytes']:,} bytes of it are stack")
    mean, worst = cost["tick_instructions"], cost["slowest_tick"]["instructions"]
    yield Figure(f"{title}: instructions a tick", mean, 100_000, f"{mean:,.0f}; the worst tick has {worst:,}")


def measure() -> Iterator[Figure]:
    if missing := [program for program in ("cc", COMPILER, EMULATOR) if not shutil.which(program)]:
        print(f"exported: no {', '.join(missing)}, so some figures are skipped; .ci/install-compilers installs them")
    with tempfile.TemporaryDirectory() as folder:
        if "cc" not in missing:
            yield from (against_the_engine(name, Path(folder)) for name in ("wearable", "auto"))
        if not {COMPILER, EMULATOR} & set(missing):
            yield from on_the_processor(Path(folder))
