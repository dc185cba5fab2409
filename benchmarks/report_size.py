"""The size of report.html for a real ten-minute walk, repeated until it lasts ten hours."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.common import TEN_MINUTE_WALK, Figure
from stridegraph import Runner, load_graph
from stridegraph.navigation import input_sizes, replay, smoothed
from stridegraph.recordings import Recording, read_recording
from stridegraph.views.report import report_html
from stridegraph.views.view_data import Collector, signals_to_record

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
        graph = load_graph(name, settings={"gnss": "saving"}, input_sizes=input_sizes(recording))
        collector = Collector(graph)
        outcome = replay(recording, Runner(graph, record=signals_to_record(graph)), on_signals=[collector])
        outcome.tables["track_smoothed"] = smoothed(outcome.tables)
        detail = f"{outcome.summary['duration_s'] / 3600:.1f} h, {outcome.summary['steps']:,} steps"
        yield Figure(
            f"report.html of a 10-hour walk, {name}, MB", len(report_html(outcome, collector)) / 1e6, 15, detail
        )
