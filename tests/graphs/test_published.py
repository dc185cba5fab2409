import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from stridegraph import Runner, build_graph, load_graph
from stridegraph.navigation import replay
from stridegraph.navigation.simulator import simulate_walk
from tests.blocks.driving import angle_between
from tests.blocks.inertial.test_heading import FACE_UP
from tests.graphs.test_paper import HOME, STEP_M, fixes, misses_m

HEADINGS = ["mahony", "compass", "azimuth", "fourier", "vertical_rate", "signed_magnitude"]


def in_hand(duration_s, turn_deg=0, heading_deg=70):
    """Two steps a second, with a right turn in the two seconds after halfway."""
    time_s = np.arange(duration_s * 100) / 100
    heading = np.radians(heading_deg + turn_deg * ((time_s - duration_s / 2) / 2).clip(0, 1))
    pose = Rotation.from_rotvec(np.outer(heading, [0, 0, 1])) * FACE_UP * Rotation.from_rotvec([0.5, 0, 0])
    level = np.sin(4 * np.pi * time_s) * np.exp(1j * heading)
    earth = {
        "acc": np.c_[level.real, level.imag, 3.5 * np.cos(4 * np.pi * time_s) - 9.80665],
        "gyro": np.outer(np.gradient(heading, time_s), [0, 0, 1]),
        "mag": np.array([30.0, 0, 35]),
    }
    return {name: pose.inv().apply(vectors) for name, vectors in earth.items()} | {"azimuth": heading}


def track_of(name, inputs, **settings):
    return Runner(load_graph(name, settings=settings)).run(inputs).tables["track"]


def swapped(name, block, kind):
    return build_graph({"format": 1, "extends": name, "blocks": {block: {"type": kind}}})


def off_deg(track, truth_deg, start_s, end_s):
    chosen = (track["time_s"] > start_s) & (track["time_s"] < end_s)
    return np.degrees(angle_between(track["heading_rad"][chosen], np.radians(truth_deg))).max()


@pytest.mark.parametrize("heading", HEADINGS)
def test_every_heading_part_follows_a_turn(heading):
    runner = Runner(swapped("gyro", "heading", f"parts/{heading}_heading.yaml"), interpret=True)
    track = runner.run(in_hand(16, turn_deg=90)).tables["track"]
    first_deg = 0 if heading in HEADINGS[-2:] else 70
    assert off_deg(track, first_deg, 4, 8) < 5
    assert off_deg(track, first_deg + 90, 12, 16) < 5


@pytest.mark.parametrize("name", ["paper", "wearable", "gyro", "compass"])
def test_every_alternative_swaps_in_by_its_type(name):
    kinds = [("heading", f"parts/{heading}_heading.yaml") for heading in HEADINGS]
    kinds += [("length", f"{model}_step_length") for model in ("fixed", "cadence", "weinberg")]
    assert all("track" in swapped(name, block, kind).tables for block, kind in kinds)


def test_gyro_starts_as_told_and_steps_held_for_the_trim_keep_their_headings():
    inputs = in_hand(60, turn_deg=90) | {"gnss": fixes(60)}
    track = track_of("gyro", inputs, start_heading_deg=70, trim_start_s=10, trim_end_s=10)
    assert track["time_s"][[0, -1]] == pytest.approx([10, 50], abs=0.7)
    assert max(off_deg(track, 70, 0, 30), off_deg(track, 160, 33, 60)) < 2
    assert np.isfinite(track["lat_deg"]).all()


@pytest.mark.parametrize("name", ["gyro", "compass"])
def test_the_receiver_goes_off_once_a_reliable_fix_has_placed_the_route(name):
    gnss = fixes(8)
    gnss[:300, 2] = 40
    tables = Runner(load_graph(name), interpret=True).run(in_hand(8) | {"gnss": gnss}).tables
    assert tables["receiver"]["on"].tolist() == [1, 0]
    assert tables["receiver"]["time_s"] == pytest.approx([0, 3], abs=0.02)
    assert np.isfinite(tables["track"]["lat_deg"][-1])


@pytest.mark.parametrize(("settings", "period_s"), [({}, 0.5), ({"peak_spacing_s": 0.7}, 1)])
def test_the_spacing_slider_of_compass_thins_its_steps(settings, period_s):
    graph = load_graph("compass", settings={"steps.detect.longest_s": 2, **settings})
    track = Runner(graph, interpret=True).run(in_hand(6)).tables["track"]
    assert np.median(np.diff(track["time_s"])) == pytest.approx(period_s)


def test_compass_is_calibrated_true_and_crosses_the_180th_meridian():
    inputs, matrix = in_hand(60), np.array([[1.2, 0.1, 0], [0.1, 0.9, 0], [0, 0, 1]])
    inputs["mag"] = inputs["mag"] @ np.linalg.inv(matrix).T + [20, -30, 5]
    inputs |= {"declination": np.full(6000, np.radians(20)), "gnss": fixes(60)}
    settings = {"mag_offset_ut": [20, -30, 5], "mag_matrix": matrix.tolist()}
    track = track_of("compass", inputs, start_lat_deg=HOME[0], start_lon_deg=HOME[1], **settings)
    assert off_deg(track, 90, 3, 60) < 2
    assert track["lon_deg"][0] > 0 > track["lon_deg"][-1]
    north_m, east_m, _ = pymap3d.geodetic2ned(track["lat_deg"][-1], track["lon_deg"][-1], 0, *HOME, 0)
    assert (north_m, east_m) == pytest.approx((0, 0.75 * len(track["time_s"])), abs=1.5)


@pytest.mark.parametrize("states_course", [True, False])
def test_wearable_follows_reliable_fixes_and_keeps_their_course_through_poor_ones(states_course):
    truth = fixes(80)
    gnss = truth.copy()
    if states_course:
        gnss[::100, 3:5] = 2 * STEP_M, np.radians(70)
    gnss[4000::100, :3] += [0.001, 0, 50]
    track = track_of("wearable", in_hand(80, heading_deg=40) | {"gnss": gnss})
    assert track["lon_deg"][10] > 0 > track["lon_deg"][-1]
    assert misses_m(track, truth)[5:40].max() < 0.3
    assert misses_m(track, truth)[40:].max() < 2
    reckoned_rad = np.arctan2(track["reckoned_east_m"][-1], track["reckoned_north_m"][-1])
    assert np.degrees(reckoned_rad) == pytest.approx(40, abs=3)


def test_wearable_on_the_simulated_walk():
    walk = simulate_walk()
    track = replay(walk.recording, load_graph("wearable")).track
    errors = walk.errors(track)
    assert abs(errors["step_error"]) <= 0.02 * errors["steps"]
    assert errors["mean_error_m"] < 4
    assert track["up_m"] == pytest.approx(np.interp(track["time_s"], walk.truth["time_s"], walk.truth["up_m"]), abs=0.5)
