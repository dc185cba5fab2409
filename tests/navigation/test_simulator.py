import functools
import operator

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from stridegraph.navigation.earth import UNDATED_YEAR
from stridegraph.navigation.simulator import PARK, Stretch, simulate_walk
from stridegraph.navigation.track import as_track

GRAVITY = np.array([0, 0, 9.80665])
ROUTE = [Stretch(2, 30, walking=False), Stretch(12, 30), Stretch(10, 120, slope=0.1), Stretch(3, 120, walking=False)]


@pytest.fixture(scope="module")
def perfect():
    return simulate_walk(route=ROUTE, noise=0)


@pytest.fixture(scope="module")
def attitude(perfect):
    """From the sensors alone: aligned while standing, then carried along by the gyroscope."""
    channels = perfect.recording.channels
    known = [-GRAVITY, PARK.field_ned_ut(UNDATED_YEAR)]
    turns = [Rotation.align_vectors(known, [channels["acc"].values[0], channels["mag"].values[0]])[0]]
    gyro = CubicSpline(channels["gyro"].time_s, channels["gyro"].values)
    parts = [Rotation.from_rotvec(gyro(channels["gyro"].time_s[:-1] + (k + 0.5) / 1000) / 1000) for k in range(10)]
    for step in functools.reduce(operator.mul, parts):
        turns.append(turns[-1] * step)
    return Rotation.concatenate(turns)


def test_the_gyroscope_agrees_with_the_magnetometer(perfect, attitude):
    field = attitude[::2].apply(perfect.recording.channels["mag"].values)
    assert abs(field - PARK.field_ned_ut(UNDATED_YEAR)).max() < 0.1


def test_inertial_navigation_follows_the_true_route(perfect, attitude):
    acceleration = attitude.apply(perfect.recording.channels["acc"].values) + GRAVITY
    end = (acceleration.cumsum(0).cumsum(0) / 100**2)[round(perfect.truth["time_s"][-1] * 100)]
    truth = [perfect.truth["north_m"][-1], perfect.truth["east_m"][-1], -perfect.truth["up_m"][-1]]
    assert end == pytest.approx(truth, abs=0.2)
    assert np.hypot(*end[:2]) > 15


def test_forward_acceleration_leads_upward_by_a_quarter_step(perfect, attitude):
    north, east, down = (attitude.apply(perfect.recording.channels["acc"].values) + GRAVITY)[400:1200].T
    level = (north + 1j * east) * np.exp(-1j * np.radians(30))
    up, forward, side = (np.fft.rfft(values * np.hanning(800)) for values in (-down, level.real, level.imag))
    step_bin = abs(up).argmax()
    assert np.degrees(np.angle(forward[step_bin] / up[step_bin])) == pytest.approx(90, abs=3)
    assert abs(side).argmax() == pytest.approx(step_bin / 2, abs=1)


def test_pressure_falls_by_twelve_pascals_a_metre(perfect):
    pressure = perfect.recording.channels["pressure"].values[:, 0]
    assert pressure[0] - pressure[-1] == pytest.approx(12.0 * perfect.truth["up_m"][-1], rel=0.05)


def test_a_seed_fixes_the_walk():
    first, again, other = (simulate_walk(seed, ROUTE).recording.channels["acc"].values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_errors_measure_a_known_offset(perfect):
    truth = perfect.truth
    track = as_track({"time_s": truth["time_s"], "north_m": truth["north_m"] + 3, "east_m": truth["east_m"] - 4})
    errors = perfect.errors({name: values[2:] for name, values in track.items()})
    assert (errors["step_error"], errors["mean_error_m"]) == (-2, pytest.approx(5))
    assert "reckoned_mean_error_m" not in errors
