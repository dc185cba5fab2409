import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stridegraph.blocks.walking.steps.length import (
    CadenceStepLength,
    FixedStepLength,
    MotionStepLength,
    PersonalStepLength,
    WeinbergStepLength,
)
from tests.blocks.driving import drive, tick


def test_length_follows_cadence_within_the_valid_range():
    block = CadenceStepLength.create({"slope_m_s": 0.5, "offset_m": 0.2, "lowest_hz": 1, "highest_hz": 3})
    assert drive(block, "length_m", period_s=[0.5, 0.1, 5, 0, np.nan]) == pytest.approx([0.8, 1.3, 0.3, 0.3, 0.3])


def test_weinberg_takes_the_fourth_root_of_the_range_in_the_steps_own_period():
    block, time_s = WeinbergStepLength.create({"smoothing_s": 0}), np.arange(500) / 100
    drive(block, "length_m", acc=np.outer(10 + np.where(time_s < 2, 8, 1) * np.cos(4 * np.pi * time_s), [0.6, 0, 0.8]))
    assert tick(block, time_s=5.0, step=True, step_time_s=1.5, period_s=0.5).length_m == pytest.approx(0.45 * 2)


@pytest.mark.parametrize(("settings", "length_m"), [({}, 0.75), ({"height_m": 1.4}, 0.6), ({"scale": 1.2}, 0.9)])
def test_a_model_is_scaled_to_the_walker(settings, length_m):
    model_m = tick(FixedStepLength.create()).length_m
    assert tick(PersonalStepLength.create(settings), model_m=model_m).length_m == pytest.approx(length_m)


def test_a_walkers_curve_is_interpolated_and_held_at_its_ends():
    block = PersonalStepLength.create({"curve": [0.8, 0.9, 1, 1.2, 1, 1, 1.5]})
    lengths_m = drive(block, "length_m", model_m=[1] * 4, period_s=[5, 0.5, 0.1, np.nan])
    assert lengths_m == pytest.approx([0.8, 1.1, 1.5, 1])


@pytest.mark.parametrize("turn_rad", [0, 0.2, -0.2])
def test_a_turn_shortens_steps_and_the_hips_own_turning_does_not(turn_rad):
    step, block = np.arange(80), MotionStepLength.create()
    yaw_rad = turn_rad * step + 0.3 * (-1.0) ** step
    pose = Rotation.from_euler("ZY", np.c_[yaw_rad, 1 + 0 * step]).as_quat()[:, [3, 0, 1, 2]]
    tick(block, period_s=1 / block.usual_hz, bounce=3.0, swing=1.2, surge=1.6)
    expected_m = block.usual_m * np.exp(-block.turn_cost * abs(turn_rad))
    assert drive(block, "length_m", pose=pose)[-1] == pytest.approx(expected_m, rel=1e-3)
