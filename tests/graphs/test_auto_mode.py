import numpy as np
import pytest

from stridegraph import Runner, build_graph
from tests.graphs.test_auto import UP, bounce

STILL, WALKING, RUNNING, CYCLING, RIDING = range(5)
TRAVEL = {
    "format": 1,
    "inputs": {name: {"size": size, "optional": True} for name, size in {"acc": 3, "gyro": 3, "gnss": 7}.items()},
    "blocks": {
        "on": {"type": "constant", "params": {"value": 1}},
        "steps": {
            "type": "parts/auto_steps.yaml",
            "in": {"acc": "acc", "gyro": "gyro", "gnss": "gnss", "listening": "on"},
        },
    },
    "outputs": {"mode": "steps.mode"},
    "tables": {"steps": {"trigger": "steps.step", "columns": {"at_s": "steps.step_time_s"}}},
}


def travel(upward, north_m=None, gyro=None):
    """The mode in each second, and the times of the steps. `north_m` has a fix a second."""
    inputs = {"acc": np.outer(upward + 9.81, UP)} | ({} if gyro is None else {"gyro": gyro})
    if north_m is not None:
        inputs["gnss"] = np.full((len(upward), 7), np.nan)
        inputs["gnss"][::100, :3] = np.c_[48 + north_m / 111_200, 11 + 0 * north_m, 5 + 0 * north_m]
    result = Runner(build_graph(TRAVEL)).run(inputs)
    return result["mode"][::100], result.tables["steps"]["at_s"]


def test_a_bus_that_rocks_like_a_walker_gives_no_steps():
    modes, steps_s = travel(bounce([(10, 60)], 60, 1.6, 1.0)[0], 20.0 * np.arange(60))
    assert (modes[6:] == RIDING).all()
    assert len(steps_s) == 0


def test_a_run_is_no_ride():
    upward, peaks_s = bounce([(0, 40)], 40, 2.8, 9.0)
    modes, steps_s = travel(upward, 4.0 * np.arange(40))
    assert (modes[6:] == RUNNING).all()
    assert len(steps_s) == pytest.approx(len(peaks_s), abs=2)


def test_fixes_that_jump_or_jitter_are_no_ride():
    north_m = 1.3 * np.arange(60) + np.random.default_rng(0).normal(0, 2, 60) + 80 * (np.arange(60) > 30)
    north_m[10] += 5000
    assert (travel(bounce([(0, 60)], 60)[0], north_m)[0][6:] == WALKING).all()
