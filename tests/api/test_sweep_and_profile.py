import numpy as np
import pandas as pd
import pytest

import stridegraph
from stridegraph import Block, InputError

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
