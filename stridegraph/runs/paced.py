"""Running a graph a tick at a time: against the clock, with devices in the loop, or both."""

import collections
import contextlib
import io
import struct
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, Self

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runs.assertions import STOPPED, Assertions
from stridegraph.runs.clock import INTERRUPTED, Clock, check_devices
from stridegraph.runs.connections import ClockEnded, Host, connection_for
from stridegraph.runs.connections.findings import distrust, early_warnings, last_warnings
from stridegraph.runs.interruption import held_back, unwinding
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import CsvWriter, Floats
from stridegraph.runtime import Result, Runner
from stridegraph.runtime.pacing import Overrun, Pacer
from stridegraph.runtime.urgency import Urgency

FEWEST_CHUNK_TICKS = 100
_MOST_CHUNK_TICKS = 8192
_CHUNK_S = 1.0
"""Handing a chunk on has a fixed cost, which at a high rate is several periods."""
_LONGEST_SLEEP_S = 0.1
_MOST_EVENTS = 1000


class _Stopped(Exception):
    pass


class PacedClock(Clock):
    """For one run. With no `speed` it goes as fast as its devices answer. `set` and `stop` are safe from any thread.

    `devices` gives an address for each device block. `notify` hears at once of a device that is lost or back.
    `attend` is a context that lasts as long as the ticks, in which a terminal or a signal may steer them.
    In a `live` run the samples are the clock, so no tick waits for a device that streams.
    """

    _may_hurry = True

    def __init__(
        self,
        graph: Graph,
        speed: float | None,
        overrun: Overrun | str,
        devices: Mapping[str, str],
        notify: Callable[[str], None],
        attend: Callable[["PacedClock"], contextlib.AbstractContextManager[Any]] = contextlib.nullcontext,
        *,
        urgency: Urgency | None = None,
        live: bool = False,
    ) -> None:
        self._addresses, self._urgency = devices, urgency or Urgency()
        self.check(graph)
        self._urgency.check()
        self.error: InputError | None = None
        """What ended the run early: a device's fault, or an overrun under the policy `stop`."""
        self._notify, self._attend = notify, attend
        self._cleanup: contextlib.ExitStack | None = None
        self._pacer = None if speed is None else Pacer(graph.rate_hz, speed, overrun, sleep=self._sleep)
        self._host = Host(self._pacer, self._note, live)
        self._connections = [connection_for(graph, name, address, self._host) for name, address in devices.items()]
        self.endless = speed is not None or any(each.mode == "clock" for each in self._connections)
        ticks = _CHUNK_S / self._pacer.period_s if self._pacer else _MOST_CHUNK_TICKS
        self.chunk_ticks = int(min(max(ticks, FEWEST_CHUNK_TICKS), _MOST_CHUNK_TICKS))
        self._requests: collections.deque[tuple[str, Any, Future[float]]] = collections.deque()
        self._changes: collections.deque[dict[str, Any]] = collections.deque(maxlen=_MOST_EVENTS)
        self._events: collections.deque[dict[str, Any]] = collections.deque(maxlen=_MOST_EVENTS)
        self._warnings = [text for each in self._connections for text in early_warnings(each)]
        self._finished = self._waited = self._asserted = self._parted = False
        self._to_skip = self._ticks_run = 0
        self._urgent = contextlib.ExitStack()

    def set(self, parameter: str, value: Any) -> Future[float]:
        """Change a parameter between two ticks. The future gives the time of the first tick to use it, or the error."""
        done: Future[float] = Future()
        self._requests.append((parameter, value, done))
        if self._finished:
            self._cancel_requests()
        return done

    def stop(self) -> None:
        """End the run after this tick. It may be called from a signal handler."""
        self._host.stopping = True

    @property
    def stopped(self) -> bool:
        return self._host.stopping

    def leave_open_ended(self) -> None:
        self._host.open_ended = True

    def __enter__(self) -> Self:
        """Open and greet the devices."""
        with contextlib.ExitStack() as cleanup:
            for connection in self._connections:
                cleanup.callback(connection.link.close)
                connection.link.connect(connection.block.timeout_s)
                cleanup.callback(connection.part)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished = True
        self._cancel_requests()
        if self._cleanup:
            with held_back():
                self._cleanup.close()

    def check(self, graph: Graph) -> None:
        check_devices(graph, self._addresses)

    @contextlib.contextmanager
    def running(self, runner: Runner) -> Iterator[None]:
        self._runner, self._assertions = runner, Assertions(runner)
        # Load now what the first chunk of signals would load with the clock running.
        CsvWriter(io.BytesIO()).write({"time_s": np.zeros(1)})
        with contextlib.ExitStack() as stack:
            if not self._cleanup:
                stack.enter_context(self)
            stack.enter_context(self._attend(self))
            if self._connections and not self._host.live:
                stack.enter_context(unwinding())
            stack.callback(self._part)
            # Last, so that no program or thread inherits it.
            self._granted = stack.enter_context(self._urgent).enter_context(self._urgency.applied(self._warnings))
            if self._pacer:
                # Linux takes the processor from a real-time thread that never sleeps.
                self._pacer.may_spin = self._granted.priority is None
            for warning in self._warnings:
                self._tell(warning)
            self._started_s = time.perf_counter()
            yield

    def finish(self, outcome: Outcome) -> None:
        wall_s = time.perf_counter() - self._started_s
        with self._faults_kept():
            for connection in self._connections if not self.stopped else ():
                connection.bind(self._runner)
                connection.conclude(self._runner.tick)
                connection.concluded = True
        summary = outcome.summary
        summary |= {"ticks": self._ticks_run, "wall_s": wall_s}
        if self.stopped:
            summary["stopped"] = STOPPED if self._asserted else str(self.error or INTERRUPTED)
        self._part()
        self._urgent.close()
        if self._pacer:
            summary["realtime"] = self._pacer.summary() | vars(self._granted)
        if self._changes:
            summary["parameter_changes"] = list(self._changes)
        found: list[str] = []
        for each in self._connections:
            state = self._runner.state(each.name)
            record = summary.setdefault("devices", {})[each.name] = each.summary()
            record["nan_replies"] = state["nan_replies"] + record.pop("unused_nan_replies")
            record["distrust"] = list(distrust(each, record, state))
            found += last_warnings(each, record, state)
            summary["device_events"] = list(self._events)
        # The warning of missed replies repeats that of a slow line.
        said = [f"{it.link.label}: {it.line_limit()}" for it in self._connections if it.summary()["missed"]]
        outcome.told += self._warnings
        outcome.warnings.extend([*(text for text in self._warnings if text not in said), *found])

    def drive(self, runner: Runner, inputs: Mapping[str, Floats], ticks: int) -> Result:
        # No tick runs, but the inputs are checked before the clock starts, and the result has the right columns.
        names = list(runner.run(inputs, ticks=0).signals)
        numbers: list[int] = []
        values: list[Any] = []
        self._loop_s = 0.0
        with self._faults_kept(numbers):
            self._bind()
            self._run_ticks(inputs, ticks, numbers, values)
        self._ticks_run += len(numbers)
        for connection in self._connections:
            connection.tally()
        signals = {name: np.array(values[place :: len(names)]) for place, name in enumerate(names) if values}
        return Result(np.array(numbers) / runner.graph.rate_hz, signals, runner.take_tables(), self._loop_s)

    def _run_ticks(self, inputs: Mapping[str, Floats], ticks: int, numbers: list[int], values: list[Any]) -> None:
        """Every step of this loop shows in the rate that it can keep."""
        runner, host, pacer, connections = self._runner, self._host, self._pacer, self._connections
        columns = {name: (rows.ravel() if rows.size == len(rows) else rows).tolist() for name, rows in inputs.items()}
        step, clock, checks = self._stepper(), time.perf_counter, self._assertions.names

        def step_row(row: int) -> dict[str, Any]:
            return step(**{name: rows[row] for name, rows in columns.items()})

        first, requests = runner.tick, self._requests
        hurries = self._may_hurry and len(connections) == 1 and not pacer

        def quick_ticks(outbox: Any) -> Iterator[Sequence[float]]:
            """Each tick's request. What the last tick leaves in the outbox is sent the ordinary way."""
            request_in, keep = struct.Struct(f"{len(outbox) - 1}d").unpack_from, values.extend
            begin, spent_s, ran = runner.tick, 0.0, 0
            try:
                for row in range(begin - first, ticks):
                    started_s = clock()
                    keep((step_row(row) if columns else step()).values())
                    spent_s += clock() - started_s
                    ran += 1
                    if host.stopping or requests or (checks and self._assertions.must_stop()):
                        return
                    if outbox[-1]:
                        outbox[-1] = 0.0
                        yield request_in(outbox)
            finally:
                self._loop_s += spent_s
                numbers.extend(range(begin, begin + ran))

        while (tick := runner.tick) < first + ticks:
            if not self._waited:
                for connection in connections:
                    connection.gather(tick)
            if host.stopping and (numbers or self._ticks_run):
                return
            if pacer and self._wait_or_skip(pacer, first + ticks - tick):
                continue
            if not (hurries and connections[0].hurry(quick_ticks)):
                started_s = clock()
                outputs = step_row(tick - first) if columns else step()
                self._loop_s += clock() - started_s
                numbers.append(tick)
                values += outputs.values()
            # Before the sending, so that no device is sent what failed the check.
            if checks and self._assertions.must_stop():
                host.stopping = self._asserted = True
            if host.stopping:
                return
            for connection in connections:
                connection.send(runner.tick - 1)
            if self._requests:
                self._apply_requests()

    def _stepper(self) -> Callable[..., dict[str, Any]]:
        return self._runner.step

    def _wait_or_skip(self, pacer: Pacer, most_ticks: int) -> bool:
        """Wait for the next tick's deadline. True if, instead of running it, some ticks were skipped."""
        if not self._waited:
            self._to_skip = pacer.wait()
        self._waited = self._to_skip > 0
        if self._waited:
            skipped = min(self._to_skip, most_ticks)
            self._runner.skip(skipped)
            self._to_skip -= skipped
            return True
        for connection in self._connections:
            connection.glance(self._runner.tick)
        return False

    @contextlib.contextmanager
    def _faults_kept(self, numbers: Sequence[int] = ()) -> Iterator[None]:
        """Once a tick has run, a fault ends the run with its results."""
        try:
            yield
        except (_Stopped, ClockEnded):
            pass
        except InputError as error:
            if not (self._ticks_run or numbers):
                raise
            self.error, self._host.stopping = error, True
        if self.stopped:
            self._part()

    def _part(self) -> None:
        if not self._parted:
            # Each device gets its final values, whatever happens to another's.
            with held_back(), contextlib.ExitStack() as all_of_them:
                self._parted = True
                for connection in reversed(self._connections):
                    all_of_them.callback(connection.part)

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
        time_s = self._time_s if hasattr(self, "_runner") else 0.0
        self._events.append({"time_s": time_s, "event": event})
        self._tell(f"at {time_s:g} s, {event}")

    def _tell(self, text: str) -> None:
        # A terminal that has gone away must not cost the results.
        with contextlib.suppress(OSError):
            self._notify(text)

    def _sleep(self, duration_s: float) -> None:
        if self._host.stopping:
            raise _Stopped
        time.sleep(min(duration_s, _LONGEST_SLEEP_S))
