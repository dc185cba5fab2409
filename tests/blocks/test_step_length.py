import numpy as np
import pytest

from stridegraph.blocks.step_length import CadenceStepLength
from tests.blocks.driving import drive


def test_length_follows_cadence_within_the_valid_range():
    block = CadenceStepLength.create({"slope_m_s": 0.5, "offset_m": 0.2, "lowest_hz": 1, "highest_hz": 3})
    assert drive(block, "length_m", period_s=[0.5, 0.1, 5, 0, np.nan]) == pytest.approx([0.8, 1.3, 0.3, 0.3, 0.3])
