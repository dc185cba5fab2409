"""The files of a graph's export as C."""

from pathlib import Path

from stridegraph.graphs import Graph
from stridegraph.runtime.export.fmu import is_exported_fmu
from stridegraph.runtime.export.program import translated_program
from stridegraph.runtime.export.replay import makefile, replay_source


def c_files(graph: Graph, float32: bool = False) -> dict[str, str]:
    program = translated_program(graph, float32)
    stem = program.model.file_stem
    return {
        f"{stem}.h": program.header,
        f"{stem}.c": program.source,
        f"{stem}_replay.c": replay_source(program.model, program.faults),
        "Makefile": makefile(program.model),
    }


def is_exported(path: Path) -> bool:
    """Whether an export wrote this file, and so may replace it."""
    if path.suffix == ".fmu":
        return is_exported_fmu(path)
    with path.open("rb") as stream:
        return b"xported by stridegraph" in stream.readline(1000)
