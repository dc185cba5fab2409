"""The track and the fixes as points in one plane, for static/views/track.js."""

from typing import Any

import numpy as np

from stridegraph.navigation import Outcome
from stridegraph.navigation.earth import Floats, Points
from stridegraph.navigation.track import first_location, local_points, points_about
from stridegraph.runs.tables import Table
from stridegraph.views.reduction import packed

_MOST_POINTS = 30_000


def track_data(outcome: Outcome, truth: Table | None = None) -> dict[str, Any] | None:
    """Metres about `origin`, which is None while the place is unknown. None if the graph is not a walk."""
    if (track := outcome.track) is None:
        return None
    fixes, placed = outcome.fixes, first_location(track)
    origin = placed or first_location(fixes)
    lines = {
        name: _columns(points, {"time_s": track["time_s"]} if name == "track" else {})
        for name, points in _layers(outcome, truth).items()
    }
    shown_fixes = None
    if origin and len(fixes["time_s"]):
        points = origin.to_plane(fixes["lat_deg"], fixes["lon_deg"])
        shown_fixes = _columns(points, {name: fixes[name] for name in ("time_s", "accuracy_m")})
    spans_s = receiver_spans_s(outcome)
    return {
        "origin": origin and {"lat_deg": origin.lat_deg, "lon_deg": origin.lon_deg},
        "north": outcome.summary["north"],
        "lines": lines,
        "fixes": shown_fixes,
        "receiver_on_s": None if spans_s is None else packed(spans_s),
    }


def receiver_spans_s(outcome: Outcome) -> Floats | None:
    """The start and end of each time that the receiver was on, in turn; None if there is no receiver to speak of."""
    receiver, summary = outcome.tables.get("receiver", {}), outcome.summary
    if "on" not in receiver or not summary.get("fixes"):
        return None
    on = receiver["on"] > 0
    was_on = "resumed_at_s" in summary and bool(not on[0] if len(on) else summary["gnss_on_s"])
    times_s = np.concatenate([[summary.get("resumed_at_s", 0.0)], receiver["time_s"], [summary["duration_s"]]])
    spans_s = times_s[np.diff(np.concatenate([[False, was_on], on, [False]]))].reshape(-1, 2)
    return np.asarray(spans_s[_evenly(len(spans_s))].ravel())


def _evenly(count: int) -> Any:
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)


def _columns(points: Points, others: Table) -> dict[str, Any]:
    columns, rows = {"north_m": points.real, "east_m": points.imag, **others}, _evenly(len(points))
    return {name: packed(values[rows]) for name, values in columns.items()}


def _layers(outcome: Outcome, truth: Table | None) -> dict[str, Points]:
    track = outcome.tables["track"]
    lines = {"track": (track, ""), "reckoned": (track, "reckoned_")}
    if "track_smoothed" in outcome.tables:
        lines["smoothed"] = outcome.tables["track_smoothed"], ""
    if truth:
        lines["truth"] = truth, ""
    placed = first_location(track)
    layers = {}
    for name, (table, prefix) in lines.items():
        # A track that never learnt its place is drawn from the first fix.
        points = points_about(placed, table, prefix) if placed else np.empty(0, dtype=np.complex128)
        layers[name] = points if np.isfinite(points).any() else local_points(table, prefix)
    for name in ("reckoned", "smoothed"):
        if name in layers and np.allclose(layers[name], layers["track"], atol=0.01, equal_nan=True):
            del layers[name]
    return {name: points for name, points in layers.items() if np.isfinite(points).any()}
