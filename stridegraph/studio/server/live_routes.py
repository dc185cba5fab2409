"""Starting, watching, tuning and stopping the studio's one live run."""

import contextlib
import threading
import time
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from stridegraph.api.loading import walking
from stridegraph.api.options import LiveOptions
from stridegraph.errors import InputError
from stridegraph.runs.clock import check_devices
from stridegraph.runs.inputs import check_inputs
from stridegraph.runs.live import check_live
from stridegraph.runs.result_files import finite
from stridegraph.studio.editing.wires import free_name
from stridegraph.studio.server.json_routes import Fields, json_route
from stridegraph.studio.server.live_run import Device, Emulated, LiveRun
from stridegraph.studio.server.runs import Order, Runs
from stridegraph.studio.server.workspace import DEMO, Workspace

RESULTS = "live"
MOST_SPEED = 100
SAVING_WAIT_S = 30

_runs: dict[Workspace, tuple[LiveRun, str]] = {}
"""Each server's latest run, and the recording that it plays."""
_starting = threading.Lock()


@contextlib.asynccontextmanager
async def lifespan(app: Starlette) -> AsyncIterator[None]:
    """A run ends with the server, and still writes its results."""
    try:
        yield
    finally:
        if latest := _runs.pop(app.state.workspace, None):
            await run_in_threadpool(latest[0].stop, 0 if latest[0].phase == "starting" else SAVING_WAIT_S)


def _feed(workspace: Workspace, asked: Fields) -> Device | Emulated:
    if asked.get("source") is not None:
        link = LiveOptions(
            asked.text("receiver", "").strip(),
            int(asked.number("baud", 0)) or None,
            token=asked.text("token", "") or None,
        )
        return Device(asked.text("source").strip(), link)
    if not 0 < (speed := asked.number("speed", 1)) <= MOST_SPEED:
        raise InputError(f"the speed must be above 0 and at most {MOST_SPEED}, not {speed:g}")
    return Emulated(workspace.recording(asked.text("recording", DEMO)), speed)


def _new_folder(workspace: Workspace) -> Path:
    parent = workspace.path(RESULTS)
    parent.mkdir(exist_ok=True)
    folder = parent / free_name(time.strftime("%Y-%m-%d_%H-%M-%S"), [path.name for path in parent.iterdir()])
    folder.mkdir()
    return folder


def _start(workspace: Workspace, asked: Fields) -> Any:
    feed = _feed(workspace, asked)
    recording = feed.recording if isinstance(feed, Emulated) else None
    order = replace(Order.of(asked), recording=asked.text("recording", DEMO) if recording else "")
    graph = Runs(workspace).graph(order)
    check_devices(graph, ())
    check_live(graph)
    if recording:
        check_inputs(graph, recording, walking(graph))
    shown = []
    # The scope that was open beside the diagram may name a wire that has since gone.
    with contextlib.suppress(InputError):
        graph.signal(order.scope)
        shown.append(order.scope)
    with _starting:
        if workspace in _runs and _runs[workspace][0].active:
            raise HTTPException(409, "a live run is going on; stop it first")
        _runs[workspace] = LiveRun(graph, feed, _new_folder(workspace), order.place, shown), order.recording
    return _view(workspace, Fields())


def _view(workspace: Workspace, asked: Fields) -> Any:
    """`rows` is how many rows of the track the page has seen."""
    if workspace not in _runs:
        return {"phase": "idle"}
    run, rows = _runs[workspace][0], asked.text("rows", "")
    view = run.view(int(rows) if rows.isdecimal() and len(rows) < 12 else -1)
    view["status"] = finite(view["status"])
    return view | {"folder": workspace.name_of(run.folder), "error": workspace.shortened(view["error"])}


def _follow(workspace: Workspace, asked: Fields) -> Any:
    if workspace in _runs:
        run, recording = _runs[workspace]
        run.follow(Runs(workspace).graph(replace(Order.of(asked), recording=recording)))
    return {}


def _stop(workspace: Workspace, _: Fields) -> Any:
    if workspace in _runs:
        _runs[workspace][0].stop()
    return {}


ROUTES = [
    json_route("GET", "/api/live", _view),
    json_route("POST", "/api/live/start", _start),
    json_route("POST", "/api/live/settings", _follow),
    json_route("POST", "/api/live/stop", _stop),
]
