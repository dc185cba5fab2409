"""A walk's track and the figures that sum it up."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from stridegraph.navigation.earth import Declination, Location, Points
from stridegraph.navigation.tables import Table

TRACK_COLUMNS = (
    *("time_s", "north_m", "east_m", "up_m", "heading_deg", "length_m", "lat_deg", "lon_deg"),
    *("reckoned_north_m", "reckoned_east_m", "reckoned_lat_deg", "reckoned_lon_deg"),
)
_LONGEST_STEP_S = 2.0


def as_track(table: Table) -> Table:
    """A graph's `track` table in the columns of track.csv."""
    columns = dict(table)
    if "heading_rad" in columns:
        # Twice, because a tiny negative angle wraps to exactly 360.
        columns["heading_deg"] = np.degrees(columns.pop("heading_rad")) % 360 % 360
    return {name: np.full(len(table["time_s"]), np.nan) for name in TRACK_COLUMNS} | columns


def local_points(track: Table, prefix: str = "") -> Points:
    """Each step's position from where the walk began. The prefix `reckoned_` gives dead reckoning alone."""
    return np.asarray(track[f"{prefix}north_m"] + 1j * track[f"{prefix}east_m"])


def points_about(origin: Location, track: Table, prefix: str = "") -> Points:
    """Each step's position about a place; all NaN if the track never learnt where it was.

    Steps taken before the place was known hang on the first step that has one.
    """
    points = origin.to_plane(track[f"{prefix}lat_deg"], track[f"{prefix}lon_deg"])
    known = np.isfinite(points)
    if not known.any():
        return points
    local, first = local_points(track, prefix), np.argmax(known)
    return np.where(known, points, local - local[first] + points[first])


def first_location(table: Table) -> Location | None:
    known = np.flatnonzero((abs(table["lat_deg"]) <= 90) & (abs(table["lon_deg"]) <= 180))
    return Location(float(table["lat_deg"][known[0]]), float(table["lon_deg"][known[0]])) if len(known) else None


def walk_summary(tables: dict[str, Table], fixes: Table | None, duration_s: float) -> dict[str, Any]:
    """`fixes` are those that the graph was offered. A figure that the track cannot give is None."""
    track = tables["track"]
    steps, fix_count = len(track["time_s"]), len(fixes["time_s"]) if fixes else 0
    lengths_m = track["length_m"][np.isfinite(track["length_m"])]
    if steps and not len(lengths_m):
        strides_m = abs(np.diff(local_points(track), prepend=0))
        lengths_m = strides_m[np.isfinite(strides_m)].astype(np.float64)
    periods_s = np.diff(track["time_s"])
    periods_s = periods_s[(periods_s > 0) & (periods_s < _LONGEST_STEP_S)]
    return {
        "steps": steps,
        "distance_m": float(lengths_m.sum()) if len(lengths_m) or not steps else None,
        "step_length_m": float(lengths_m.mean()) if len(lengths_m) else None,
        "cadence_hz": float(1 / periods_s.mean()) if len(periods_s) else None,
        "fixes": fix_count,
        "gnss_on_fraction": _on_fraction(tables.get("receiver", {}), duration_s) if fix_count else 0.0,
    }


def _on_fraction(receiver: Table, duration_s: float) -> float:
    if "on" not in receiver:
        return 1.0
    spans_s = np.diff(receiver["time_s"].clip(0, duration_s), append=duration_s)
    return float(spans_s[receiver["on"] > 0].sum() / duration_s)


def north_summary(sensors: Collection[str], declination: Declination | None, rate_hz: float) -> dict[str, Any]:
    """What headings are measured from, given the sensors that the graph read."""
    if "mag" not in sensors:
        return {"north": "arbitrary"}
    if declination is None or declination.known_from_tick is None:
        return {"north": "true" if "declination" in sensors else "magnetic"}
    return {
        "north": "true",
        "true_north_from_s": declination.known_from_tick / rate_hz,
        "declination_deg": math.degrees(declination.angle_rad),
        "declination_year": round(declination.year, 2),
    }


def walk_warnings(summary: dict[str, Any], track: Table, sensors: Collection[str]) -> list[str]:
    if not summary["steps"]:
        return ["no steps were found: the recording holds no walking, or none that this graph recognises"]
    if not np.isfinite(local_points(track)).any() and first_location(track) is None:
        return [f"steps were counted, but there is no track: {_why_no_track(sensors)}"]
    if summary["north"] == "arbitrary":
        return ["no magnetometer was used, so the track keeps its shape but may be turned from north by any angle"]
    return []


def _why_no_track(sensors: Collection[str]) -> str:
    needed = {"acc": "acceleration with gravity", "gyro": "a gyroscope"}
    lacking = " and ".join(words for name, words in needed.items() if name not in sensors)
    if not lacking:
        return "the graph gave no positions"
    return f"finding their direction needs {lacking}. Record the accelerometer, gyroscope and magnetometer together"
