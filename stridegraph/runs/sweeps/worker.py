"""Doing runs, one after another, on one runner. As a program it serves the pipes of a local sweep."""

import contextlib
import gc
import math
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.recordings import Recording
from stridegraph.runs.assertions import failed_assertions
from stridegraph.runs.coverage import counts_of
from stridegraph.runs.extension import Extension, Watcher
from stridegraph.runs.options import RunOptions
from stridegraph.runs.replay import Replay
from stridegraph.runs.run import perform
from stridegraph.runs.sweeps.job import Figures, Plan, Run
from stridegraph.runs.tables import Columns
from stridegraph.runtime import Runner


def failure(error: Exception) -> Figures:
    return {"failure": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


class Worker:
    """Keeps the runner, and the latest recording as aligned ticks or else why it cannot be used."""

    def __init__(self, graph: Graph, plan: Plan, folder: Path | None = None) -> None:
        self._graph, self._scoring, self._options = graph, plan.scoring, RunOptions(plan.duration_s)
        self._runner: Runner | None = None
        self._fmus, self._digest = plan.fmu_files(folder), ""
        self._prepared: tuple[Replay, list[Extension]] | Figures = {}

    def do(self, run: Run, read: Callable[[], Recording | None]) -> Figures:
        if run.source.digest != self._digest:
            self._digest, self._prepared = run.source.digest, {}
            try:
                recording, extensions = self._scoring.prepare(self._graph, read())
                self._prepared = Replay(recording, aligned={}), extensions
            except Exception as error:
                self._prepared = failure(error)
        if isinstance(self._prepared, dict):
            return self._prepared
        try:
            return self._figures(run, *self._prepared)
        except Exception as error:
            if self._runner:
                self._runner.close()
            self._runner = None
            return failure(error)

    def _figures(self, run: Run, source: Replay, extensions: list[Extension]) -> Figures:
        if self._runner is None:
            self._runner = Runner(self._graph.with_settings(run.setting), fmus=self._fmus)
        else:
            self._runner.reset()
            if run.setting:
                self._runner.configure(run.setting)
        figures = Figures()

        def keep_last(signals: Columns) -> None:
            figures.update({f"final_{name}": float(values[-1]) for name, values in signals.items() if name != "time_s"})

        outcome = perform(self._runner, source, None, self._options, [*extensions, Watcher(keep_last)])
        figures |= outcome.summary | {"warnings": "; ".join(outcome.warnings)}
        if failed := failed_assertions(outcome.summary):
            figures |= {"failure": "; ".join(failed), "failed_assertions": len(failed)}
        counted = {"coverage": counts_of(figures["coverage"])} if "coverage" in figures else {}
        return counted | {
            name: value
            for name, value in figures.items()
            if isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value))
        }


def _serve() -> None:
    """Takes a plan and then runs, and answers each. It ends with its input, so also when the sweep is killed."""
    gc.set_threshold(100_000)
    # A user's blocks may print.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        plan, worker = pickle.load(sys.stdin.buffer), None
        while True:
            run = pickle.load(sys.stdin.buffer)
            try:
                worker = worker or Worker(plan.load(), plan)
                figures = worker.do(run, run.source.read)
            except (InputError, OSError) as error:
                figures = failure(error)
            pickle.dump(figures, answers)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
