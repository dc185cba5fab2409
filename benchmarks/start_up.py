"""What a user waits for: the first run, and every run after it."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import TEN_MINUTE_WALK, Figure, best_seconds, python

NEEDS_DATA = True
GRAPHS = ("paper", "auto")


def waits(graph: str, folder: Path) -> Iterator[Figure]:
    def run(*options: str) -> bool:
        arguments = [TEN_MINUTE_WALK, "--graph", graph, "--out", folder / "out", "--no-report", "--json", *options]
        return json.loads(python("-m", "stridegraph", "run", *arguments, cache=folder / "cache"))["compiled"]

    started = time.perf_counter()
    assert run()
    yield Figure(f"first run of `{graph}`, empty cache, in seconds", time.perf_counter() - started, 30)
    assert not run("--set", "gnss=saving"), "a setting must not recompile"
    seconds = best_seconds({"run": run, "imports": lambda: python("-c", "import numba, networkx")})
    ratio, detail = seconds["run"] / seconds["imports"], f"{seconds['run']:.2f} and {seconds['imports']:.2f} s"
    yield Figure(f"warm run of `{graph}` over importing numba and networkx", ratio, 3, detail)


def measure() -> Iterator[Figure]:
    for graph in GRAPHS:
        with tempfile.TemporaryDirectory() as folder:
            yield from waits(graph, Path(folder))
