import base64

import numpy as np
import pytest
from scipy.signal import welch

from stridegraph.views.reduction import Envelope, Spectrum, packed, peak_rows


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["float32"]), "<f4").astype(float) + array["offset"]


@pytest.mark.parametrize("chunk", [1, 37, 5000])
def test_the_envelope_is_each_bins_extremes_however_the_ticks_arrive(chunk):
    values = np.random.default_rng(0).normal(size=1024)
    envelope = Envelope(1, 64)
    for first in range(0, len(values), chunk):
        part = values[first : first + chunk]
        envelope.add(first + np.arange(len(part)), part[None])
    bins = np.sort(values.reshape(64, 16), axis=1)
    assert np.array_equal(np.sort(envelope.outline(0).reshape(64, 2), axis=1), bins[:, [0, -1]])


def test_skipped_ticks_and_infinities_are_gaps():
    envelope = Envelope(1, 64)
    envelope.add(np.array([0, 1, 3]), np.array([[1, np.inf, 2]]))
    assert np.array_equal(envelope.outline(0), [1, np.nan, np.nan, 2], equal_nan=True)


def test_the_spectrum_is_welchs():
    values = np.random.default_rng(1).normal(9.8, size=9000)
    spectrum = Spectrum(1, 100)
    for part in np.array_split(values, 31):
        spectrum.add(part[None])
    frequency_hz, density = welch(values, 100, nperseg=800)
    assert spectrum.frequency_hz == pytest.approx(frequency_hz)
    assert spectrum.density(0) == pytest.approx(density)


def test_thinning_rows_keeps_the_peaks():
    values = np.ones(10_001)
    values[[17, 10_000]] = 9, -9
    rows = peak_rows(values, 100)
    assert len(rows) <= 100
    assert {17, 10_000} <= set(rows)


def test_packing_keeps_small_changes_in_a_large_value():
    values = np.array([48.85840001, np.nan, 48.85840002, np.inf])
    assert unpacked(packed(values)) == pytest.approx([48.85840001, np.nan, 48.85840002, np.nan], abs=1e-12, nan_ok=True)
    assert len(unpacked(packed(np.empty(0)))) == 0
