import numpy as np
import pytest

from stridegraph.navigation import Location
from stridegraph.navigation.gait import gait_summary, height_summary
from stridegraph.navigation.track import as_track, fix_errors, heads_along_fixes, walk_summary

TIME_S = np.arange(200) / 2


def test_pauses_and_stray_steps_make_no_bouts():
    time_s = np.concatenate([[1], 10 + TIME_S[:21], 50 + TIME_S[:11]])
    summary = gait_summary(time_s, np.full(33, 0.7), {})
    assert [bout["steps"] for bout in summary["bouts"]] == [21, 11]
    names = "start_s", "walking_s", "speed_m_s", "stride_time_s", "stride_length_m", "cadence_hz"
    assert [summary[name] for name in names] == pytest.approx([10, 15, 1.4, 1, 1.4, 2])
    assert gait_summary(time_s, np.full(33, 0.7), {"walk_start_s": np.array([9.5])})["start_s"] == 9.5


def test_noise_is_not_climb_but_stairs_are():
    noise_m = np.random.default_rng(0).normal(0, 0.3, 5000)
    assert height_summary({"up_m": noise_m})["climb_m"] == 0
    up_m = np.interp(np.arange(300), [0, 100, 200, 300], [0, 9, 3, 12.1])
    summary = height_summary({"up_m": up_m + noise_m[:300], "floor": (up_m / 3).round()})
    assert summary == pytest.approx({"climb_m": 18, "descent_m": 6, "floors_up": 6, "floors_down": 2}, abs=0.9)


def northward(east_m):
    lat_deg, lon_deg = Location(50, 8).from_plane(1.4 * TIME_S + 1j * east_m)
    return {"time_s": TIME_S, "lat_deg": lat_deg, "lon_deg": lon_deg}


def test_error_against_the_fixes():
    drifting = {f"reckoned_{name}": values for name, values in northward(TIME_S / 10).items()}
    errors = fix_errors(as_track(northward(3) | drifting), northward(0))
    assert list(errors.values()) == pytest.approx([3, 3, 4.975, 9.95], abs=0.01)


@pytest.mark.parametrize(("heading_deg", "agrees"), [(355, True), (60, False), (180, False), (np.nan, False)])
def test_headings_are_checked_against_the_course(heading_deg, agrees):
    assert heads_along_fixes({"time_s": TIME_S, "heading_deg": np.full(200, heading_deg)}, northward(0)) is agrees


def test_a_resumed_run_counts_the_receiver_from_where_it_began():
    tables = {"track": as_track(northward(0)), "receiver": {"time_s": np.array([70.0]), "on": np.zeros(1)}}
    assert walk_summary(tables, northward(0), 100, 60, True)["gnss_on_fraction"] == 0.25
