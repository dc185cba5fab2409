"""Doing runs, one after another, on one runner. As a program it serves the pipes of a local sweep."""

import contextlib
import gc
import math
import os
import pickle
import sys
from collections.abc import Callable

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.navigation.accuracy import in_bursts, withhold
from stridegraph.navigation.comparison import Trial, Variant
from stridegraph.navigation.playback import CHUNK_TICKS, Playback, channel_names, check_run
from stridegraph.navigation.sensors import is_walk
from stridegraph.recordings import Recording, align
from stridegraph.recordings.model import is_sensor
from stridegraph.runs.sweeps.job import Figures, Run
from stridegraph.runs.tables import Table
from stridegraph.runtime import Runner


class _SparseTrial(Trial):
    """The graph gets a burst of fixes each minute, and the others judge it."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording, outage=False)
        self.given = in_bursts(self.fixes["time_s"])
        self.recording, self.judging = withhold(recording, self.given)[0], ~self.given


class _Aligned:
    def __init__(self, recording: Recording, graph: Graph, withheld: str | None) -> None:
        self.trial = _SparseTrial(recording) if withheld == "sparse" else Trial(recording, withheld == "outage")
        check_run(self.trial.recording, graph, None)
        frames = align(self.trial.recording, graph.rate_hz, channel_names(graph))
        spans = [(first, min(first + CHUNK_TICKS, frames.ticks)) for first in range(0, frames.ticks, CHUNK_TICKS)]
        self.chunks = [(frames.chunk(first, last), last - first) for first, last in spans]


def failure(error: Exception) -> Figures:
    return {"failure": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


class Worker:
    """Keeps the runner, and the latest recording as aligned ticks or else why it cannot be used."""

    def __init__(self, graph: Graph, withheld: str | None) -> None:
        self._graph, self._withheld = graph, withheld
        self._runner: Runner | None = None
        self._digest = ""
        self._aligned: _Aligned | Figures = {}

    def do(self, run: Run, read: Callable[[], Recording]) -> Figures:
        if run.source.digest != self._digest:
            self._digest, self._aligned = run.source.digest, {}
            try:
                self._aligned = _Aligned(read(), self._graph, self._withheld)
            except Exception as error:
                self._aligned = failure(error)
        if not isinstance(self._aligned, _Aligned):
            return self._aligned
        try:
            return self._figures(run, self._aligned)
        except Exception as error:
            self._runner = None
            return failure(error)

    def _figures(self, run: Run, aligned: _Aligned) -> Figures:
        if self._runner is None:
            self._runner = Runner(self._graph.with_settings(run.setting))
        else:
            self._runner.reset()
            if run.setting:
                self._runner.configure(run.setting)
        recording, figures = aligned.trial.recording, Figures()

        def keep_last(signals: Table) -> None:
            figures.update({f"final_{name}": float(values[-1]) for name, values in signals.items() if name != "time_s"})

        playback = Playback(self._runner, recording, on_signals=[keep_last], for_smoothing=False)
        for inputs, ticks in aligned.chunks:
            playback.advance(inputs, ticks)
        gnss = recording.channels.get("gnss")
        outcome = playback.outcome(gnss if gnss and is_sensor("gnss", gnss) else None)
        if is_walk(self._graph):
            aligned.trial.judge(variant := Variant(""), outcome)
            figures |= variant.figures
        figures |= outcome.summary | {"warnings": "; ".join(outcome.warnings)}
        return {
            name: value
            for name, value in figures.items()
            if isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value))
        }


def _serve() -> None:
    """Takes a job and then runs, and answers each. It ends with its input, so also when the sweep is killed."""
    gc.set_threshold(100_000)
    # A user's blocks may print.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        job, worker = pickle.load(sys.stdin.buffer), None
        while True:
            run = pickle.load(sys.stdin.buffer)
            try:
                worker = worker or Worker(job.load(), job.withhold)
                figures = worker.do(run, run.source.read)
            except (InputError, OSError) as error:
                figures = failure(error)
            pickle.dump(figures, answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
