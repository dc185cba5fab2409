"""Repairing the past track with what the fixes showed when they came back."""

from collections.abc import Mapping

import numpy as np

from stridegraph.navigation.backward_pass import FILTER_LOG, is_placed, smoothed_track
from stridegraph.navigation.earth import Points
from stridegraph.navigation.track import first_location, local_points
from stridegraph.runs.tables import Columns, Table

_LEG_COLUMNS = ("start_s", "end_s", "error_north_m", "error_east_m")
# A leg that ends nearer its start than this share of its length says little about scale and heading.
_LOOP_SHARE = 0.2


def closed_legs(legs: Columns | None) -> list[tuple[float, float, complex]]:
    """Start, end and closing error of each usable row in a `legs` table."""
    if not legs or not all(name in legs for name in _LEG_COLUMNS):
        return []
    rows = np.column_stack([legs[name] for name in _LEG_COLUMNS])
    return [(start, end, complex(north, east)) for start, end, north, east in rows[np.isfinite(rows).all(axis=1)]]


def smoothed(tables: Mapping[str, Columns]) -> Table:
    """A run's track, repaired with later fixes: by a backward pass if its filter kept a log, or else leg by leg."""
    if is_placed(log := tables.get(FILTER_LOG, {})):
        return Table(smoothed_track(tables["track"], log))
    return Table(with_legs_closed(tables["track"], tables.get("legs")))


def can_smooth(tables: Mapping[str, Columns]) -> bool:
    return is_placed(tables.get(FILTER_LOG, {})) or bool(closed_legs(tables.get("legs")))


def with_legs_closed(track: Columns, legs: Columns | None) -> Columns:
    """The track with each leg walked without fixes bent to meet the fix that ended it. This is not causal."""
    points = local_points(track)
    steps_m = np.nan_to_num(track["length_m"] * np.exp(1j * np.radians(track["heading_deg"])))
    shifts = np.zeros(len(points), dtype=np.complex128)
    result = {name: values.copy() for name, values in track.items()}
    for start_s, end_s, error_m in closed_legs(legs):
        rows = np.flatnonzero((track["time_s"] > start_s) & (track["time_s"] < end_s) & np.isfinite(points))
        if not len(rows):
            continue
        before = points[rows[0] - 1] if rows[0] else 0j
        path = points[rows] - (before if np.isfinite(before) else points[rows[0]])
        # The step at end_s already holds the fix's correction, so the path ends on its prediction instead.
        last_step_m = steps_m[track["time_s"] == end_s].sum()
        closing, factor = _closing(np.append(path, path[-1] + last_step_m), error_m)
        shifts[rows] = closing[:-1]
        result["length_m"][rows] *= abs(factor)
        result["heading_deg"][rows] = (track["heading_deg"][rows] + np.degrees(np.angle(factor))) % 360
    result["north_m"] += shifts.real
    result["east_m"] += shifts.imag
    rows = np.flatnonzero((shifts != 0) & np.isfinite(track["lat_deg"] + track["lon_deg"]))
    if len(rows) and (origin := first_location(track)):
        lat_deg, lon_deg = track["lat_deg"][rows], track["lon_deg"][rows]
        placed = origin.to_plane(lat_deg, lon_deg)
        # As a difference, so that what the plane loses far from its origin cancels.
        moved, unmoved = origin.from_plane(placed + shifts[rows]), origin.from_plane(placed)
        result["lat_deg"][rows] = lat_deg + moved[0] - unmoved[0]
        result["lon_deg"][rows] = (lon_deg + moved[1] - unmoved[1] + 180) % 360 - 180
    return result


def _closing(path: Points, error_m: complex) -> tuple[Points, complex]:
    """Shifts that move the path's end by the error, and the scale and rotation among them as one complex factor.

    A steady error of step length and heading scales and turns the path about its start. What that cannot explain,
    as on a loop, is spread along the distance walked.
    """
    walked_m = np.cumsum(abs(np.diff(path, prepend=0)))
    if walked_m[-1] == 0:
        return np.zeros_like(path), 1
    change = error_m * path[-1].conjugate() / max(abs(path[-1]), _LOOP_SHARE * walked_m[-1], abs(error_m)) ** 2
    return change * path + (error_m - change * path[-1]) * walked_m / walked_m[-1], 1 + change
