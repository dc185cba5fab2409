import numpy as np
import pytest

from stridegraph.blocks.inertial.barometer import BarometricHeight
from tests.blocks.driving import drive


def pressure_at(height_m):
    return 101_325 * (1 - (400 + np.asarray(height_m, float)) / 44_330) ** 5.255


def measured(output, pressure, **parameters):
    return drive(BarometricHeight.create(parameters, dt_s=0.1), output, pressure=pressure)


def test_the_height_is_the_running_median_above_the_start():
    height_m = np.r_[np.zeros(50), np.random.default_rng(0).integers(-9, 9, 300)]
    medians = np.median(np.lib.stride_tricks.sliding_window_view(height_m, 21), axis=1)
    assert measured("up_m", pressure_at(height_m))[20:] == pytest.approx(medians, abs=1e-6)


def test_a_start_up_transient_a_spike_and_a_gap_are_no_height():
    pressure = pressure_at(np.zeros(200))
    pressure[:3], pressure[3:15], pressure[80:88], pressure[120:160] = 0, 90_000, 99_000, np.nan
    assert np.abs(measured("up_m", pressure)[3:]).max() == 0


def test_the_floor_does_not_flicker_on_a_landing():
    pressure = pressure_at(np.repeat([0, 1.9, 2.2, 4, 2.2, 1.9, 0.3, -8], 50))
    assert measured("floor", pressure, floor_height_m=4)[49::50].tolist() == [0, 0, 0, 1, 1, 1, 0, -2]


@pytest.mark.parametrize("output", ["up_m", "floor"])
def test_nothing_is_known_without_a_barometer(output):
    assert np.isnan(measured(output, np.full(50, np.nan))).all()
