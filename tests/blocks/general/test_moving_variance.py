import numpy as np
import pytest

from stridegraph.blocks.general.filters import MovingVariance
from stridegraph.errors import InputError
from tests.blocks.driving import drive


def test_variance_matches_numpy_despite_a_large_offset():
    values = np.random.default_rng(0).normal(101_325, 2, 300)
    expected = [values[max(0, end - 49) : end + 1].var() for end in range(300)]
    assert drive(MovingVariance.create({"window_s": 0.5}), "variance", value=values) == pytest.approx(expected)


def test_a_huge_sample_or_a_missing_one_leaves_no_trace():
    values = np.random.default_rng(0).normal(size=300)
    values[20:22] = 1e15, np.nan
    found = drive(MovingVariance.create({"window_s": 0.5}), "variance", value=values)
    assert np.isfinite(found).all()
    assert found[-1] == pytest.approx(values[-50:].var(), rel=1e-12)


def test_an_enormous_window_is_refused():
    with pytest.raises(InputError, match="window_s"):
        MovingVariance.create({"window_s": 1e12})
