"""The example controller's C firmware on a pseudo-terminal, in lockstep with its plant."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Figure
from stridegraph import PacedRun, Runner, load_graph

HARDWARE = Path(__file__).parent.parent / "examples" / "hardware"


def measure() -> Iterator[Figure]:
    if not (shutil.which("cc") and shutil.which("make")):
        print("lockstep: skipped, the firmware needs cc and make")
        return
    runner = Runner(load_graph(HARDWARE / "controller.yaml"))
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["make", "-C", HARDWARE, f"BUILD={folder}"], check=True, capture_output=True)
        with PacedRun(runner, speed=None, devices={"board": f"exec:{folder}/controller"}) as run:
            summary = run.replay(duration_s=300).summary
    if run.error:
        raise run.error
    board = summary["devices"]["board"]
    trips = board["round_trip"]
    detail = f"{board['replies']} round trips: median {trips['p50_ms']:.3f} ms, 99th {trips['p99_ms']:.3f} ms"
    yield Figure("lockstep with C firmware, kHz", board["replies"] / summary["wall_s"] / 1e3, 1, detail, at_least=True)
