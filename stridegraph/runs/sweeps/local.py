"""Runs on this machine's cores.

Workers are fresh interpreters, since polars does not survive a fork. The standard pools do not serve: one crash breaks
them, and they cannot keep a worker on the recording that it has read.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence

from stridegraph.runs.sweeps.job import Figures, Plan, Run

_ATTEMPTS = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Backlog:
    """Keeps a worker on its recording, then gives it a fresh one, and at last a share of the longest left."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._waiting: dict[str, deque[Run]] = {}
        for run in runs:
            self._waiting.setdefault(run.source.digest, deque()).append(run)
        self._fresh, self._readers, self._lock = deque(self._waiting), Counter[str](), threading.Lock()

    def take(self, last: Run | None) -> Run | None:
        with self._lock:
            if not self._waiting:
                return None
            digest = last.source.digest if last else ""
            if digest not in self._waiting:
                digest = self._fresh.popleft() if self._fresh else max(self._waiting, key=self._share)
                self._readers[digest] += 1
            run = self._waiting[digest].popleft()
            if not self._waiting[digest]:
                del self._waiting[digest]
            return run

    def _share(self, digest: str) -> float:
        return len(self._waiting[digest]) / self._readers[digest]


class _Process:
    """A worker that is started on demand, and again after a crash."""

    def __init__(self, plan: Plan, variables: dict[str, str]) -> None:
        self._variables = variables
        self._plan, self._closed, self._lock = plan, False, threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def do(self, run: Run) -> Figures:
        code = None
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                messages = [run] if self._child else [self._plan, run]
                child = self._child = self._child or _start(self._variables)
            assert child.stdin and child.stdout
            try:
                child.stdin.write(b"".join(map(pickle.dumps, messages)))
                child.stdin.flush()
                figures: Figures = pickle.load(child.stdout)
                return figures
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                code = self.stop()
        return {"failure": f"the worker crashed on this run {_ATTEMPTS} times (exit code {code})"}

    def stop(self, for_good: bool = False) -> int | None:
        with self._lock:
            child, self._child, self._closed = self._child, None, self._closed or for_good
        if child is None:
            return None
        with contextlib.suppress(OSError), child:
            child.kill()
        return child.wait()


def _start(variables: dict[str, str]) -> "subprocess.Popen[bytes]":
    # In a session of its own, so that Ctrl-C reaches only the sweep.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "stridegraph.runs.sweeps.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**_ONE_THREAD, **os.environ, **variables, "PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
    )


def run_locally(plan: Plan, runs: Sequence[Run], workers: int | None = None) -> Generator[tuple[Run, Figures]]:
    """Each run with its figures, as it finishes."""
    backlog = Backlog(runs)
    finished: queue.SimpleQueue[tuple[Run, Figures] | Exception] = queue.SimpleQueue()
    # Workers end by being killed, so they unpack their FMUs in a folder that this process removes.
    scratch = tempfile.TemporaryDirectory(prefix="stridegraph-", ignore_cleanup_errors=True) if plan.fmus else None
    variables = {"TMPDIR": scratch.name} if scratch else {}
    processes = [_Process(plan, variables) for _ in range(min(workers or core_count(), len(runs)))]

    def feed(process: _Process) -> None:
        run = None
        try:
            while run := backlog.take(run):
                finished.put((run, process.do(run)))
        except Exception as error:
            finished.put(error)

    try:
        for process in processes:
            threading.Thread(target=feed, args=[process], daemon=True).start()
        for _ in runs:
            if isinstance(result := finished.get(), Exception):
                raise result
            yield result
    finally:
        for process in processes:
            process.stop(for_good=True)
        if scratch:
            scratch.cleanup()
