import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from stridegraph import Result, Runner, load_graph
from stridegraph.recordings import align, read_recording

CADENCE_HZ, STEP_M, HOME = 2.0, 0.4504 * 2.0 - 0.1656, (-17.0, 179.9995)
POSE = Rotation.from_euler("xyz", [100, 20, -60], degrees=True)


def walk(bouts_s, duration_s, heading_deg=70, cadence_hz=CADENCE_HZ):
    """Perfect sensors. Within a bout, upward acceleration peaks in the middle of each step."""
    time_s = np.arange(duration_s * 100) / 100
    phase = 2 * np.pi * cadence_hz * sum((time_s - start).clip(0, end - start) for start, end in bouts_s)
    walking = sum((time_s >= start) & (time_s < end) for start, end in bouts_s)
    level = walking * 2 * np.sin(phase) * np.exp(1j * np.radians(heading_deg))
    force = np.c_[level.real, level.imag, walking * 3 * np.cos(phase) - 9.80665]
    return {
        "acc": POSE.inv().apply(force),
        "gyro": np.zeros_like(force),
        "mag": np.tile(POSE.inv().apply([30, 0, 35]), (len(time_s), 1)),
    }


def fixes(duration_s, step_m=STEP_M, heading_deg=70):
    """One a second, of a walker who never stops."""
    route = np.arange(duration_s) * CADENCE_HZ * step_m * np.exp(1j * np.radians(heading_deg))
    lat_deg, lon_deg, _ = pymap3d.ned2geodetic(route.real, route.imag, 0 * route.real, *HOME, 0)
    gnss = np.full((duration_s * 100, 7), np.nan)
    gnss[::100, :3] = np.c_[lat_deg, lon_deg, np.full(duration_s, 4)]
    return gnss


def run(inputs, **settings):
    return Runner(load_graph("paper", settings=settings)).run(inputs).tables


def misses_m(track, gnss):
    """The distance from the track to each fix."""
    ticks, known = np.flatnonzero(np.isfinite(gnss[:, 0])), np.isfinite(track["lat_deg"])

    def plane(lat_deg, lon_deg):
        north_m, east_m, _ = pymap3d.geodetic2ned(lat_deg, lon_deg, 0 * lat_deg, *gnss[ticks[0], :2], 0)
        return north_m + 1j * east_m

    found = np.interp(ticks / 100, track["time_s"][known], plane(track["lat_deg"][known], track["lon_deg"][known]))
    return np.abs(found - plane(*gnss[ticks, :2].T))


def on_fraction(receiver, duration_s):
    return np.diff(receiver["time_s"], append=duration_s) @ receiver["on"] / duration_s


@pytest.mark.parametrize("cadence_hz", [1.5, 1.8, 2.2])
@pytest.mark.parametrize("start_s", [0, 3.1, 3.25, 3.4])
def test_every_step_of_a_bout_counts_at_its_own_time_and_none_after(cadence_hz, start_s):
    bouts_s = [(start, start + 20 / cadence_hz) for start in (start_s, 30)]
    found_s = run(walk(bouts_s, 55, cadence_hz=cadence_hz))["track"]["time_s"]
    true_s = np.concatenate([start + (np.arange(20) + 0.5) / cadence_hz for start, _ in bouts_s])
    assert found_s == pytest.approx(true_s, abs=0.3 / cadence_hz)


@pytest.mark.parametrize("heading_deg", [0, 70, 180, 265])
def test_without_a_place_the_track_is_in_metres(heading_deg):
    inputs = walk([(2, 52)], 56, heading_deg) | {"declination": np.full(5600, np.radians(10))}
    track = run(inputs)["track"]
    end = complex(track["north_m"][-1], track["east_m"][-1])
    assert end == pytest.approx(100 * STEP_M * np.exp(1j * np.radians(heading_deg + 10)), abs=2)
    assert np.array_equal(track["north_m"], track["reckoned_north_m"])
    assert np.isnan(track["lat_deg"]).all()


def test_standing_and_a_jolt_are_not_steps():
    inputs = walk([(5, 5.5)], 20)
    inputs["acc"][1200:1210] *= 4
    assert len(run(inputs)["track"]["time_s"]) == 0


@pytest.mark.parametrize(("names", "filler"), [(["acc", "gyro", "mag"], np.nan), (["acc"], 0), (["mag"], 0)])
def test_lost_samples_give_no_nan_and_no_invented_steps(names, filler):
    inputs = walk([(0, 40)], 42)
    for name in names:
        inputs[name][1500:2500] = filler
    runner = Runner(load_graph("paper", settings={"start_lat_deg": 1, "start_lon_deg": 2}))
    track = runner.run(inputs).tables["track"]
    assert np.isfinite(list(track.values())).all()
    assert not runner.warnings
    assert ((track["time_s"] > 15) & (track["time_s"] < 25)).sum() == (0 if "acc" in names else 20)
    assert len(track["time_s"]) == (60 if "acc" in names else 80)


@pytest.mark.parametrize("given", ["fixes", "first tenth", "start"])
def test_the_track_crosses_the_180th_meridian(given):
    gnss = fixes(100)
    seen = gnss.copy()
    seen[{"fixes": 10_000, "first tenth": 1000, "start": 0}[given] :] = np.nan
    start = {"start_lat_deg": HOME[0], "start_lon_deg": HOME[1]} if given == "start" else {}
    track = run(walk([(0, 100)], 100) | {"gnss": seen}, **start)["track"]
    assert track["lon_deg"][0] > 179 and -180 < track["lon_deg"][-1] < -179
    assert misses_m(track, gnss).max() < (1 if given == "fixes" else 4)


def test_off_uses_no_fix():
    tables = run(walk([(0, 20)], 20) | {"gnss": fixes(20)}, gnss="off")
    assert len(tables["receiver"]["on"]) == 0
    assert np.isnan(tables["track"]["lat_deg"]).all()


def test_saving_cycles_the_receiver_and_learns_the_bias():
    tables = run(walk([(0, 400)], 400) | {"gnss": fixes(400, 1.15 * STEP_M, 82)}, gnss="saving")
    receiver, legs, track = tables["receiver"], tables["legs"], tables["track"]
    assert receiver["time_s"][receiver["on"] == 1] == pytest.approx(np.arange(7) * 60, abs=0.1)
    assert on_fraction(receiver, 400) < 0.12
    assert legs["end_s"] == pytest.approx(np.arange(1, 7) * 60 + 2, abs=1.5)
    assert legs["end_s"] - legs["start_s"] == pytest.approx(56, abs=1.5)
    errors_m = legs["error_north_m"] + 1j * legs["error_east_m"]
    per_step_m = STEP_M * (1.15 * np.exp(1j * np.radians(82)) - np.exp(1j * np.radians(70)))
    assert errors_m[0] == pytest.approx(112 * per_step_m, abs=4)
    assert abs(errors_m[-1]) < 0.25 * abs(errors_m[0])
    assert track["length_m"][-1] == pytest.approx(1.15 * STEP_M, rel=0.03)


def test_saving_gives_up_when_no_fix_comes():
    assert run(walk([(0, 5)], 70), gnss="saving")["receiver"]["time_s"] == pytest.approx([0, 20, 60], abs=0.1)


def test_interpreted_chunks_match_one_compiled_run():
    inputs = walk([(1, 12)], 14) | {"gnss": fixes(14)}
    runner = Runner(load_graph("paper"), interpret=True)
    chunks = [runner.run({name: rows[at : at + 700] for name, rows in inputs.items()}) for at in (0, 700)]
    for name, column in run(inputs)["track"].items():
        assert Result.joined(chunks).tables["track"][name] == pytest.approx(column, abs=1e-6, nan_ok=True)


def test_a_real_pocket_walk_stays_near_its_fixes_when_saving(data):
    aligned = align(read_recording(data / "outdoor" / "Pocket-Walk-03-002.zip"), 100, ["acc", "gyro", "mag", "gnss"])
    inputs = aligned.chunk(0, aligned.ticks)
    tables = run(inputs, gnss="saving")
    assert on_fraction(tables["receiver"], aligned.ticks / 100) <= 0.15
    assert misses_m(tables["track"], inputs["gnss"]).mean() <= 12
