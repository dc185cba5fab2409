import numpy as np
import pytest
from scipy import signal

from stridegraph.blocks.general.filters import Chebyshev
from stridegraph.errors import InputError
from tests.blocks.driving import drive

NOISE = np.random.default_rng(0).normal(9.8, 3, 400)


@pytest.mark.parametrize(("order", "cutoff_hz", "band"), [(1, 15, "lowpass"), (4, 15, "lowpass"), (7, 2, "highpass")])
def test_chebyshev_matches_scipy(order, cutoff_hz, band):
    block = Chebyshev.create({"order": order, "cutoff_hz": cutoff_hz, "band": band, "ripple_db": 0.5})
    expected = signal.sosfilt(signal.cheby1(order, 0.5, cutoff_hz, band, output="sos", fs=100), NOISE)
    assert np.abs(drive(block, "out", value=NOISE) - expected).max() < 1e-9


def test_a_steady_start_matches_scipy():
    sections = signal.cheby1(4, 0.1, 15, output="sos", fs=100)
    expected, _ = signal.sosfilt(sections, NOISE, zi=signal.sosfilt_zi(sections) * NOISE[0])
    assert np.abs(drive(Chebyshev.create({"start": "steady"}), "out", value=NOISE) - expected).max() < 1e-9


def test_a_missing_sample_holds_the_filter():
    clean = drive(Chebyshev.create(), "out", value=NOISE)
    found = drive(Chebyshev.create(), "out", value=np.insert(NOISE, 100, np.nan))
    assert np.array_equal(found, np.insert(clean, 100, clean[99]))


def test_a_cutoff_beyond_half_the_rate_is_refused():
    with pytest.raises(InputError, match=r"half .* 20 Hz"):
        Chebyshev.create(dt_s=0.05)
