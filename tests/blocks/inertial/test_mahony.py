import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stridegraph import Runner, build_graph
from stridegraph.blocks.inertial.attitude.filters import Mahony
from stridegraph.recordings import align, read_recording
from tests.blocks.driving import drive
from tests.blocks.inertial.test_attitude import UP, error_rad, spinning


def test_perfect_samples_give_the_attitude_through_a_loss_of_references():
    truth, samples = spinning(300)
    samples["mag"][100:], samples["acc"][200:] = np.nan, 0
    assert error_rad(drive(Mahony.create(), "attitude", **samples), truth).max() < 1e-6


@pytest.mark.parametrize(("ki", "tilt_rad"), [(0, np.arcsin(0.05 / 2)), (1, 0)])
def test_a_bias_tilts_by_its_ratio_to_kp_unless_the_integral_learns_it(ki, tilt_rad):
    block = Mahony.create({"kp": 2, "ki": ki})
    found = drive(block, "attitude", acc=[UP] * 1500, gyro=[(0.05, 0, 0)] * 1500)
    assert error_rad(found[-1], Rotation.identity()) == pytest.approx(tilt_rad, abs=6e-4)


def test_against_optical_tracking_it_is_about_as_good_as_the_published_madgwick(data):
    folder, rate_hz, sensors = data / "attitude", 2000 / 7, ["acc", "gyro", "mag"]
    blocks = {"filter": {"type": "mahony", "in": sensors}}
    graph = {"format": 1, "rate_hz": rate_hz, "inputs": sensors, "blocks": blocks, "outputs": {"q": "filter"}}
    runner, excess_deg = Runner(build_graph(graph)), []
    for case in json.loads((folder / "cases.json").read_text()):
        frames = align(read_recording(folder / case["file"]), rate_hz, sensors)
        runner.reset()
        found = runner.run(frames.chunk(0, frames.ticks)).signals["q"]
        rows = np.loadtxt(folder / case["truth"], delimiter=",", skiprows=1)
        truth = Rotation.from_quat([1, 1, 0, 0]) * Rotation.from_quat(np.roll(rows[:, 1:], -1, axis=1))
        errors = error_rad(found[np.rint(rows[:, 0] * rate_hz).astype(int).clip(max=len(found) - 1)], truth)
        excess_deg.append(np.degrees(np.sqrt(np.mean(errors**2))) - case["published_deg"])
    assert np.mean(excess_deg) < 1, excess_deg
