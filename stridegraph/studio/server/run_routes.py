"""Running a graph for the page: its results, a scope, the progress of compiling, and downloads."""

from typing import Any

import numpy as np
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runs.extension import Extension, is_walk
from stridegraph.runs.signals import column_units
from stridegraph.runs.tables import Columns
from stridegraph.studio.server.downloads import file_content, offered_files
from stridegraph.studio.server.runs import Order, Runs, gnss_modes, is_waiting_for_recording
from stridegraph.views.collector import Collector
from stridegraph.views.reduction import Envelope, packed
from stridegraph.views.view_data import view_data

_SCOPE_COLUMNS, _SCOPE_BINS = 8, 65_536


class _Scope(Extension):
    """Collects one signal: every tick of ten minutes at 100 Hz, and beyond that its peaks."""

    def __init__(self, graph: Graph, signal: str) -> None:
        self.signals, self._rate_hz = [signal], graph.rate_hz
        size, units = graph.size(graph.signal(signal)), column_units(graph, [signal])
        self._columns = [signal] if size == 1 else [f"{signal}_{index}" for index in range(min(size, _SCOPE_COLUMNS))]
        self._unit = units[self._columns[0]]
        self._envelope = Envelope(len(self._columns), _SCOPE_BINS)

    def watch(self, signals: Columns) -> None:
        ticks = np.rint(signals["time_s"] * self._rate_hz).astype(np.int64)
        self._envelope.add(ticks, np.array([signals[name] for name in self._columns]))

    def data(self) -> dict[str, Any]:
        columns = {name: packed(self._envelope.outline(row)) for row, name in enumerate(self._columns)}
        step_s = max(self._envelope.bin_ticks / 2, 1) / self._rate_hz  # A wider bin gives two values.
        return {"title": self.signals[0], "unit": self._unit, "step_s": step_s, "columns": columns}


def results(runs: Runs, order: Order) -> dict[str, Any]:
    """What the page shows. Without `plots` it is small enough to follow a slider."""
    graph = runs.graph(order)
    reply: dict[str, Any] = {"is_walk": is_walk(graph), "gnss_modes": gnss_modes(graph), "view": None}
    if reply["gnss_modes"]:
        reply |= {"gnss": graph.parameters["gnss"], "gnss_default": graph.top.specification.parameters["gnss"].default}
    if is_waiting_for_recording(order, graph):
        return reply
    collector, scope = Collector(graph) if order.plots else None, None
    try:
        scope = _Scope(graph, order.scope) if order.scope else None
    except InputError as error:
        reply["scope_error"] = str(error)
    outcome = runs.run(order, graph, [each for each in (collector, scope) if each])
    reply |= {"view": view_data(outcome, collector), "scope": scope and scope.data()}
    reply |= {"files": offered_files(graph, outcome)}
    return reply | {"steps": outcome.summary.get("steps"), "recording": outcome.summary["recording"]}


async def _order(request: Request) -> Order:
    try:
        body = await request.json()
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None
    return Order.of(body)


async def run(request: Request) -> Response:
    return JSONResponse(await run_in_threadpool(results, request.app.state.runs, await _order(request)))


async def download(request: Request) -> Response:
    name, order = request.query_params.get("name", ""), await _order(request)
    content = await run_in_threadpool(file_content, request.app.state.runs, order, name)
    return Response(content, media_type="application/octet-stream")


async def progress(request: Request) -> Response:
    return JSONResponse(request.app.state.runs.progress)


ROUTES = [
    Route("/api/run", run, methods=["POST"]),
    Route("/api/download", download, methods=["POST"]),
    Route("/api/progress", progress),
]
