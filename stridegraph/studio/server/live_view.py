"""What the Live tab draws: the last seconds of some signals, and the track so far. Neither grows without bound."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.navigation.earth import Location
from stridegraph.runs.extension import Extension
from stridegraph.runs.signals import column_units
from stridegraph.runs.tables import Columns, Floats
from stridegraph.views.collector import ACCELERATION, Plotted

SCOPE_S = 10.0
FEWEST_SCOPE_TICKS, MOST_SCOPE_TICKS = 200, 2000
MOST_SCOPES = 6
MOST_TRACK_ROWS = 4000


class RollingScopes(Extension):
    """`shown` are signals that get a scope beside the outputs."""

    def __init__(self, graph: Graph, shown: Sequence[str] = ()) -> None:
        plotted = Plotted(graph)
        self.signals = [*shown, *plotted.accelerations]
        scopes = [_scope(graph, name) for name in shown]
        scopes += [(name, ACCELERATION, axes) for name, axes in list(plotted.raw.items())[:1]]
        scopes += [("What the step detector sees", ACCELERATION, plotted.filtered)] if plotted.filtered else []
        scopes += [_scope(graph, name) for name in graph.outputs if name not in shown]
        self._scopes = scopes[:MOST_SCOPES]
        self._ticks = min(max(round(SCOPE_S * graph.rate_hz), FEWEST_SCOPE_TICKS), MOST_SCOPE_TICKS)
        names = ["time_s", *(name for _, _, columns in self._scopes for name in columns)]
        self._kept: Columns = {name: np.empty(0) for name in names}

    def watch(self, signals: Columns) -> None:
        # Replaced whole, so that another thread may read it.
        self._kept = {name: np.append(kept, signals[name])[-self._ticks :] for name, kept in self._kept.items()}

    def data(self) -> list[dict[str, Any]]:
        kept = self._kept
        time_s = kept["time_s"].tolist()
        return [
            {"title": title, "unit": unit, "time_s": time_s, "columns": {name: _listed(kept[name]) for name in names}}
            for title, unit, names in self._scopes
        ]


def _scope(graph: Graph, name: str) -> tuple[str, str, list[str]]:
    units = column_units(graph, [name])
    columns = [name] if name in units else [f"{name}_{index}" for index in range(graph.size(graph.signal(name)))]
    return name, units[columns[0]], columns[:8]


class GrowingTrack:
    """The track in the form that the track view takes. When it is full, every other row goes."""

    def __init__(self) -> None:
        self.count = 0
        self._rows: list[dict[str, float]] = []
        self._last: list[dict[str, float]] = []
        self._stride = 1

    def extend(self, steps: Sequence[dict[str, float]]) -> None:
        for step in steps:
            if self.count % self._stride == 0:
                self._rows.append(step)
            if len(self._rows) > MOST_TRACK_ROWS:
                self._rows, self._stride = self._rows[::2], self._stride * 2
            self._last = [step]
            self.count += 1

    def data(self) -> dict[str, Any]:
        rows = [*self._rows, *self._last]

        def column(name: str) -> list[float | None]:
            return _listed(np.array([row.get(name, math.nan) for row in rows]))

        line = {name: column(name) for name in ("north_m", "east_m", "time_s")}
        return {"origin": next(filter(None, map(_origin, rows)), None), "lines": {"track": line}}


def _origin(row: dict[str, float]) -> dict[str, float] | None:
    """Where the walk began, worked back from a row that has a place."""
    lat_deg, lon_deg, north_m, east_m = (row.get(key, math.nan) for key in ("lat_deg", "lon_deg", "north_m", "east_m"))
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and math.isfinite(north_m + east_m)):
        return None
    began = Location(lat_deg, lon_deg).from_plane(np.array([-complex(north_m, east_m)]))
    return {"lat_deg": float(began[0][0]), "lon_deg": float(began[1][0])}


def _listed(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
