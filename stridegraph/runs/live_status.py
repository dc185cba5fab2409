"""What a live session tells about itself."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from stridegraph.devices.source import LiveSource
from stridegraph.runtime import Runner

SILENT_S = 2.0
SILENT_RECEIVER_S = 5.0
RATE_SPAN_S = 3.0


@dataclass(frozen=True)
class SourceStatus:
    name: str
    state: str
    """One of "waiting", "receiving", "silent", "disconnected" and "ended"."""
    counts: dict[str, int]

    @property
    def counts_text(self) -> str:
        return ", ".join(f"{name} {count:,}" for name, count in self.counts.items())


@dataclass(frozen=True)
class Status:
    """Never changed, so any thread may read it. An extension fills in `steps`, `distance_m` and `position`."""

    time_s: float = 0.0
    sources: tuple[SourceStatus, ...] = ()
    rates_hz: dict[str, float] = field(default_factory=dict)
    """Samples that arrived per second of real time, by channel."""
    steps: int = 0
    distance_m: float = 0.0
    position: dict[str, float] = field(default_factory=dict)
    """The last row of the track."""
    signals: dict[str, float] = field(default_factory=dict)
    """The latest value of each output and recorded signal."""
    states: dict[str, list[str]] = field(default_factory=dict)
    """The active innermost states of each chart."""


@dataclass
class Update:
    """What one poll added: rows of the track, with the columns of track.csv, and things to tell the user."""

    steps: list[dict[str, float]] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)


class Watch:
    """Follows one source's health, and says when it falls silent and when it is back."""

    def __init__(self, source: LiveSource, silent_s: float, say: Callable[[str], None]) -> None:
        self.source, self._silent_s, self._say = source, silent_s, say
        self._heard_s: float | None = None
        self.silent = False
        self.silences = 0

    def note(self, heard: bool, now_s: float) -> None:
        health = self.source.health
        while health.messages:
            self._say(health.messages.pop(0))
        quiet_s = 0.0 if self._heard_s is None else now_s - self._heard_s
        if heard:
            if self.silent:
                self._say(f"{self.source.name} is back after {quiet_s:.0f} s")
            self._heard_s, self.silent = now_s, False
        elif quiet_s > self._silent_s + self.source.latency_s and not self.silent and not health.finished:
            self.silent = True
            self.silences += 1
            self._say(f"{self.source.name} is silent; its data counts as missing until it is back")

    def status(self, more_counts: Counter[str] | None = None) -> SourceStatus:
        health = self.source.health
        if health.finished:
            state = "ended"
        elif self._heard_s is None:
            state = "waiting"
        else:
            state = "disconnected" if not health.connected else "silent" if self.silent else "receiving"
        counts = Counter(dict(health.counts)) + Counter(silences=self.silences) + (more_counts or Counter())
        return SourceStatus(self.source.name, state, dict(counts))


class Rates:
    def __init__(self) -> None:
        self._history: deque[tuple[float, Counter[str]]] = deque()

    def update(self, totals: Counter[str], now_s: float) -> dict[str, float]:
        self._history.append((now_s, totals.copy()))
        while len(self._history) > 2 and now_s - self._history[1][0] > RATE_SPAN_S:
            self._history.popleft()
        then_s, before = self._history[0]
        return {name: (count - before[name]) / (now_s - then_s) for name, count in totals.items() if now_s > then_s}


def state_reader(runner: Runner) -> Callable[[], dict[str, list[str]]]:
    """A function that gives the active innermost states of each chart."""
    leaves = {
        name: {leaf.path: f"{name}.{leaf.flag}" for leaf in chart.root.leaves()}
        for name, node in runner.graph.nodes.items()
        if (chart := node.chart)
    }
    return lambda: {name: [path for path, flag in each.items() if runner.read(flag)] for name, each in leaves.items()}
