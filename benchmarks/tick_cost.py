"""A whole navigation graph against the `vqf` package's batch call, which does orientation alone."""

from collections.abc import Iterator

import numpy as np
import vqf

from benchmarks.common import TEN_MINUTE_WALK, Figure, best_seconds
from stridegraph import Runner, load_graph
from stridegraph.recordings import align, read_recording

NEEDS_DATA = True
BARS = {"paper": 0.5, "auto": 0.7}


def walk_inputs(runner: Runner) -> dict[str, np.ndarray]:
    frames = align(read_recording(TEN_MINUTE_WALK), runner.graph.rate_hz, list(runner.graph.inputs))
    return frames.chunk(0, frames.ticks)


def against_vqf(name: str, bar: float) -> Figure:
    runner = Runner(load_graph(name))
    inputs = walk_inputs(runner)
    gyro, acc, mag = (np.nan_to_num(inputs[sensor]) for sensor in ("gyro", "acc", "mag"))

    def ours() -> None:
        runner.reset()
        assert len(runner.run(inputs).tables["track"]["time_s"]) > 500

    seconds = best_seconds({"ours": ours, "vqf": lambda: vqf.VQF(0.01).updateBatch(gyro, acc, mag)}, rounds=25)
    ours_ns, vqf_ns = (seconds[key] / len(acc) * 1e9 for key in ("ours", "vqf"))
    return Figure(f"`{name}` over vqf's batch call", ours_ns / vqf_ns, bar, f"{ours_ns:.0f} and {vqf_ns:.0f} ns a tick")


def measure() -> Iterator[Figure]:
    for name, bar in BARS.items():
        yield against_vqf(name, bar)
