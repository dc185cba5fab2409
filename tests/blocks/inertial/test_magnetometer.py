import numpy as np
import pytest

from stridegraph.blocks.inertial.magnetometer import MagCalibration, TrueHeading
from stridegraph.errors import InputError
from tests.blocks.driving import drive, tick


def test_calibration_subtracts_and_then_multiplies():
    matrix = np.array([[1, 0.2, 0], [0, 2, 0.1], [0.3, 0, 1]])
    block = MagCalibration.create({"offset_ut": [1, 2, 3], "matrix": matrix.tolist()})
    assert tick(block, mag=(11, 22, 33)).corrected == pytest.approx(matrix @ [10, 20, 30])
    assert np.isnan(tick(block, mag=(0, 0, 0)).corrected).all()
    with pytest.raises(InputError, match="three rows"):
        MagCalibration.create({"matrix": [[1, 0], [0, 1]]})


def test_declination_is_added_once_it_is_known():
    found = drive(TrueHeading.create(), "heading_rad", magnetic_rad=[6.2, 6.2], declination_rad=[np.nan, 0.2])
    assert found == pytest.approx([6.2, 6.4 - 2 * np.pi])
