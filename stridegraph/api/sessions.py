"""Runs that a program steers as they go: against the clock or a device, and on live samples."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stridegraph.api.loading import walking
from stridegraph.graphs import Graph
from stridegraph.recordings import Recording
from stridegraph.runs.clock import Clock
from stridegraph.runs.extension import Extension, Watcher
from stridegraph.runs.live import Session
from stridegraph.runs.options import RunOptions
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.paced import FEWEST_CHUNK_TICKS, PacedClock
from stridegraph.runs.replay import Replay
from stridegraph.runs.run import Run, perform
from stridegraph.runs.tables import Columns
from stridegraph.runtime import Runner, Snapshot
from stridegraph.runtime.pacing import Overrun
from stridegraph.runtime.urgency import Urgency

if TYPE_CHECKING:
    from stridegraph.navigation import Location

Receivers = Sequence[Callable[[Columns], None]]


class PacedRun(PacedClock):
    """`with` opens the devices, and `replay` runs. One that ends early still gives its outcome so far: see `error`."""

    def __init__(
        self,
        runner: Runner,
        *,
        speed: float | None = 1.0,
        overrun: Overrun | str = Overrun.CATCH_UP,
        devices: Mapping[str, str] | None = None,
        notify: Callable[[str], None] = lambda _: None,
        cpu: int | None = None,
        priority: int | None = None,
    ) -> None:
        super().__init__(runner.graph, speed, overrun, devices or {}, notify, urgency=Urgency(cpu, priority))
        self._runner = runner

    def replay(
        self,
        recording: Recording | None = None,
        *,
        duration_s: float | None = None,
        resume: Snapshot | None = None,
        **options: Any,
    ) -> Outcome:
        """The options are `start`, `on_signals` and `for_smoothing`."""
        extensions = _extensions(self._runner.graph, **options)
        if options.get("on_signals"):
            self.chunk_ticks = FEWEST_CHUNK_TICKS
        return perform(self._runner, Replay(recording), self, RunOptions(duration_s), extensions, resume=resume)


class LiveSession(Session):
    __doc__ = Session.__doc__

    def __init__(
        self,
        runner: Runner,
        folder: Path,
        *,
        start: "Location | None" = None,
        duration_s: float | None = None,
        on_signals: Receivers = (),
        for_smoothing: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        run = Run(runner, Clock(), _extensions(runner.graph, start, on_signals, for_smoothing))
        super().__init__(run, Path(folder), duration_s, clock)


def _extensions(
    graph: Graph, start: "Location | None" = None, on_signals: Receivers = (), for_smoothing: bool = True
) -> list[Extension]:
    return [
        *walking(graph, (start.lat_deg, start.lon_deg) if start else None, keep_log=for_smoothing),
        *map(Watcher, on_signals),
    ]
