"""Charts and expressions in the compiled loop, against the real machine."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from stridegraph import Runner, build_graph, load_graph
from stridegraph.blocks.fields import Role
from tests.statecharts.forms import block_type
from tests.statecharts.random_charts import AWKWARD, random_chart, random_inputs


def run_both(blocks, outputs, inputs):
    graph = build_graph({"format": 1, "inputs": list(inputs), "blocks": blocks, "outputs": outputs})
    arrays = {name: np.array(values, dtype=float) for name, values in inputs.items()}
    results = []
    for interpret in (False, True):
        runner = Runner(graph, interpret=interpret)
        results.append(runner.run(arrays).signals)
        runner.reset()
        results.append(runner.run(arrays).signals)
    for signals, name in itertools.product(results[1:], outputs):
        np.testing.assert_array_equal(signals[name], results[0][name], err_msg=name)
    return results[0]


@pytest.mark.parametrize("seed", [15, 16])
def test_random_charts(seed):
    chart = random_chart(seed)
    outputs = {name: f"chart.{name}" for name in block_type(chart, "xy").declared(Role.OUTPUT)}
    blocks = {"chart": {"type": "statechart", "in": {"x": "x", "y": "y"}, "chart": chart}}
    assert len(set(run_both(blocks, outputs, random_inputs(seed, 200))["trace"])) > 20


def test_timers_in_slow_and_triggered_charts():
    chart = {"states": ["a"], "transitions": [{"source": "a", "dest": "a", "when": "after(0.1)", "emit": "beat"}]}
    timings = {"fast": {}, "slow": {"every": 4}, "triggered": {"trigger": "slow.beat"}}
    blocks = {name: {"type": "statechart", "chart": chart, **timing} for name, timing in timings.items()}
    signals = run_both(blocks, {name: f"{name}.beat" for name in blocks}, {"x": [0] * 40})
    beats = {name: np.flatnonzero(signals[name]).tolist() for name in blocks}
    assert beats == {"fast": [10, 20, 30], "slow": [12, 24, 36], "triggered": [24, 36]}


def test_awkward_numbers():
    texts = ["x / y", "x % y", "x ** y", "log(x) + sqrt(y)", "exp(x) * sin(y)", "floor(x) - round(y)", "clip(x, y, 2)"]
    texts += ["isnan(x) + isfinite(y) + (x and not y)", "atan2(x, y) + hypot(x, y) + asin(x) + sign(y) + x ** 2"]
    variables = {f"v{index}": None for index in range(len(texts))}
    statements = [f"{name} = {text}" for name, text in zip(variables, texts, strict=True)]
    chart = {"variables": variables, "states": ["a"], "transitions": [{"source": "a", "do": statements}]}
    blocks = {"chart": {"type": "statechart", "in": {"x": "x", "y": "y"}, "chart": chart}}
    x, y = zip(*itertools.product(AWKWARD, repeat=2), strict=True)
    signals = run_both(blocks, {name: f"chart.{name}" for name in variables}, {"x": x, "y": y})
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(signals["v0"], np.divide(x, y))
        np.testing.assert_array_equal(signals["v1"], np.remainder(x, y))


def test_the_example_in_the_manual(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "statecharts.md").read_text()
    (tmp_path / "heater.yaml").write_text(manual.split("```yaml\n")[1].split("```")[0])
    temperature = np.array([21] * 5 + [20] * 5 + [22] * 300 + [20, np.nan, 20])
    signals = Runner(load_graph(tmp_path / "heater.yaml"), interpret=True).run({"temperature": temperature}).signals
    assert np.flatnonzero(signals["heat"]).tolist() == [*range(5, 205), 310]
    assert signals["starts"][-1] == 2
