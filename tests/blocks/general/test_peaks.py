import numpy as np
import pytest
from scipy import signal

from stridegraph import Runner, build_graph
from stridegraph.blocks.general.detection import SmoothedZscore
from tests.blocks.driving import drive
from tests.blocks.walks import hand_walks


def peak_ticks(values, **params):
    graph = {
        "format": 1,
        "inputs": ["x"],
        "blocks": {"find": {"type": "prominent_peaks", "in": "x", "params": params}},
        "tables": {"peaks": {"trigger": "find.peak", "columns": {"time_s": "find.peak_time_s"}}},
    }
    return np.round(100 * Runner(build_graph(graph)).run({"x": values}).tables["peaks"]["time_s"]).tolist()


def ended(values):
    return np.r_[values, np.full(200, np.nan)]


@pytest.mark.parametrize("smoothed", [True, False])
def test_peaks_are_scipys_on_real_walks(data, smoothed):
    for acc, _ in hand_walks(data):
        values = np.linalg.norm(acc[np.isfinite(acc).all(axis=1)], axis=1) - 9.81
        if smoothed:
            values = signal.sosfilt(signal.butter(4, 3, fs=100, output="sos"), values)
        assert peak_ticks(ended(values)) == signal.find_peaks(values, distance=20, prominence=0.3)[0].tolist()


@pytest.mark.parametrize(("distance", "prominence"), [(1, 0), (1, 2), (7, 0.5), (40, 3)])
def test_peaks_are_scipys_on_noise_with_level_tops(distance, prominence):
    random = np.random.default_rng(distance)
    values = np.repeat(random.normal(size=3000), random.integers(1, 5, 3000))
    found = peak_ticks(ended(values), distance_s=distance / 100, prominence=prominence, look_ahead_s=10)
    assert found == signal.find_peaks(values, distance=distance, prominence=prominence)[0].tolist()


def test_a_peak_in_doubt_for_longer_than_the_look_ahead_is_dropped():
    values = ended(np.r_[0, 1, np.full(400, 0.9), 0])
    assert peak_ticks(values) == []
    assert peak_ticks(values, look_ahead_s=5) == [1]


def test_the_z_score_follows_its_definition():
    values = np.random.default_rng(1).normal(size=400)
    kept, sides = values.copy(), np.zeros(400)
    for index in range(30, 400):
        window = kept[index - 30 : index]
        if abs(values[index] - window.mean()) > 1.5 * window.std():
            sides[index] = np.sign(values[index] - window.mean())
            kept[index] = 0.3 * values[index] + 0.7 * kept[index - 1]
    block = SmoothedZscore.create({"lag_s": 0.3, "threshold": 1.5, "influence": 0.3}, dt_s=0.01)
    assert np.array_equal(drive(block, "side", signal=values), sides)
