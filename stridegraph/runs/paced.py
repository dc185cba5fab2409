"""Running a graph a tick at a time: against the clock, with devices in the loop, or both."""

import collections
import contextlib
import io
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from typing import Any, Self

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runs.assertions import STOPPED, Assertions
from stridegraph.runs.clock import Clock, check_devices
from stridegraph.runs.device_exchange import Connection, exchange
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import CsvWriter, Floats
from stridegraph.runtime import Result, Runner
from stridegraph.runtime.pacing import Overrun, Pacer

_LONGEST_SLEEP_S = 0.1
_MOST_EVENTS = 1000


class _Stopped(Exception):
    pass


class PacedClock(Clock):
    """For one run. With no `speed` it goes as fast as its devices answer. `set` and `stop` are safe from any thread.

    `devices` gives an address for each device block. `notify` hears at once of a device that is lost or back.
    `attend` is a context that lasts as long as the ticks, in which a terminal or a signal may steer them.
    """

    chunk_ticks = 100  # Few enough that reading and writing a chunk fits between two ticks.

    def __init__(
        self,
        graph: Graph,
        speed: float | None,
        overrun: Overrun | str,
        devices: Mapping[str, str],
        notify: Callable[[str], None],
        attend: Callable[["PacedClock"], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext,
    ) -> None:
        check_devices(graph, devices)
        self.endless = speed is not None
        self.error: InputError | None = None
        """What ended the run early: a device's fault, or an overrun under the policy `stop`."""
        self._notify, self._attend = notify, attend
        self._cleanup: contextlib.ExitStack | None = None
        self._pacer = None if speed is None else Pacer(graph.rate_hz, speed, overrun, sleep=self._sleep)
        self._connections = [Connection(graph, name, address, self._note) for name, address in devices.items()]
        self._requests: collections.deque[tuple[str, Any, Future[float]]] = collections.deque()
        self._changes: collections.deque[dict[str, Any]] = collections.deque(maxlen=_MOST_EVENTS)
        self._events: collections.deque[dict[str, Any]] = collections.deque(maxlen=_MOST_EVENTS)
        self._stopping = self._finished = self._waited = self._asserted = False
        self._to_skip = self._ticks_run = 0

    def set(self, parameter: str, value: Any) -> Future[float]:
        """Change a parameter between two ticks. The future gives the time of the first tick to use it, or the error."""
        done: Future[float] = Future()
        self._requests.append((parameter, value, done))
        if self._finished:
            self._cancel_requests()
        return done

    def stop(self) -> None:
        """End the run after this tick. It may be called from a signal handler."""
        self._stopping = True

    def __enter__(self) -> Self:
        """Open and greet the devices."""
        with contextlib.ExitStack() as cleanup:
            for connection in self._connections:
                cleanup.callback(connection.link.close)
                connection.link.connect(connection.block.timeout_s)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished = True
        self._cancel_requests()
        if self._cleanup:
            self._cleanup.close()

    def check(self, graph: Graph) -> None:
        check_devices(graph, [each.name for each in self._connections])

    @contextlib.contextmanager
    def running(self, runner: Runner) -> Iterator[None]:
        self._runner, self._assertions = runner, Assertions(runner)
        with contextlib.nullcontext() if self._cleanup else self, self._attend(self):
            if self._pacer:
                # Load now what the first chunk of signals would load with the clock running.
                CsvWriter(io.BytesIO()).write({"time_s": np.zeros(1)})
            self._started_s = time.perf_counter()
            yield

    def finish(self, outcome: Outcome) -> None:
        summary, paced = outcome.summary, self._pacer is not None
        summary |= {"ticks": self._ticks_run, "wall_s": time.perf_counter() - self._started_s}
        if self._pacer:
            summary["realtime"] = self._pacer.summary()
        if self._connections:
            summary["devices"] = {each.name: each.summary(paced) for each in self._connections}
            summary["device_events"] = list(self._events)
        if self._changes:
            summary["parameter_changes"] = list(self._changes)
        if self._stopping:
            summary["stopped"] = STOPPED if self._asserted else str(self.error or "interrupted")
        for each in self._connections:
            if missed := each.link.counts["missed"]:
                outcome.warnings.append(
                    f"{each.link.label} missed {missed} of {each.link.counts['requests']} deadlines"
                )
            if restarts := each.link.counts["restarts"]:
                outcome.warnings.append(f"{each.link.label} restarted {restarts} time(s), and lost its state")

    def drive(self, runner: Runner, inputs: Mapping[str, Floats], ticks: int) -> Result:
        # No tick runs, but the inputs are checked before the clock starts, and the result has the right columns.
        empty = runner.run(inputs, ticks=0)
        self._bind()
        columns = {name: (rows.ravel() if rows.size == len(rows) else rows).tolist() for name, rows in inputs.items()}
        first, loop_s = runner.tick, 0.0
        numbers: list[int] = []
        outputs: list[dict[str, Any]] = []
        try:
            while runner.tick < first + ticks and not (self._stopping and self._ticks_run):
                if self._pacer and not self._waited:
                    self._to_skip, self._waited = self._pacer.wait(), True
                if self._to_skip:
                    skipped = min(self._to_skip, first + ticks - runner.tick)
                    runner.skip(skipped)
                    self._to_skip -= skipped
                    continue
                tick, started_s = runner.tick, time.perf_counter()
                outputs.append(runner.step(**{name: rows[tick - first] for name, rows in columns.items()}))
                loop_s += time.perf_counter() - started_s
                numbers.append(tick)
                self._waited = False
                self._ticks_run += 1
                # Before the exchange, so that no device is sent what failed the check.
                if self._assertions.names and self._assertions.must_stop():
                    self._stopping = self._asserted = True
                elif self._connections:
                    exchange(self._connections, tick / runner.graph.rate_hz, self._pacer, lambda: self._stopping)
                if self._requests:
                    self._apply_requests()
        except _Stopped:
            pass
        except InputError as error:
            if not self._ticks_run:
                raise
            self.error, self._stopping = error, True
        signals = {name: np.array([row[name] for row in outputs]) for name in empty.signals} if outputs else {}
        return Result(np.array(numbers) / runner.graph.rate_hz, signals, runner.take_tables(), loop_s)

    def _apply_requests(self) -> None:
        for _ in range(len(self._requests)):
            parameter, value, done = self._requests.popleft()
            if not done.set_running_or_notify_cancel():
                continue
            try:
                self._runner.set(parameter, value)
            except InputError as error:
                done.set_exception(error)
            else:
                plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
                self._changes.append({"time_s": self._time_s, "parameter": parameter, "value": plain})
                done.set_result(self._time_s)
        self._bind()

    def _cancel_requests(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                self._requests.popleft()[2].cancel()

    def _bind(self) -> None:
        for connection in self._connections:
            connection.bind(self._runner)

    @property
    def _time_s(self) -> float:
        return self._runner.tick / self._runner.graph.rate_hz

    def _note(self, event: str) -> None:
        self._events.append({"time_s": self._time_s, "event": event})
        self._notify(f"at {self._time_s:g} s, {event}")

    def _sleep(self, duration_s: float) -> None:
        if self._stopping:
            raise _Stopped
        time.sleep(min(duration_s, _LONGEST_SLEEP_S))
