import numpy as np
import pytest

from stridegraph.blocks.general.detection import Pll
from tests.blocks.driving import drive

TIME_S = np.arange(2000) / 100


@pytest.mark.parametrize("cadence_hz", [1.3, 1.8, 2.2, 2.7])
def test_it_locks_to_the_maxima_despite_an_offset_and_a_limp(cadence_hz):
    phase = 2 * np.pi * cadence_hz * TIME_S
    block = Pll.create()
    peaks_s = np.unique(drive(block, "peak_time_s", signal=9.8 + 3 * np.cos(phase) + np.sin(phase / 2)))
    steps = peaks_s[peaks_s > 8] * cadence_hz
    assert np.abs(steps - steps.round()).max() < 0.06
    assert (np.diff(steps.round()) == 1).all()
    assert block.period_s == pytest.approx(1 / cadence_hz, rel=0.02)
    assert block.amplitude == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize("value", [0, 9.8, np.nan])
def test_with_nothing_to_follow_it_runs_free(value):
    block = Pll.create()
    assert drive(block, "cycle", signal=np.full(2010, value)).sum() == 36
    assert (block.present, block.amplitude) == (False, 0)
