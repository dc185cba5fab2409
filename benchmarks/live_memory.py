"""The memory of a live session over a simulated day, in a process of its own."""

import math
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import Figure, python
from stridegraph import LiveSession, Runner, load_graph
from stridegraph.devices.source import Health, Sample

RATE_HZ = 10
HOUR_S = 3600


class RestingPhone:
    """Slow sensors keep the benchmark quick, and a phone at rest adds no rows to the track."""

    name, latency_s = "resting phone", 0.1

    def __init__(self) -> None:
        self.health, self._next = Health(connected=True), 0

    def read(self, timeout_s: float) -> list[Sample]:
        numbers, self._next = range(self._next, self._next + 30 * RATE_HZ), self._next + 30 * RATE_HZ
        samples = []
        for number in numbers:
            time_s = number / RATE_HZ
            samples.append(Sample("acc", time_s, (0.0, 0.01 * math.sin(number), 9.81)))
            if number % RATE_HZ == 0:
                samples += [Sample("mag", time_s, (20.0, 0.0, -40.0)), Sample("pressure", time_s, (101_325.0,))]
        return samples

    def close(self) -> None:
        pass


def peaks() -> Iterator[int]:
    """The peak resident memory after two hours and after the day."""
    with tempfile.TemporaryDirectory() as folder:
        session = LiveSession(Runner(load_graph("auto")), Path(folder))
        session.start(RestingPhone())
        for hours in (2, 24):
            while session.status.time_s < hours * HOUR_S:
                session.poll(0)
            yield resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        session.stop()


def measure() -> Iterator[Figure]:
    Runner(load_graph("auto"))  # Compiling would set the peak.
    early, late = map(int, python("-m", "benchmarks.live_memory").split())
    yield Figure("live: peak memory after 24 h / after 2 h", late / early, 1.05, f"{late / 1024:.0f} MB")


if __name__ == "__main__":
    print(*peaks())
