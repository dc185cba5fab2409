import numpy as np
import pandas as pd
import pytest
from scipy import signal

import stridegraph
from stridegraph import Block, InputError, RunWarning

SCALE = {"inputs": ["x"], "blocks": {"y": {"type": "gain", "in": "x", "params": {"gain": 1}}}, "outputs": ["y"]}


def steady(value):
    return {"time_s": np.arange(11) / 100, "x": np.full(11, value)}


def test_a_sweep_of_arrays_gives_the_products_and_writes_only_when_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = stridegraph.sweep(
        [steady(2), steady(5)], graph=SCALE, vary={"y.gain": np.array([3, -1])}, minimize="final_y"
    )
    np.testing.assert_allclose(done.table["final_y"], [6, -2, 15, -5])
    assert done.summary["best"] == {"setting": {"y.gain": -1}, "mean": pytest.approx(-3.5), "recordings": 2}
    assert list(tmp_path.iterdir()) == []
    done.save("out")
    saved = pd.read_csv("out/sweep.csv")
    assert list(saved) == list(done.table.to_pandas()) == done.table.to_polars().columns
    assert list(saved["recording"]) == list(done.table["recording"])


def test_a_sweep_with_a_folder_goes_on_where_it_stopped(tmp_path):
    options = {"graph": SCALE, "out": tmp_path, "workers": 1}
    stridegraph.sweep(steady(2), vary={"y.gain": [1, 2]}, **options)
    assert stridegraph.sweep(steady(2), vary={"y.gain": [1, 2, 3]}, **options).summary["resumed"] == 2
    assert stridegraph.sweep(steady(3), vary="y.gain=1,2", **options).summary["resumed"] == 0
    assert (
        stridegraph.sweep(steady(2), vary="y.gain=1,2", **options | {"graph": SCALE | {"rate_hz": 50}}).summary[
            "resumed"
        ]
        == 0
    )


def test_a_class_cannot_go_to_the_workers():
    class Idle(Block):
        pass

    with pytest.raises(InputError, match="save the blocks in a file"):
        stridegraph.sweep(steady(1), graph=SCALE, blocks=Idle)


def test_a_profile_counts_each_call():
    result = stridegraph.profile(steady(1), graph=SCALE)
    assert (result["ticks"], result["blocks"]["y"]["calls"]) == (11, 11)


def second_order(damping):
    plant = {"domain": "continuous", "numerator": [4], "denominator": [1, 4 * damping, 4]}
    blocks = {
        "push": {"type": "step", "params": {"start_s": 2, "final": -3}},
        "y": {"type": "transfer_function", "in": "push", "params": plant},
    }
    return {"blocks": blocks, "outputs": ["y"]}


def test_a_sweep_with_no_recording_ranks_by_the_step_response_and_an_unsettled_loop_cannot_win():
    dampings = [0.3, 0.7, 0, -0.05, 20]
    vary = {"y.denominator": [[1, 4 * damping, 4] for damping in dampings]}
    with pytest.warns(RunWarning, match="3 of 5 runs gave no overshoot_percent_y.*did not settle"):
        done = stridegraph.sweep(graph=second_order(1), duration_s=30, vary=vary, minimize="overshoot_percent_y")
    table, time_s = done.table, np.arange(0, 28, 1e-3)
    assert [each["setting"]["y.denominator"][1] for each in done.ranking] == [2.8, 1.2]
    for row, damping in enumerate(dampings[:2]):
        share = signal.step(([4], [1, 4 * damping, 4]), T=time_s)[1]
        overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
        assert table["overshoot_percent_y"][row] == pytest.approx(100 * overshoot, abs=0.01)
        assert table["settling_s_y"][row] == pytest.approx(np.flatnonzero(abs(share - 1) > 0.02)[-1] / 1e3, abs=2e-3)
        assert table["rise_s_y"][row] == pytest.approx(
            (np.argmax(share > 0.9) - np.argmax(share > 0.1)) / 1e3, abs=2e-3
        )
        assert (table["final_y"][row], table["min_y"][row]) == pytest.approx((-3, -3 * (1 + overshoot)), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"graph": second_order(1)}, "say how long to run"),
        ({"graph": SCALE, "duration_s": 1}, "give it a recording"),
        ({"graph": second_order(1), "duration_s": 1, "recordings": []}, "list of recordings is empty"),
    ],
)
def test_a_sweep_with_no_recording_needs_a_duration_and_a_graph_with_no_inputs(options, cause):
    with pytest.raises(InputError, match=cause):
        stridegraph.sweep(**options)
