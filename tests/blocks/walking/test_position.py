import numpy as np
import pytest

from stridegraph.blocks.walking.fusion.position import PositionKalman
from stridegraph.blocks.walking.geodesy import moved, offset_between
from stridegraph.errors import InputError
from tests.blocks.driving import tick

HOME = (-17.0, 179.99995)
START = {"start_lat_deg": HOME[0], "start_lon_deg": HOME[1]}


def step_east(block, time_s, east_m=None, accuracy_m=5, fix_time_s=None):
    if east_m is not None:
        block.fix = (*moved(HOME, (0, east_m)), accuracy_m, time_s if fix_time_s is None else fix_time_s)
    return tick(block, length_m=1, heading_rad=np.pi / 2, step_time_s=time_s, period_s=0.5)


def test_without_a_place_it_gives_metres_alone():
    block = step_east(PositionKalman.create(), 1)
    assert block.east_m == 1
    assert np.isnan([block.lat_deg, block.lon_deg]).all()


@pytest.mark.parametrize("accuracy_m", [3, 250])
def test_a_fix_is_weighted_by_its_accuracy_and_used_once(accuracy_m):
    block = step_east(PositionKalman.create(START), 1, 21, accuracy_m)
    expected_m = np.average([1, 21], weights=[1 / 101, 1 / accuracy_m**2])
    assert block.east_m == pytest.approx(expected_m)
    assert step_east(block, 1.5).east_m == pytest.approx(expected_m + 1)
    assert offset_between(HOME, (block.lat_deg, block.lon_deg)) == pytest.approx((0, expected_m + 1), abs=1e-6)


@pytest.mark.parametrize(("fix_time_s", "east_m"), [(19.75, 0.5), (20.25, 1.5), (2, 0)])
def test_a_fix_is_carried_to_the_time_of_the_step(fix_time_s, east_m):
    block = step_east(PositionKalman.create(START), 20, east_m, fix_time_s=fix_time_s)
    assert block.updated
    assert block.east_m == pytest.approx(1)


def test_a_poor_first_fix_moves_the_origin_and_not_the_walker():
    block = step_east(PositionKalman.create(), 1, 200, accuracy_m=250)
    step_east(block, 1.5, 2)
    assert block.east_m == 2
    assert offset_between(HOME, block.origin) == pytest.approx((0, 0), abs=0.1)


def test_half_a_start_is_refused():
    with pytest.raises(InputError, match="both"):
        PositionKalman.create({"start_lat_deg": 1})
