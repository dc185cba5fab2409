import numpy as np
import pytest

from stridegraph.navigation.accuracy import before_outage, fix_errors_m, fixes_of, in_bursts, withhold
from stridegraph.recordings import Channel, Recording

# On the equator of WGS 84.
NORTH_M_PER_DEG, EAST_M_PER_DEG = 110_574.3, 111_319.5


def eastward(count=130):
    time_s = np.arange(float(count))
    values = np.zeros((count, 6))
    values[:, 1] = time_s / EAST_M_PER_DEG
    return Recording("plain", {"gnss": Channel(time_s, values)})


def test_withholding_splits_the_fixes_and_leaves_the_original():
    recording = eastward()
    time_s = fixes_of(recording)["time_s"]
    kept, withheld = withhold(recording, in_bursts(time_s))
    assert kept.channels["gnss"].time_s.tolist() == [*range(5), *range(60, 65), *range(120, 125)]
    assert withheld["time_s"].tolist() == [*range(5, 60), *range(65, 120), *range(125, 130)]
    assert len(recording.channels["gnss"]) == 130
    assert np.flatnonzero(before_outage(time_s)).tolist() == list(range(13))
    assert "gnss" not in withhold(recording, time_s < 0)[0].channels


def test_error_is_between_steps_and_held_after_the_last():
    track = {
        "time_s": np.array([0.0, 4, 10]),
        "lat_deg": np.array([3, np.nan, 3]) / NORTH_M_PER_DEG,
        "lon_deg": np.array([0, np.nan, 10]) / EAST_M_PER_DEG,
    }
    errors_m = fix_errors_m(track, fixes_of(eastward(15)))
    assert errors_m[[0, 4, 10, 14]] == pytest.approx([3, 3, 3, 5], abs=1e-3)


def test_a_track_with_no_place_has_no_error():
    track = {"time_s": np.zeros(1), "lat_deg": np.full(1, np.nan), "lon_deg": np.full(1, np.nan)}
    assert np.isnan(fix_errors_m(track, fixes_of(eastward(3)))).tolist() == [True] * 3
