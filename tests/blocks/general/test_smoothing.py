import numpy as np
import pytest
from scipy import signal

from stridegraph import Runner, build_graph
from stridegraph.blocks.general.filters import Butterworth, MovingAverage, SavitzkyGolay
from stridegraph.errors import InputError
from tests.blocks.driving import drive
from tests.blocks.walks import hand_walks

SMOOTHERS = [Butterworth, MovingAverage, SavitzkyGolay]


def test_smoothers_agree_with_scipy_on_real_walks(data):
    blocks = {name: {"type": name, "in": "acc"} for name in ("butterworth", "moving_average", "savitzky_golay")}
    outputs = {name: name for name in blocks}
    runner = Runner(build_graph({"format": 1, "inputs": {"acc": {"size": 3}}, "blocks": blocks, "outputs": outputs}))
    for walk, _ in hand_walks(data):
        acc = walk[np.isfinite(walk).all(axis=1)]
        runner.reset()
        found = runner.run({"acc": acc}).signals
        sections = signal.butter(4, 3, fs=100, output="sos")
        assert np.abs(found["butterworth"] - signal.sosfilt(sections, acc, axis=0)).max() < 1e-9
        assert np.abs(found["moving_average"] - signal.lfilter(np.ones(27) / 27, 1, acc, axis=0)).max() < 1e-9
        assert np.abs(found["savitzky_golay"][34:] - signal.savgol_filter(acc, 35, 2, axis=0)[17:-17]).max() < 1e-9


@pytest.mark.parametrize("kind", SMOOTHERS)
def test_the_defaults_delay_a_walk_alike(kind):
    phase = 2 * np.pi * 1.8 * np.arange(1000) / 100
    out = drive(kind.create({}, dt_s=0.01), "out", value=np.cos(phase))
    delay_s = np.angle(np.sum(out[500:] * np.exp(1j * phase[500:]))) / (2 * np.pi * 1.8)
    assert delay_s == pytest.approx(0.15, abs=0.021)


@pytest.mark.parametrize("kind", SMOOTHERS)
def test_missing_samples_are_skipped(kind):
    values = np.random.default_rng(0).normal(size=100)
    gapped = drive(kind.create({}, dt_s=0.01), "out", value=np.insert(values, 50, [np.nan, np.nan]))
    assert np.array_equal(np.delete(gapped, [50, 51]), drive(kind.create({}, dt_s=0.01), "out", value=values))


def test_a_window_too_short_for_its_polynomial_is_refused():
    with pytest.raises(InputError, match="window_s"):
        SavitzkyGolay.create({"window_s": 0.01}, dt_s=0.01)
