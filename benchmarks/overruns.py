"""A run at 10 kHz that writes its signals, while a bare timing loop runs beside it in another process."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import stridegraph
from benchmarks.common import Figure

RATE_HZ, TICKS, ROUNDS = 10_000, 30_000, 3
GRAPH = {
    "format": 1,
    "rate_hz": RATE_HZ,
    "blocks": {"wave": {"type": "sine"}, "total": {"type": "integrator", "in": "wave"}},
    "outputs": ["wave", "total"],
}
BARE = f"""
import sys, time
print(flush=True)
sys.stdin.readline()
start, overruns = time.perf_counter(), 0
for tick in range({TICKS}):
    while (late := time.perf_counter() - start - tick / {RATE_HZ}) < 0:
        %s
    overruns += late >= 1 / {RATE_HZ}
print(overruns)
"""


def _shares(waiting: str, folder: str) -> tuple[float, float]:
    with subprocess.Popen([sys.executable, "-c", BARE % waiting], stdin=-1, stdout=-1, bufsize=0) as bare:
        bare.stdout.readline()
        bare.stdin.write(b"\n")
        ours = stridegraph.run(graph=GRAPH, duration_s=TICKS / RATE_HZ, realtime=True, out=folder).summary
        return ours["realtime"]["overruns"] / TICKS, int(bare.communicate()[0]) / TICKS


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        stridegraph.run(graph=GRAPH, duration_s=0.01, realtime=True, out=folder)
        for name, waiting in (("sleeping", "time.sleep(-late)"), ("spinning", "pass")):
            rounds = [_shares(waiting, folder) for _ in range(ROUNDS)]
            excess = statistics.median(ours - bare for ours, bare in rounds)
            detail = ", ".join(f"{ours:.2%} and {bare:.2%}" for ours, bare in rounds)
            yield Figure(f"overruns at 10 kHz less a {name} loop's, % of ticks", excess * 100, 1, detail)
