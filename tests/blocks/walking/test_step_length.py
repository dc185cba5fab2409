import numpy as np
import pytest

from stridegraph.blocks.walking.steps.length import (
    CadenceStepLength,
    FixedStepLength,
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
