"""Fixes that no others bear out, and the rows of a track that rested on one. Both are judged after the run."""

import numpy as np
from numpy.typing import NDArray

from stridegraph.navigation.earth import chords_m
from stridegraph.runs.tables import Columns
from stridegraph.runtime.scheduler import Floats

_NEIGHBOURS = 3
_LEAST_SLACK_M, _MOST_SLACK_M = 15.0, 150.0
_STROLL_M_S, _SWERVE_M_S2, _DEGREE_M = 3.0, 2.0, 111_195.0


def wild_fixes(fixes: Columns) -> NDArray[np.bool_]:
    """Marks each fix that most of its neighbours in time are too far from, at the speed that the others show."""
    time_s, places = fixes["time_s"], np.array([fixes["lat_deg"], fixes["lon_deg"]])
    if (count := len(time_s)) < 4:
        return np.zeros(count, dtype=bool)
    slack_m = np.nan_to_num(3 * fixes["accuracy_m"], nan=30).clip(_LEAST_SLACK_M, _MOST_SLACK_M)
    speeds_m_s = chords_m(places[:, 1:], places[:, :-1]) / np.diff(time_s).clip(0.1)
    width = min(2 * _NEIGHBOURS + 1, count)
    near = (np.arange(count) - _NEIGHBOURS).clip(0, count - width)[:, None] + np.arange(width)
    # A wild fix spoils two of these speeds, so take the third highest.
    usual_m_s = np.sort(speeds_m_s[near[:, :-1]], axis=1)[:, -3:-2]
    reach_m = slack_m[:, None] + slack_m[near] + (2 * usual_m_s + _STROLL_M_S) * abs(time_s[near] - time_s[:, None])
    is_far = 2 * (chords_m(places[:, :, None], places[:, near]) <= reach_m).sum(axis=1) <= width
    return np.asarray(is_far | _spikes(time_s, places, slack_m))


def _spikes(time_s: Floats, places: Floats, slack_m: Floats) -> NDArray[np.bool_]:
    """Marks each fix that lies off a line which its four neighbours keep to."""
    if (count := len(time_s)) < 5:
        return np.zeros(count, dtype=bool)
    near = (np.arange(count) - 2).clip(0, count - 5)[:, None] + np.arange(5)
    near = near[near != np.arange(count)[:, None]].reshape(count, 4)
    north_deg, east_deg = places[:, near] - places[:, :, None]
    east_deg = ((east_deg + 180) % 360 - 180) * np.cos(np.radians(places[0]))[:, None]
    offsets_m, lags_s = _DEGREE_M * (north_deg + 1j * east_deg), time_s[near] - time_s[:, None]
    spread_s = lags_s - lags_s.mean(axis=1, keepdims=True)
    velocity = (spread_s * offsets_m).sum(axis=1, keepdims=True) / (spread_s**2).sum(axis=1, keepdims=True).clip(0.01)
    misses_m = offsets_m - velocity * lags_s
    miss_m = misses_m.mean(axis=1)
    scatter_m = abs(misses_m - miss_m[:, None]).max(axis=1)
    return np.asarray(abs(miss_m) > slack_m + 4 * scatter_m + _SWERVE_M_S2 * abs(lags_s).min(axis=1) ** 2)


def without_false_start(track: Columns, fixes: Columns, wild: NDArray[np.bool_]) -> Columns:
    """The track with no latitude and longitude in the rows that a wild early fix had put in the wrong place."""
    if wild.all() or not wild[:_NEIGHBOURS].any():
        return track
    result, bad, good = dict(track), int(np.argmax(wild)), int(np.argmin(wild))
    false, true = (np.array([fixes["lat_deg"][k], fixes["lon_deg"][k]]) for k in (bad, good))
    for prefix in ("", "reckoned_"):
        names = [f"{prefix}lat_deg", f"{prefix}lon_deg"]
        places = np.array([track[name] for name in names])
        righted = chords_m(places, true[:, None]) < chords_m(places, false[:, None])
        if righted.any():
            result |= {name: np.where(np.maximum.accumulate(righted), track[name], np.nan) for name in names}
    return result


def outlier_warnings(fixes: Columns, wild: NDArray[np.bool_]) -> list[str]:
    if not wild.any():
        return []
    return [
        f"{wild.sum()} of {len(wild)} fixes rejected as far from the fixes around them, the first at "
        f"{fixes['time_s'][wild][0]:.1f} s; the errors in the summary leave them out"
    ]
