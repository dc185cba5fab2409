"""A live session between the terminal and a folder of results."""

import contextlib
import json
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from stridegraph.cli.job import Job
from stridegraph.cli.live_terminal import Keyboard, status_display
from stridegraph.devices.source import LiveSource
from stridegraph.devices.sources import open_receiver, open_source
from stridegraph.devices.sources.axes import Turned
from stridegraph.errors import InputError
from stridegraph.graphs import Graph, parse_settings
from stridegraph.navigation import Outcome
from stridegraph.navigation.playback import check_devices, tick_limit
from stridegraph.navigation.sensors import is_walk
from stridegraph.recordings import Recording
from stridegraph.runs.live import LiveSession, Update
from stridegraph.runs.tables import Table
from stridegraph.runtime import Runner, Snapshot


@dataclass(frozen=True)
class Devices:
    """The options that say where the samples come from."""

    source: str
    receiver: str | None
    baud: int | None
    receiver_baud: int
    token: str | None
    axes: Mapping[str, str]

    def open(self) -> tuple[LiveSource, LiveSource | None]:
        with contextlib.ExitStack() as on_failure:
            source = open_source(self.source, baud=self.baud, token=self.token)
            on_failure.callback(source.close)
            if self.axes:
                source = Turned(source, self.axes)
            receiver = open_receiver(self.receiver, baud=self.receiver_baud) if self.receiver else None
            on_failure.pop_all()
        return source, receiver


@dataclass(frozen=True)
class StepLines:
    """The value of --steps-json."""

    target: str | None
    stdout: TextIO

    @contextlib.contextmanager
    def opened(self) -> Iterator[Callable[[Update], None]]:
        with contextlib.ExitStack() as stack:
            stream = self.stdout if self.target == "-" else None
            if self.target and not stream:
                stream = stack.enter_context(Path(self.target).open("a", encoding="utf-8"))

            def write(update: Update) -> None:
                if stream is None or not update.steps:
                    return
                try:
                    for step in update.steps:
                        known = {name: value if math.isfinite(value) else None for name, value in step.items()}
                        stream.write(json.dumps({"format": 1, **known}) + "\n")
                    stream.flush()
                except OSError as error:
                    # The walk matters more than whoever was reading the steps.
                    update.messages.append(f"steps are no longer streamed: {error.strerror}")
                    with Path(os.devnull).open("w") as nowhere:
                        os.dup2(nowhere.fileno(), stream.fileno())

            yield write


@contextlib.contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets, in place of ending the process."""
    asked = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # Under nohup the hang-up is meant to be ignored.
    caught = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: asked.set()) for number in caught}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@dataclass(frozen=True, kw_only=True)
class LiveJob(Job):
    devices: Devices
    steps: StepLines
    catch_stop: Callable[[], threading.Event]

    def _checked_duration_s(self, recording: Recording | None, graph: Graph) -> float | None:
        check_devices(graph, ())
        tick_limit(graph, self.duration_s)
        if not graph.inputs:
            raise InputError(f"graph '{graph.name}' has no inputs, so it needs no source: use `stridegraph run`")
        if self.steps.target and not is_walk(graph):
            raise InputError(f"--steps-json needs a graph with a track table, and '{graph.name}' has none")
        if any(name.casefold().partition("-")[0] == "recording" for name in graph.tables):
            raise InputError("the table 'recording' would overwrite the saved samples: give it another name")
        for option, path in (("--snapshot", self.snapshot), ("--steps-json", self.steps.target)):
            if path and Path(path).resolve().match("recording*.csv"):
                raise InputError(f"{option} {path} could spoil a saved recording; choose another name")
        return self.duration_s

    def _play(
        self,
        recording: Recording | None,
        runner: Runner,
        duration_s: float | None,
        receivers: Sequence[Callable[[Table], None]],
        resumed: Snapshot | None,
    ) -> Outcome:
        session = LiveSession(
            runner,
            self.out,
            start=self.choice.start,
            duration_s=duration_s,
            on_signals=receivers,
            for_smoothing=self.smooth,
        )
        with contextlib.closing(session), self.steps.opened() as write_steps:
            session.start(*self.devices.open())
            stop = self.catch_stop()
            keyboard = Keyboard(sys.stdin if self.devices.source != "-" else None)
            shares_screen = self.steps.target == "-" and self.steps.stdout.isatty()
            with keyboard, status_display(runner.graph, keyboard, plain=shares_screen) as show:
                while not session.finished:
                    update = session.drain() if stop.is_set() else session.poll()
                    for line in keyboard.lines():
                        try:
                            session.configure(parse_settings([line]))
                        except InputError as error:
                            update.messages.append(f"nothing changed: {error}")
                    write_steps(update)
                    show(session.status, update.messages)
            return session.stop()
