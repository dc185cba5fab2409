"""One live run, in a thread of its own, from opening its source to writing its results."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.blocks.fields import Role
from stridegraph.devices.emulators import Emulator
from stridegraph.devices.source import LiveSource
from stridegraph.devices.sources import open_receiver, open_source
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.navigation import Location, Outcome
from stridegraph.navigation.backward_pass import FILTER_LOG
from stridegraph.navigation.exports import track_documents
from stridegraph.navigation.sensors import is_walk
from stridegraph.recordings import Recording
from stridegraph.runs.live import LiveSession
from stridegraph.runs.live_status import Status
from stridegraph.runs.result_files import SUMMARY, output_files, summary_json
from stridegraph.runs.tables import CsvWriter, Table
from stridegraph.runtime import Runner
from stridegraph.studio.editing.splicing import same
from stridegraph.studio.server.live_view import GrowingTrack, RollingScopes
from stridegraph.views.collector import Collector, signal_writer, signals_to_record
from stridegraph.views.report import report_html
from stridegraph.views.track_plot import track_data

MOST_MESSAGES = 50
Opened = tuple[LiveSource, LiveSource | None, Callable[[], bool]]
"""The source, the GNSS receiver, and whether everything has been sent."""


@dataclass(frozen=True)
class Device:
    """A source as `stridegraph live` takes it."""

    source: str
    receiver: str = ""
    baud: int | None = None
    token: str | None = None

    @contextlib.contextmanager
    def opened(self) -> Iterator[Opened]:
        if self.source.removeprefix("belt:") == "-":
            raise InputError("the studio cannot read standard input; use `stridegraph live -` in a terminal")
        with contextlib.closing(open_source(self.source, baud=self.baud, token=self.token)) as source:
            yield source, open_receiver(self.receiver) if self.receiver else None, lambda: False


@dataclass(frozen=True)
class Emulated:
    """A recording, sent as a board would send it."""

    recording: Recording
    speed: float

    @contextlib.contextmanager
    def opened(self) -> Iterator[Opened]:
        # A pseudo-terminal loses nothing at high speed, but Windows has none.
        kind = "serial" if os.name == "posix" else "udp"
        with Emulator(self.recording, kind, speed=self.speed) as emulator:
            source = open_source(emulator.source)
            source.name = "emulated device"
            yield source, None, lambda: emulator.wait(0)


class LiveRun:
    """`phase` goes from "starting" through "running" and "saving" to "finished", or to "failed"."""

    def __init__(
        self, graph: Graph, feed: Device | Emulated, folder: Path, start: Location | None, shown: Sequence[str]
    ) -> None:
        self.phase, self.error, self.folder = "starting", "", folder
        self._graph, self._feed, self._start, self._shown = graph, feed, start, shown
        self._scopes, self._track = RollingScopes(graph, shown), GrowingTrack()
        self._messages: deque[str] = deque(maxlen=MOST_MESSAGES)
        self._session: LiveSession | None = None
        self._result: dict[str, Any] = {}
        self._wanted, self._stopping = graph, threading.Event()
        self._thread = threading.Thread(target=self._run, name="live run", daemon=True)
        self._thread.start()

    @property
    def active(self) -> bool:
        return self.phase not in ("finished", "failed")

    def stop(self, wait_s: float = 0) -> None:
        self._stopping.set()
        self._thread.join(wait_s)

    def follow(self, graph: Graph) -> None:
        """Take up the parameter values of an edited graph."""
        self._wanted = graph

    def view(self, rows_seen: int) -> dict[str, Any]:
        """The track is left out while the page has all its rows."""
        phase, status, rows = self.phase, self._session.status if self._session else Status(), self._track.count
        return {
            "phase": phase,
            "error": self.error,
            "graph": self._graph.name,
            "walk": is_walk(self._graph),
            "status": asdict(status),
            "messages": list(self._messages),
            "scopes": self._scopes.data(),
            "rows": rows,
            "track": self._track.data() if rows != rows_seen else None,
        } | self._result

    def _run(self) -> None:
        try:
            self._write_results()
            self.phase = "finished"
        except (InputError, OSError) as error:
            self.error = str(error)
        finally:
            if self.active:
                with contextlib.suppress(OSError):
                    self.folder.rmdir()
                self.phase, self.error = "failed", self.error or "stridegraph failed; the terminal has the details"

    def _write_results(self) -> None:
        graph = self._graph
        runner = Runner(graph, record=[*self._shown, *signals_to_record(graph)])
        if self._stopping.is_set():
            raise InputError("it was stopped before it began, so there is nothing to save")
        collector = Collector(graph, self._shown)
        names = [f"{name}.csv" for name in graph.tables if name != FILTER_LOG]
        names += [*(["signals.csv"] if graph.outputs else []), "report.html", SUMMARY]
        with output_files(self.folder, names, ()) as files:
            receivers: list[Callable[[Table], None]] = [collector, self._scopes]
            if graph.outputs:
                receivers.append(signal_writer(files["signals.csv"], graph, ()))
            outcome = self._play(LiveSession(runner, self.folder, start=self._start, on_signals=receivers))
            outcome.tables.pop(FILTER_LOG, None)
            if outcome.track is not None:
                for suffix, content in track_documents(outcome.track, self.folder.name, outcome.start_unix_s).items():
                    files[f"track{suffix}"].write(content)
                    names.append(f"track{suffix}")
            recording = outcome.summary["live"]["recording"]
            outcome.summary |= {"recording": recording, "files": names}
            for name, table in outcome.tables.items():
                CsvWriter(files[f"{name}.csv"]).write(table)
            files["report.html"].write(report_html(outcome, collector).encode(errors="replace"))
            files[SUMMARY].write(summary_json(outcome.summary).encode())
        self._messages.extend([warning for warning in outcome.warnings if warning not in self._messages])
        self._result = {"files": [Path(recording).name, *names], "track": track_data(outcome, None)}

    def _play(self, session: LiveSession) -> Outcome:
        with self._feed.opened() as (source, receiver, all_sent), contextlib.closing(session):
            session.start(source, receiver)
            self._session, self.phase, followed = session, "running", self._graph
            while not session.finished:
                if (wanted := self._wanted) is not followed:
                    self._retune(session, followed, wanted)
                    followed = wanted
                update = session.drain() if self._stopping.is_set() or all_sent() else session.poll()
                self._track.extend(update.steps)
                self._messages.extend(update.messages)
            self.phase = "saving"
            return session.stop()

    def _retune(self, session: LiveSession, before: Graph, after: Graph) -> None:
        old, new, running = _values(before), _values(after), _values(self._graph)
        changes = {name: new[name] for name in running if name in new and not same(old.get(name), new[name])}
        if _structure(after) not in (_structure(before), _structure(self._graph)):
            self._messages.append("The blocks or wires have changed. Stop and start again to use them.")
        try:
            if changes:
                session.configure(changes)
        except InputError as error:
            self._messages.append(f"nothing changed: {error}")


def _values(graph: Graph) -> dict[str, Any]:
    values = {
        f"{name}.{key}": node.parameters.get(key, field.default)
        for name, node in graph.nodes.items()
        for key, field in node.kind.declared(Role.PARAMETER).items()
    }
    return {name: np.asarray(v).tolist() if isinstance(v, tuple | np.ndarray) else v for name, v in values.items()}


def _structure(graph: Graph) -> dict[str, Any]:
    return {
        name: (node.kind.type_name, getattr(node.kind, "written", None), node.wires, node.schedule)
        for name, node in graph.nodes.items()
    }
