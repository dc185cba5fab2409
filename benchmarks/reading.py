"""Reading against `pandas.read_csv`, and how a whole run grows from one hour to ten."""

import json
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import DATA, TEN_MINUTE_WALK, Figure, best_seconds, python
from stridegraph.recordings import align, read_recording

NEEDS_DATA = True
TIMED_RUN = """
import json, sys, time
from stridegraph.api.job import Job
from stridegraph.api.loading import replay_of
from stridegraph.api.options import OutputOptions
job = Job(output=OutputOptions(sys.argv[2], report=False))
started = time.perf_counter()
job.perform(replay_of(sys.argv[1], job.reading))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([time.perf_counter() - started, int(peak.split()[1]) * 1024]))
"""


def write_hours(path: Path, hours: int) -> Path:
    """The ten-minute walk's nine axes at 100 Hz, repeated."""
    sensors = ("acc", "gyro", "mag")
    frames = align(read_recording(TEN_MINUTE_WALK), 100, sensors).chunk(0, 60_000)
    rows = np.nan_to_num(np.hstack([frames[name] for name in sensors])).tolist()
    cells = [",".join(f"{value:.6f}" for value in row) for row in rows]
    with path.open("w") as stream:
        stream.write("time_s," + ",".join(f"{name}_{axis}" for name in sensors for axis in "xyz") + "\n")
        for start in range(0, hours * 360_000, len(cells)):
            stream.writelines(f"{tick / 100:.2f},{row}\n" for tick, row in enumerate(cells, start))
    return path


def with_pandas(path: Path) -> None:
    if path.suffix != ".zip":
        pd.read_csv(path)
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            pd.read_csv(archive.open(name))


def against_pandas(label: str, path: Path) -> Figure:
    seconds = best_seconds({"ours": lambda: read_recording(path), "pandas": lambda: with_pandas(path)})
    detail = f"{seconds['ours'] * 1e3:.0f} and {seconds['pandas'] * 1e3:.0f} ms"
    return Figure(f"reading and cleaning {label} over pandas.read_csv", seconds["ours"] / seconds["pandas"], 1, detail)


def measure() -> Iterator[Figure]:
    yield against_pandas("a phyphox zip", TEN_MINUTE_WALK)
    yield against_pandas("a .csv.gz", DATA / "attitude" / "trial-02.csv.gz")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short, long = write_hours(folder / "1.csv", 1), write_hours(folder / "10.csv", 10)
        yield against_pandas("a 1-hour CSV", short)
        runs = [json.loads(python("-c", TIMED_RUN, path, folder / "out")) for path in (short, short, long)]
    (short_s, _), (long_s, peak_bytes) = min(runs[:2]), runs[2]
    yield Figure("a run of 10 hours over one of 1 hour", long_s / short_s, 12, f"{long_s:.1f} and {short_s:.1f} s")
    yield Figure("peak memory of the 10-hour run, in GB", peak_bytes / 1e9, 1.5)
