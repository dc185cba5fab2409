"""Getting a graph's native loop: from this process, from the disk cache, or else from the compiler."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from stridegraph.cache import cache_folder, load_entry, store_entry
from stridegraph.graphs import Graph
from stridegraph.runtime.compiler.keys import is_lasting, loop_key
from stridegraph.runtime.compiler.native import NativeLoop, ObjectCode
from stridegraph.runtime.kernels import check_kernel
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


def build(graph: Graph, plan: Plan, progress: Progress | None = None) -> Build:
    source = loop_source(graph, plan)
    name = f"{loop_key(source, plan)}.loop"
    with _lock:
        if (known := (cache_folder(), name)) in _loaded:
            return Build(_loaded[known], compiled=False)
        if stored := load_entry(name):
            _loaded[known] = NativeLoop(ObjectCode.from_bytes(stored))
            return Build(_loaded[known], compiled=False)
        from stridegraph.runtime.compiler.compiling import compile_loop

        for kind in dict.fromkeys(node.kind for node in graph.nodes.values()):
            check_kernel(kind)
        code = compile_loop(source, plan, progress or (lambda done, total, label: None))
        _loaded[known] = NativeLoop(code)
    if code.portable and is_lasting(name) and not store_entry(name, code.to_bytes()):
        warning = f"the compile cache {cache_folder()} cannot be written, so every run compiles; set STRIDEGRAPH_CACHE"
        return Build(_loaded[known], compiled=True, warnings=(warning,))
    return Build(_loaded[known], compiled=True)
