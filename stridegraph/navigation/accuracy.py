"""Judging a track by the fixes that its graph was not given."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stridegraph.navigation.earth import Points
from stridegraph.navigation.track import first_location
from stridegraph.recordings import Recording
from stridegraph.runs.inputs import fix_table, gnss_of
from stridegraph.runs.tables import Columns, Floats

Mask = NDArray[np.bool_]

BURST_S = 5.0
BURST_INTERVAL_S = 60.0


def fixes_of(recording: Recording) -> Columns:
    """A row a fix: time_s, lat_deg, lon_deg and accuracy_m."""
    return fix_table(gnss_of(recording))


def before_outage(time_s: Floats) -> Mask:
    """Marks the first tenth of the fixes."""
    return np.arange(len(time_s)) < len(time_s) // 10


def in_bursts(time_s: Floats) -> Mask:
    """Marks the fixes in the first seconds of every minute."""
    return time_s % BURST_INTERVAL_S < BURST_S


def withhold(recording: Recording, given: Mask) -> tuple[Recording, Columns]:
    """The recording with only the fixes marked in `given`, and the others as a table."""
    channels = dict(recording.channels)
    if len(given):
        gnss = channels.pop("gnss")
        channels |= {"gnss": gnss.rows(given)} if given.any() else {}
    return replace(recording, channels=channels), {name: values[~given] for name, values in fixes_of(recording).items()}


def points_at(time_s: Floats, step_time_s: Floats, points: Points) -> Points:
    """Positions between the steps that have one, held before the first and after the last; NaN if none has."""
    known = np.isfinite(points)
    if not known.any():
        return np.full(len(time_s), complex(np.nan, np.nan))
    return np.asarray(np.interp(time_s, step_time_s[known], points[known]))


def fix_errors_m(track: Columns, fixes: Columns) -> Floats:
    """The distance from each fix to the track at that time; all NaN if the track never learnt where it was."""
    origin = first_location(fixes)
    if origin is None or first_location(track) is None:
        return np.full(len(fixes["time_s"]), np.nan)
    walked = points_at(fixes["time_s"], track["time_s"], origin.to_plane(track["lat_deg"], track["lon_deg"]))
    return np.asarray(abs(walked - origin.to_plane(fixes["lat_deg"], fixes["lon_deg"])))
