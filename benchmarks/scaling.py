"""Compile time and tick cost from 50 blocks to 500."""

import tempfile
import time
from collections.abc import Iterator

from benchmarks.common import Figure, best_seconds, python
from stridegraph import Runner, build_graph

TICKS = 20_000


def chain(count: int) -> dict[str, object]:
    """A sine through stages of five blocks, each with its own feedback."""
    blocks: dict[str, object] = {"out0": {"type": "sine"}}
    for n in range(1, count // 5 + 1):
        blocks[f"total{n}"] = {"type": "sum", "in": [f"out{n - 1}", f"kept{n}"]}
        blocks[f"old{n}"] = {"type": "delay", "in": f"total{n}"}
        blocks[f"kept{n}"] = {"type": "gain", "in": f"old{n}", "params": {"gain": 0.5}}
        blocks[f"limited{n}"] = {"type": "saturation", "in": f"total{n}", "params": {"lower": -3, "upper": 3}}
        blocks[f"out{n}"] = {"type": "gain", "in": f"limited{n}", "params": {"gain": 0.5}}
    return {"blocks": blocks, "outputs": [f"out{count // 5}"]}


def print_compile_s(count: int) -> None:
    started = time.perf_counter()
    Runner(build_graph(chain(count)))
    print(time.perf_counter() - started)


def first_compile_s(count: int) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return float(python("-c", f"import benchmarks.scaling as s; s.print_compile_s({count})", cache=cache))


def measure() -> Iterator[Figure]:
    small_s, large_s = first_compile_s(50), first_compile_s(500)
    yield Figure("first compile of 500 blocks, in seconds", large_s, 60)
    yield Figure("compile time, 500 blocks over 50", large_s / small_s, 10, f"{large_s:.1f} and {small_s:.1f} s")
    small, large = (Runner(build_graph(chain(count))) for count in (50, 500))
    seconds = best_seconds({"small": lambda: small.run(ticks=TICKS), "large": lambda: large.run(ticks=TICKS)}, 25)
    detail = f"{seconds['large'] / TICKS * 1e9:.0f} and {seconds['small'] / TICKS * 1e9:.0f} ns"
    yield Figure("tick cost, 500 blocks over 50", seconds["large"] / seconds["small"], 10, detail)
