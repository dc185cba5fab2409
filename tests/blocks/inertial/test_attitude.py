import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stridegraph.blocks.inertial import rotations
from stridegraph.blocks.inertial.attitude.filters import STANDARD_GRAVITY, EarthAcceleration, Madgwick
from tests.blocks.driving import drive, tick

UP, FIELD = np.array([0, 0, -STANDARD_GRAVITY]), np.array([30.0, 0, 35])
POSES = [Rotation.identity(), Rotation.from_rotvec([np.pi, 0, 0]), *Rotation.random(8, random_state=1)]


def quaternion(rotation):
    return tuple(np.roll(rotation.as_quat(), 1))


def error_rad(attitudes, truth):
    return (Rotation.from_quat(np.roll(attitudes, -1, axis=-1)) * truth.inv()).magnitude()


def spinning(ticks, rate=(0.4, -1.0, 2.0)):
    truth = POSES[3] * Rotation.from_rotvec(np.outer(np.arange(ticks) / 100, rate))
    return truth, {"acc": truth.inv().apply(UP), "gyro": np.tile(rate, (ticks, 1)), "mag": truth.inv().apply(FIELD)}


def test_quaternion_arithmetic_matches_scipy():
    a, b = POSES[4:6]
    assert error_rad(rotations.product(quaternion(a), quaternion(b)), a * b) < 1e-12
    assert rotations.rotated(quaternion(a), (1, 2, 3)) == pytest.approx(a.apply([1, 2, 3]))


@pytest.mark.parametrize("pose", POSES)
def test_perfect_samples_give_the_attitude_from_the_first_tick(pose):
    block = Madgwick.create()
    for _ in range(20):
        tick(block, acc=pose.inv().apply(UP), gyro=(0, 0, 0), mag=pose.inv().apply(FIELD))
        assert error_rad(block.attitude, pose) < 1e-9


@pytest.mark.parametrize("lost", [["acc"], ["mag"], ["acc", "mag"]])
@pytest.mark.parametrize("filler", [0, np.nan])
def test_the_gyroscope_carries_on_without_the_other_sensors(lost, filler):
    truth, samples = spinning(300)
    for name in lost:
        samples[name][50:] = filler
    assert error_rad(drive(Madgwick.create(), "attitude", **samples), truth).max() < 1e-6


def test_a_biased_gyroscope_is_corrected_only_with_beta():
    truth, samples = spinning(1000)
    samples["gyro"] *= 1.02
    assert error_rad(drive(Madgwick.create(), "attitude", **samples), truth).max() < 0.03
    assert error_rad(drive(Madgwick.create({"beta": 0}), "attitude", **samples), truth).max() > 0.4


def test_it_holds_through_a_gap_and_starts_afresh_after_it():
    truth, samples = spinning(300)
    for sensor in samples.values():
        sensor[50:200] = np.nan
    attitudes = drive(Madgwick.create(), "attitude", **samples)
    assert np.allclose(attitudes[50:200], attitudes[49])
    assert error_rad(attitudes, truth)[200:].max() < 1e-6


def test_a_late_magnetometer_sets_the_heading_at_once():
    truth, samples = spinning(20)
    samples["mag"][:10] = np.nan
    assert error_rad(drive(Madgwick.create(), "attitude", **samples), truth)[10:].max() < 1e-6


def test_earth_acceleration_is_rotated_and_free_of_gravity():
    pose, block = POSES[5], EarthAcceleration.create()
    tick(block, acc=pose.inv().apply(UP + np.array([1, 2, 3])), attitude=quaternion(pose))
    assert block.acceleration == pytest.approx((1, 2, 3))
    assert tick(block, acc=[np.nan] * 3).acceleration == (0, 0, 0)
