"""Compile time and tick cost from 50 blocks to 500."""

import json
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


def time_in_this_process(count: int) -> None:
    started = time.perf_counter()
    runner = Runner(build_graph(chain(count)))
    compile_s = time.perf_counter() - started
    print(json.dumps([compile_s, best_seconds({"run": lambda: runner.run(ticks=TICKS)}, rounds=15)["run"] / TICKS]))


def costs(count: int) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        return json.loads(python("-c", f"import benchmarks.scaling as s; s.time_in_this_process({count})", cache=cache))


def measure() -> Iterator[Figure]:
    (small_s, small_tick_s), (large_s, large_tick_s) = costs(50), costs(500)
    yield Figure("first compile of 500 blocks, in seconds", large_s, 60)
    yield Figure("compile time, 500 blocks over 50", large_s / small_s, 10, f"{large_s:.1f} and {small_s:.1f} s")
    detail = f"{large_tick_s * 1e9:.0f} and {small_tick_s * 1e9:.0f} ns"
    yield Figure("tick cost, 500 blocks over 50", large_tick_s / small_tick_s, 10, detail)
