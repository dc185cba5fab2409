import numpy as np
import pytest

from stridegraph.blocks.walking.fusion.corrections import StepBias
from stridegraph.blocks.walking.fusion.fixes import LatestFix
from stridegraph.blocks.walking.geodesy import moved
from tests.blocks.driving import tick


def walked_north(true_step_m, accuracy_m=3):
    block = StepBias.create()
    for number in range(1500):
        fix = (*moved((50, 8), (number * true_step_m.real, number * true_step_m.imag)), accuracy_m, number / 2)
        tick(block, step=True, length_m=0.7, heading_rad=0, step_time_s=number / 2, period_s=0.5, fix=fix)
    return block


def test_the_latest_fix_is_held_with_its_own_time():
    block = tick(LatestFix.create(), time_s=3, gnss=(1, 2, np.nan, 0, 0, 0, 0.25))
    tick(block, gnss=[np.nan] * 7)
    assert tick(block, gnss=(5, 5, 5, 0, 0, 0, 0), listening=False).fix == (1, 2, 10, 2.75)


def test_bias_is_learned_from_fixes_and_used_only_when_asked():
    block = walked_north(0.84 * np.exp(0.3j))
    assert (block.corrected_length_m, block.corrected_heading_rad) == (0.7, 0)
    tick(block, apply=True)
    assert (block.corrected_length_m, block.corrected_heading_rad) == pytest.approx((0.84, 0.3), abs=0.01)


@pytest.mark.parametrize(("true_step_m", "accuracy_m"), [(1.0, 250), (10.0, 3)])
def test_poor_fixes_and_rides_teach_nothing(true_step_m, accuracy_m):
    assert tick(walked_north(true_step_m, accuracy_m), apply=True).scale == 1
