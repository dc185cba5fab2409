"""Getting a graph's native loop: from this process, from the disk cache, or else from the compiler."""

import functools
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stridegraph.cache import cache_folder, cache_key, load_entry, package_version, store_entry
from stridegraph.graphs import Graph
from stridegraph.runtime.kernels import fingerprint
from stridegraph.runtime.native import NativeLoop, ObjectCode, processor
from stridegraph.runtime.plan import Plan
from stridegraph.runtime.source import loop_source

Progress = Callable[[int, int, str], None]
"""Told the steps done, their total, and what is being compiled."""

_loaded: dict[tuple[Path, str], NativeLoop] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Build:
    loop: NativeLoop
    compiled: bool
    warnings: tuple[str, ...] = ()


def structure_key(source: str, plan: Plan) -> str:
    """Covers all that shapes the machine code, and so no parameter's value."""
    layouts = list(dict.fromkeys(part.layout for part in plan.parts.values()))
    numbers = {layout: number for number, layout in enumerate(layouts)}
    return cache_key(
        source,
        [(fingerprint(layout.kind), layout.slots) for layout in layouts],
        [(name, numbers[part.layout], part.offset) for name, part in plan.parts.items()],
        plan.alarms,
        _toolchain(),
    )


def build(graph: Graph, plan: Plan, progress: Progress | None = None) -> Build:
    source = loop_source(graph, plan)
    name = f"{structure_key(source, plan)}.loop"
    with _lock:
        if (known := (cache_folder(), name)) in _loaded:
            return Build(_loaded[known], compiled=False)
        if stored := load_entry(name):
            _loaded[known] = NativeLoop(ObjectCode.from_bytes(stored))
            return Build(_loaded[known], compiled=False)
        from stridegraph.runtime.compiler import compile_loop

        code = compile_loop(source, plan, progress or (lambda done, total, label: None))
        _loaded[known] = NativeLoop(code)
    if code.portable and not store_entry(name, code.to_bytes()):
        warning = f"the compile cache {cache_folder()} cannot be written, so every run compiles; set STRIDEGRAPH_CACHE"
        return Build(_loaded[known], compiled=True, warnings=(warning,))
    return Build(_loaded[known], compiled=True)


@functools.cache
def _toolchain() -> str:
    package = Path(__file__).parent.parent
    compiler = [package / "runtime" / f"{name}.py" for name in ("compiler", "kernels", "native", "numba_types")]
    sources = [path.read_bytes() for path in (*compiler, *sorted((package / "statecharts").glob("*.py")))]
    versions = [package_version(name) for name in ("numba", "llvmlite", "transitions")]
    return cache_key(sources, versions, sys.version, processor())
