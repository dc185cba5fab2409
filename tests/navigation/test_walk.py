import dataclasses

import numpy as np
import pytest

from stridegraph import Runner, build_graph
from stridegraph.errors import InputError
from stridegraph.navigation import Location, replay
from stridegraph.navigation.simulator import Stretch, simulate_walk
from stridegraph.navigation.track import as_track, walk_summary
from stridegraph.recordings import Channel

WALK = simulate_walk(route=[Stretch(8, 0)]).recording


def metronome(**inputs):
    """A walk of one 0.5 m step north each half second, whose heading is the declination."""
    chart = {
        "initial": "on",
        "states": ["on"],
        "transitions": [{"source": "on", "dest": "on", "when": "after(0.5)", "emit": "step"}],
    }
    blocks = {
        "beat": {"type": "statechart", "chart": chart},
        "count": {"type": "counter", "trigger": "beat.step"},
        "north": {"type": "gain", "in": "count", "params": {"gain": 0.5}},
        "compass": {"type": "stack", "in": ["declination", "mag[0]"]},
    }
    track = {
        "trigger": "beat.step",
        "columns": {"count": "count", "north_m": "north", "east_m": "count", "heading_rad": "compass.out[0]"},
    }
    inputs = {"acc": {"size": 3}, "mag": {"size": 3, "optional": True}, "declination": {"size": 1}, **inputs}
    return build_graph({"format": 1, "inputs": inputs, "blocks": blocks, "tables": {"track": track}})


@pytest.fixture(scope="module")
def runner():
    return Runner(metronome(), interpret=True)


def without(*names, **replaced):
    kept = {name: channel for name, channel in WALK.channels.items() if name not in names}
    return dataclasses.replace(WALK, channels=kept | replaced)


def test_chunks_and_a_reused_runner_give_the_same_track(runner):
    whole, pieces = replay(WALK, runner), replay(WALK, runner, chunk_ticks=37)
    assert whole.summary["steps"] == 15
    np.testing.assert_equal(pieces.track, whole.track)
    assert ",".join(whole.track).startswith("time_s,north_m,east_m,up_m,heading_deg,length_m,lat_deg,lon_deg,reckoned")
    assert list(whole.track)[-1] == "count"


def test_north_is_true_from_the_first_fix_or_the_start(runner):
    fixed = replay(WALK, runner)
    assert (fixed.summary["north"], fixed.summary["true_north_from_s"]) == ("true", 1)
    assert np.isnan(fixed.track["heading_deg"][0])
    assert fixed.track["heading_deg"][-1] == pytest.approx(13, abs=0.3)
    # Magnetic north lies west of true north in New York.
    assert replay(without("gnss"), runner, start=Location(40.7, -74)).track["heading_deg"][0] == pytest.approx(
        347.5, abs=0.5
    )
    assert replay(without("gnss"), runner).summary["north"] == "magnetic"
    assert replay(without("mag"), runner).summary["north"] == "arbitrary"


@pytest.mark.parametrize(("duration_s", "ticks"), [(0.07, 7), (3, 300), (1e300, 800)])
def test_duration_cuts_a_recording(runner, duration_s, ticks):
    assert replay(WALK, runner, duration_s=duration_s).summary["ticks"] == ticks


def test_a_magnetometer_that_reads_zero_is_reported_and_gives_no_north(runner):
    mag = WALK.channels["mag"]
    late = mag.values * (np.arange(len(mag)) >= len(mag) // 2)[:, None]
    sound, partly, dead = (replay(without(mag=Channel(mag.time_s, v)), runner) for v in (mag.values, late, late * 0))
    assert sound.warnings == []
    assert (partly.summary["north"], dead.summary["north"]) == ("true", "arbitrary")
    assert "magnetometer reads exactly zero in 50%" in partly.warnings[0]
    assert "magnetometer reads exactly zero in 100%" in dead.warnings[0]


def test_a_start_far_from_the_fixes_is_reported(runner):
    lat_deg, lon_deg = WALK.channels["gnss"].values[0, :2]
    assert replay(WALK, runner, start=Location(lat_deg + 0.001, lon_deg)).warnings == []
    for wrong in (Location(-lat_deg, lon_deg), Location(-lat_deg, lon_deg % 360 - 180)):
        assert "far from the first fix" in replay(WALK, runner, start=wrong).warnings[0]


def test_a_missing_sensor_is_named_with_a_graph_that_works():
    with pytest.raises(InputError, match=r"needs barometer.*--graph paper"):
        replay(without("pressure"), metronome(pressure={"size": 1}))
    with pytest.raises(InputError, match=r"needs accelerometer.*No shipped graph"):
        replay(without("acc"), metronome())


def test_slow_motion_sensors_are_refused(runner):
    acc = WALK.channels["acc"]
    with pytest.raises(InputError, match="at 5 Hz"):
        replay(without(acc=Channel(acc.time_s[::20], acc.values[::20])), runner)


def test_the_receiver_is_on_between_its_switches():
    tables, fixes = {"track": as_track({"time_s": np.empty(0)})}, {"time_s": np.ones(3)}
    assert walk_summary(tables, fixes, 100)["gnss_on_fraction"] == 1
    tables["receiver"] = {"time_s": np.array([10.0, 15, 90]), "on": np.array([1.0, 0, 1])}
    assert walk_summary(tables, fixes, 100)["gnss_on_fraction"] == pytest.approx(0.15)
    assert walk_summary(tables, None, 100)["gnss_on_fraction"] == 0


@pytest.mark.parametrize(
    ("place", "words"), [((86, 140), "of no use"), ((-64, 135), "of no use"), ((74, -95), "unreliable")]
)
def test_a_start_near_a_magnetic_pole_is_reported(runner, place, words):
    (warning,) = replay(without("gnss"), runner, start=Location(*place)).warnings
    assert "near a magnetic pole" in warning and words in warning


def test_the_far_north_is_not_a_magnetic_pole_and_a_pole_needs_a_magnetometer_to_matter(runner):
    assert replay(without("gnss"), runner, start=Location(69.65, 18.96)).warnings == []
    assert "pole" not in str(replay(without("gnss", "mag"), runner, start=Location(86, 140)).warnings)
