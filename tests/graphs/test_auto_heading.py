"""Carry and direction of travel on gaits with a known course, and the carry on real walks."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from stridegraph import Runner, build_graph, load_graph
from stridegraph.recordings import align, read_recording

PERIOD_S, TIME_S = 0.52, np.arange(6000) / 100
PHASE = 2 * np.pi * TIME_S / PERIOD_S
FACE_UP = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
# The phone's pose on a walker heading north, and the amplitudes of swing, surge and sway.
CARRIES = {
    "held": (Rotation.from_euler("y", 30, degrees=True) * FACE_UP, 0, 0.9, 0.7),
    "thigh": (Rotation.from_euler("yz", [-85, 50], degrees=True) * FACE_UP, 3.5, 4, 0),
    "swinging": (Rotation.from_euler("xz", [80, 180], degrees=True) * FACE_UP, 6, -0.7, 0),
    "trunk": (Rotation.from_euler("xz", [-100, 70], degrees=True) * FACE_UP, 0, 1.5, 0.6),
}
COLUMNS = {
    "time_s": "step_time_s",
    "heading_rad": "part.heading_rad",
    "carry": "part.carry",
    "length_m": "part.length_m",
}


@pytest.fixture(scope="module")
def runner():
    ports = ["acc", "attitude", "step", "step_time_s", "period_s", "tracking"]
    part = {"type": "parts/auto_heading.yaml", "in": ports}
    return Runner(
        build_graph(
            {"inputs": ports, "blocks": {"part": part}, "tables": {"steps": {"trigger": "step", "columns": COLUMNS}}}
        )
    )


def carry_names(runner, numbers):
    labels = runner.graph.nodes["part.carry"].kind.fields["state"].labels
    return [labels[int(number)].rpartition(".")[2] for number in numbers]


def walked(runner, course_rad, first, second=None):
    """With a second carry, the phone is moved to it between 30 and 31.5 s, and shaken on the way."""
    share = np.clip((TIME_S - 30) / 1.5, 0, 1)
    (pose_1, *gait_1), (pose_2, *gait_2) = CARRIES[first], CARRIES[second or first]
    swing, surge, sway = (a + share * (b - a) for a, b in zip(gait_1, gait_2, strict=True))
    forward = swing * np.cos(PHASE / 2) - surge * np.sin(PHASE)
    upward = 3 * np.cos(PHASE) + 0.3 * swing * np.cos(PHASE / 2) + 9.81
    shaking = np.where((second is not None) & (share % 1 > 0), 3, 0.3)
    body = np.column_stack([forward, sway * np.sin(PHASE / 2), -upward])
    body += shaking[:, None] * np.random.default_rng(0).normal(size=body.shape)
    pose = Slerp([0, 1], Rotation.concatenate([pose_1, pose_2]))(share)
    attitude = Rotation.from_euler("z", (course_rad + 0 * TIME_S)[:, None]) * pose
    runner.reset()
    inputs = {
        "acc": pose.inv().apply(body),
        "attitude": attitude.as_quat(scalar_first=True),
        "step": (np.arange(6000) % 52 == 0) & (TIME_S > 2),
        "step_time_s": TIME_S - PERIOD_S,
        "tracking": np.ones(6000),
        "period_s": np.full(6000, PERIOD_S),
    }
    steps = runner.run(inputs).tables["steps"]
    truth = np.interp(steps["time_s"] - PERIOD_S / 2, TIME_S, course_rad + 0 * TIME_S)
    return steps, np.degrees(np.abs(np.angle(np.exp(1j * (steps["heading_rad"] - truth)))))


@pytest.mark.parametrize("carry", CARRIES)
def test_each_carry_is_told_and_follows_a_turn_through_north(runner, carry):
    steps, error_deg = walked(runner, np.interp(TIME_S, [28, 31], [-1.0, 2.0]), carry)
    assert set(carry_names(runner, steps["carry"][5:])) == {carry}
    # A mean over one stride rounds each end of the turn by its rate times an eighth of the stride.
    assert error_deg[5:].max() < np.degrees(1.0 * 2 * PERIOD_S / 8)


@pytest.mark.parametrize(("first", "second"), [(a, b) for a in CARRIES for b in CARRIES if a != b])
def test_a_change_of_carry_is_no_turn(runner, first, second):
    steps, error_deg = walked(runner, 2.5, first, second)
    assert carry_names(runner, steps["carry"][[40, -1]]) == [first, second]
    assert error_deg[5:].max() < 35
    assert error_deg[-40:].max() < 6
    sideways_m = np.cumsum(steps["length_m"] * np.sin(steps["heading_rad"] - 2.5))
    assert np.abs(sideways_m).max() < 2


def test_real_walks_get_the_carry_of_their_group(data):
    runner = Runner(load_graph("auto"), record=["heading.carry.state", "steps.step"])
    labels = runner.graph.nodes["heading.carry"].kind.fields["state"].labels
    expected = {"bag": {"trunk"}, "swing": {"swinging"}, "hand": {"held"}, "pocket": {"thigh", "trunk"}}
    for case in json.loads((data / "outdoor" / "cases.json").read_text()):
        frames = align(read_recording(data / "outdoor" / case["file"]), 100, ["acc", "gyro"])
        runner.reset()
        result = runner.run(frames.chunk(0, frames.ticks))
        usual = np.bincount(result["heading.carry.state"][result["steps.step"] > 0].astype(int)).argmax()
        assert labels[usual].rpartition(".")[2] in expected[case["group"]], case["file"]
