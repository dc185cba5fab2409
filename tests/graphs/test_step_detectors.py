"""With `-s`, the tests on real walks print the figures of docs/step-detectors.md."""

import numpy as np
import pytest

from stridegraph import Runner, build_graph, load_graph
from tests.blocks.walks import hand_walks

DETECTORS = [
    *("threshold", "dynamic_threshold", "zero_crossing", "grouped_peak", "prominence"),
    *("zscore", "autocorrelation", "peak_zero_crossing", "pll"),
]
STAGES = ["wearable", "gyro", "compass"]
TIME_S = np.arange(3000) / 100
PEAKS_S = 5.15 + 0.6 * np.arange(30)


def walk(bounce=None):
    """Thirty steps by default. The last fades, since a dead stop rings in a Butterworth filter."""
    if bounce is None:
        bounce = 3 * np.sin(2 * np.pi * (TIME_S - 5) / 0.6) * np.interp(TIME_S, [5, 5.01, 22.6, 22.9], [0, 1, 1, 0])
    return np.outer(9.80665 + bounce, [0, 0.6, 0.8])


def runner_of(blocks):
    columns = {"time_s": "steps.step_time_s", "period_s": "steps.period_s"}
    tables = {"found": {"trigger": "steps.step", "columns": columns}}
    graph = build_graph({"format": 1, "inputs": {"acc": {"size": 3}}, "blocks": blocks, "tables": tables})
    return Runner(graph)


def stage(name, **params):
    return runner_of({"steps": {"type": f"parts/{name}_steps.yaml", "in": {"acc": "acc"}, "params": params}})


def detector(name, smooth=None):
    return runner_of(
        {
            "magnitude": {"type": "upward_acceleration", "in": {"acc": "acc"}},
            "smooth": {"in": "magnitude", **(smooth or {"type": "butterworth"})},
            "steps": {"type": f"parts/{name}_steps.yaml", "in": {"signal": "smooth", "acc": "acc"}},
        }
    )


def steps(runner, acc):
    runner.reset()
    return runner.run({"acc": acc}).tables["found"]


def median_error_percent(name, runner, data):
    errors = [100 * abs(len(steps(runner, acc)["time_s"]) / count - 1) for acc, count in hand_walks(data)]
    print(f"\n{name}: median {np.median(errors):.1f}%, worst {max(errors):.1f}%")
    return np.median(errors)


@pytest.mark.parametrize("name", STAGES)
def test_each_stage_counts_hand_held_walks(name, data):
    assert median_error_percent(name, stage(name), data) <= 2


@pytest.mark.parametrize(
    ("name", "setting", "value"), [("gyro", "peaks.prominence", 1.2), ("compass", "group.threshold", 1.0)]
)
def test_each_stage_counts_them_with_the_suggested_setting_too(name, setting, value, data):
    runner = stage(name)
    runner.set(f"steps.detect.{setting}", value)
    assert median_error_percent(f"{name} with {setting} {value}", runner, data) <= 2


def test_the_pll_of_paper_counts_hand_held_walks(data):
    runner = detector("pll", {"type": "chebyshev"})
    runner.set("steps.gate", 1.5)
    assert median_error_percent("paper", runner, data) <= 2


@pytest.mark.parametrize("name", DETECTORS)
def test_each_detector_counts_hand_held_walks(name, data):
    runner = detector(name)
    assert median_error_percent(name, runner, data) <= 2


@pytest.mark.parametrize("name", DETECTORS)
def test_each_detector_times_a_bout_and_survives_a_gap(name):
    runner, acc = detector(name), walk()
    found = steps(runner, acc)
    assert found["time_s"] - 0.15 == pytest.approx(PEAKS_S, abs=0.1)
    assert found["period_s"] == pytest.approx(0.6, abs=0.1)
    acc[1100:1400] = np.nan
    time_s = steps(runner, acc)["time_s"] - 0.15
    assert time_s[time_s > 16.8] == pytest.approx(PEAKS_S[PEAKS_S > 16.8], abs=0.1)
    assert not np.any((time_s > 11.5) & (time_s < 13.5))
    assert not runner.warnings


@pytest.mark.parametrize("name", DETECTORS)
def test_no_detector_counts_noise_at_rest(name):
    assert len(steps(detector(name), walk(np.random.default_rng(0).normal(0, 0.1, 3000)))["time_s"]) == 0


@pytest.mark.parametrize("name", STAGES)
def test_each_stage_gives_true_times(name):
    assert steps(stage(name), walk())["time_s"] == pytest.approx(PEAKS_S, abs=0.05)


@pytest.mark.parametrize(("estimate", "after_s"), [("first_peak", 0), ("mean", 0.3), ("minimum", 0.3)])
def test_trimming_drops_both_ends_and_moves_the_start(estimate, after_s):
    runner = stage("gyro", trim_start_s=8, trim_end_s=10, start_estimate=estimate)
    assert steps(runner, walk())["time_s"] == pytest.approx(PEAKS_S[5:25], abs=0.02)
    assert runner.read("steps.start_s") == pytest.approx(PEAKS_S[5] + after_s, abs=0.02)


def test_the_minimum_is_found_off_centre():
    runner = stage("compass", start_estimate="minimum")
    steps(runner, walk(np.interp(TIME_S, [4.9, 5, 5.15, 5.6, 5.7], [0, 3, -3, 3, 0])))
    assert runner.read("steps.start_s") == pytest.approx(5.15)


def test_a_lone_group_of_peaks_is_no_step_and_a_group_keeps_its_highest():
    bounce = np.zeros(3000)
    bounce[[200, 500, 510, 520, 570]] = [5, 3, 4, 3, 3]
    assert steps(stage("compass"), walk(bounce))["time_s"] == pytest.approx([5.1, 5.7])


@pytest.mark.parametrize("name", STAGES)
def test_the_smoother_and_the_detector_swap_by_type(name, tmp_path):
    path = tmp_path / "swapped.yaml"
    swaps = "{smooth: {type: savitzky_golay}, detect: {type: parts/zero_crossing_steps.yaml}}"
    path.write_text(f"format: 1\nextends: parts/{name}_steps.yaml\nblocks: {swaps}\n")
    assert Runner(load_graph(path), interpret=True).run({"acc": walk()[:1000]}).signals["step"].sum() == 8
