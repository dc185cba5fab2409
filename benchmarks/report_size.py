"""The size of report.html for a real ten-minute walk, repeated until it lasts ten hours."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import TEN_MINUTE_WALK, Figure
from stridegraph import run
from stridegraph.recordings import Recording, read_recording

NEEDS_DATA = True
LAP_S, LAPS = 600.0, 60


def repeated(recording: Recording, laps: int) -> Recording:
    channels = {}
    for name, channel in recording.channels.items():
        kept = (channel.time_s >= 0) & (channel.time_s < LAP_S)
        time_s = (channel.time_s[kept] + LAP_S * np.arange(laps)[:, None]).ravel()
        channels[name] = replace(channel, time_s=time_s, values=np.concatenate([channel.values[kept]] * laps))
    return replace(recording, channels=channels)


def measure() -> Iterator[Figure]:
    recording = repeated(read_recording(TEN_MINUTE_WALK), LAPS)
    for name in ("auto", "paper"):
        outcome = run(recording, graph=name, gnss="saving", smooth=True)
        size_mb = len(outcome.text_of(outcome.documents["report.html"])) / 1e6
        detail = f"{outcome.summary['duration_s'] / 3600:.1f} h, {outcome.summary['steps']:,} steps"
        yield Figure(f"report.html of a 10-hour walk, {name}, MB", size_mb, 15, detail)
