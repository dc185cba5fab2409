import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stridegraph.blocks.inertial.attitude.filters import AveragedGravity
from stridegraph.blocks.inertial.attitude.heading import AttitudeHeading, CircularMean, TurnIntegral
from stridegraph.blocks.inertial.magnetometer import LevelledCompass
from tests.blocks.driving import angle_between, drive, tick
from tests.blocks.inertial.test_attitude import FIELD, UP, quaternion

FACE_UP = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


@pytest.mark.parametrize("heading_deg", [0, 75, 180, 300])
@pytest.mark.parametrize("tilt_deg", [(0, 0, 0), (40, 0, 0), (90, 0, 0), (120, 0, 0), (0, 90, 0)])
def test_tilting_a_phone_leaves_the_way_it_faces(heading_deg, tilt_deg):
    pose = Rotation.from_euler("z", heading_deg, degrees=True) * FACE_UP * Rotation.from_rotvec(np.radians(tilt_deg))
    by_attitude = tick(AttitudeHeading.create(), attitude=quaternion(pose))
    by_field = tick(LevelledCompass.create(), gravity=pose.inv().apply(UP), mag=pose.inv().apply(FIELD))
    assert angle_between([by_attitude.heading_rad, by_field.heading_rad], np.radians(heading_deg)).max() < 1e-9


@pytest.mark.parametrize(("rate", "turn_rad"), [("vertical", -0.4), ("signed_magnitude", -0.5)])
def test_a_left_turn_lowers_the_heading_and_a_gap_does_not(rate, turn_rad):
    gyro = [(0.3, 0.4, 0)] * 100 + [(np.nan,) * 3] * 10
    found = drive(TurnIntegral.create({"rate": rate}), "heading_rad", gyro=gyro, gravity=[(0, 9.8, 0)] * 110)
    assert found[-1] == pytest.approx(turn_rad)


def test_averaged_gravity_follows_a_tilt_exponentially():
    found = drive(AveragedGravity.create(), "gravity", acc=[(0, 0, 9)] * 200 + [(9, 0, 0)] * 100)
    assert found[0] == pytest.approx([0, 0, 9])
    assert found[-1] == pytest.approx([9 - 9 / np.e, 0, 9 / np.e])


def test_headings_average_on_the_circle():
    found = drive(CircularMean.create(), "heading_rad", angle_rad=np.radians([350, 20, np.nan, 200]))
    assert np.degrees(found) == pytest.approx([350, 5, 5, 200])
