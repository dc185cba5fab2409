"""A whole `sweep` command on two workers against one, start-up included."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import TEN_MINUTE_WALK, Figure, python

RUNS = 170


def timed_sweep(workers: int, runs: int) -> tuple[float, bytes]:
    with tempfile.TemporaryDirectory() as out:
        options = "--vary", "step_scale=0.8:1.2", "--random", runs, "--workers", workers, "--out", out
        started = time.perf_counter()
        python("-m", "stridegraph", "sweep", TEN_MINUTE_WALK, *options)
        return time.perf_counter() - started, Path(out, "sweep.csv").read_bytes()


def measure() -> Iterator[Figure]:
    timed_sweep(1, 1)  # fills the compile cache
    (one_s, one_rows), (two_s, two_rows) = timed_sweep(1, RUNS), timed_sweep(2, RUNS)
    assert one_rows == two_rows, "the number of workers changed the rows"
    detail = f"{RUNS} runs in {one_s:.1f} and {two_s:.1f} s"
    yield Figure("speed of a sweep, two workers over one", one_s / two_s, 1.7, detail, at_least=True)
