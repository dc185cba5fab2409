"""A minute of `auto` at 100 Hz against the clock, while a bare sleep loop runs in another process."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.common import Figure
from stridegraph import Runner, load_graph
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import align
from stridegraph.runtime.pacing import Pacer

TICKS = 6000
BARE = f"""
import time
start, late = time.perf_counter(), []
for tick in range(1, {TICKS} + 1):
    time.sleep(max(start + tick / 100 - time.perf_counter(), 0))
    late.append(time.perf_counter() - start - tick / 100)
print(sorted(late)[int(0.99 * len(late))])
"""


def measure() -> Iterator[Figure]:
    runner, pacer = Runner(load_graph("auto")), Pacer(100)
    frames = align(simulate_walk(0).recording, 100, ["acc", "gyro", "mag", "gnss"]).chunk(0, TICKS)
    rows = [{name: values[tick].tolist() for name, values in frames.items()} for tick in range(TICKS)]
    with subprocess.Popen([sys.executable, "-c", BARE], stdout=subprocess.PIPE) as bare:
        for row in rows:
            pacer.wait()
            runner.step(**row)
        bare_s = float(bare.communicate()[0])
    ours_s = pacer.lateness.percentile_s(99)
    detail = f"{ours_s * 1e3:.3f} and {bare_s * 1e3:.3f} ms; {pacer.overruns} overruns"
    yield Figure("99th-percentile lateness over a bare sleep loop's", ours_s / bare_s, 1.5, detail)
