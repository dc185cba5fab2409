"""Runs on a Dask cluster. The client reads each recording and sends it, so workers need none of its files."""

import asyncio
import itertools
import pickle
import tempfile
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from stridegraph.errors import InputError
from stridegraph.recordings import Recording
from stridegraph.runs.sweeps.job import Figures, Plan, Run, other_version
from stridegraph.runs.sweeps.worker import Worker, failure

CONNECT_S = 10
_RUNS_AHEAD_PER_THREAD = 4
_thread, _loading = threading.local(), threading.Lock()


def run_on_cluster(plan: Plan, runs: Sequence[Run], address: str) -> Generator[tuple[Run, Figures]]:
    """Each run with its figures, as it finishes. The runs of one recording must be next to each other."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'stridegraph[cluster]'") from None
    dask: Any = distributed
    try:
        with warnings.catch_warnings(action="ignore", category=dask.versions.VersionMismatchWarning):
            client = dask.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check --scheduler") from None
    except TypeError:  # An older scheduler may not even understand the greeting.
        ours, theirs = dask.__version__, _scheduler_version(dask, address)
        if ours == theirs:
            raise
        raise other_version("the scheduler", "distributed", theirs, ours) from None
    with client:
        pending, under_way = dask.as_completed(loop=client.loop), dict[Any, Run]()
        try:
            _check_versions(client)
            room = _room(client)
            for run, future in _submitted(client, plan, runs):
                if isinstance(future, dict):
                    yield run, future
                    continue
                under_way[future] = run
                pending.add(future)
                while len(under_way) >= room or pending.has_ready():
                    yield under_way.pop(done := next(pending)), _result(done, dask.KilledWorker)
                    room = _room(client)
            for done in pending:
                yield under_way.pop(done), _result(done, dask.KilledWorker)
        except (CancelledError, OSError) as error:
            raise InputError(f"lost the cluster at {address} ({error}); run the command again to go on") from None


def _check_versions(client: Any) -> None:
    """Dask only warns of another version, and then fails on a task or waits for it for ever."""
    found = client.get_versions(packages=["stridegraph"])
    ours = _versions(found["client"])
    for who, each in [("the scheduler", found["scheduler"]), *(("a worker", it) for it in found["workers"].values())]:
        for package, version in _versions(each).items():
            if version != ours[package]:
                raise other_version(who, package, version, ours[package])


def _scheduler_version(dask: Any, address: str) -> str:
    async def ask() -> Any:
        async with dask.rpc(address, timeout=CONNECT_S) as scheduler:
            return await scheduler.versions()

    with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already runs an event loop.
        return _versions(thread.submit(asyncio.run, ask()).result())["distributed"]


def _versions(reported: dict[str, Any]) -> dict[str, str]:
    packages = reported["packages"]
    found = {name: packages.get(name) or "none" for name in ("dask", "distributed", "stridegraph")}
    return found | {"Python": ".".join(str(packages["python"]).split(".")[:2])}


def _room(client: Any) -> int:
    """Only so many runs are sent ahead, which bounds the recordings in the cluster's memory."""
    return _RUNS_AHEAD_PER_THREAD * max(2, int(sum(client.nthreads().values())))


def _submitted(client: Any, plan: Plan, runs: Sequence[Run]) -> Iterator[tuple[Run, Any]]:
    """Each run with its future, or with its failure if the recording cannot be read."""
    sent_plan = _send(client, plan)
    for source, group in itertools.groupby(runs, lambda run: run.source):
        try:
            recording = source.read()
        except Exception as error:
            yield from zip(group, itertools.repeat(failure(error)))
            continue
        sent = _send(client, recording)
        for run in group:
            yield run, client.submit(_sweep_run, sent_plan, sent, pickle.dumps(run), pure=False)


def _send(client: Any, value: object) -> Any:
    """As a task, which the scheduler can repeat. Scattered data is lost with the worker that holds it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, pickle.dumps(value), pure=False)


def _result(future: Any, killed: type[Exception]) -> Figures:
    try:
        figures: Figures = future.result()
    except killed:
        return {"failure": "the cluster's workers kept dying during this run"}
    except (ImportError, RuntimeError) as error:  # The second is a scheduler that cannot unpickle the task.
        raise InputError(
            f"the cluster cannot run the sweep ({error}); install the same stridegraph on each machine"
        ) from None
    return figures


def _sweep_run(plan: Plan, recording: Recording | None, pickled_run: bytes) -> Figures:
    if getattr(_thread, "digest", None) != plan.digest:
        folder = tempfile.TemporaryDirectory(prefix="stridegraph-")
        with _loading:
            _thread.worker = Worker(plan.load(Path(folder.name)), plan, Path(folder.name))
        _thread.folder, _thread.digest = folder, plan.digest
    figures: Figures = _thread.worker.do(pickle.loads(pickled_run), lambda: recording)
    # Messages cite the user's files, not the copies.
    return {name: it.replace(_thread.folder.name, "") if isinstance(it, str) else it for name, it in figures.items()}
