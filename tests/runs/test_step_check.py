"""`--check-step` against errors that are known."""

import math
from pathlib import Path

import numpy as np
import pytest

import stridegraph
from stridegraph import InputError, RunWarning

EXAMPLES = Path(__file__).parents[2] / "examples"
DECAY = {
    "x": {"type": "integrator", "in": "back", "params": {"initial": 1}},
    "back": {"type": "gain", "in": "x", "params": {"gain": -1}},
}
BY_HAND = {
    "x": {"type": "delay", "in": "next", "params": {"initial": 1}},
    "next": {"type": "expression", "in": "x", "expression": "x - dt_s * x"},
}


def check(graph, recording=None, **options):
    outcome = stridegraph.run(recording, graph=graph, check_step=True, interpret=True, report=False, **options)
    return outcome.summary["step_check"]


@pytest.mark.parametrize("blocks", [DECAY, BY_HAND])
def test_eulers_method_is_found_wanting(blocks):
    with pytest.warns(RunWarning, match="'x' moves by .* raise `rate_hz`"):
        found = check({"rate_hz": 4, "blocks": blocks, "outputs": ["x"]}, duration_s=3)["signals"]["x"]
    changes = 0.875 ** (2 * np.arange(12)) - 0.75 ** np.arange(12)
    assert (found["largest_change"], found["time_s"]) == pytest.approx((changes.max(), changes.argmax() / 4))
    assert found["rms_change"] == pytest.approx(np.sqrt(np.mean(changes**2)))


def test_under_rk4_the_change_is_nearly_the_whole_error():
    found = check({"rate_hz": 4, "solver": "rk4", "blocks": DECAY, "outputs": ["x"]}, duration_s=3)
    error = sum((-0.25) ** power / math.factorial(power) for power in range(5)) ** 4 - math.exp(-1)
    assert found["doubled"] == "substeps"
    assert found["signals"]["x"]["largest_change"] == pytest.approx(error * 15 / 16, rel=0.02)


def test_the_timing_of_a_bounce_counts():
    with pytest.warns(RunWarning, match="raise `rate_hz`"):
        found = check(EXAMPLES / "bouncing_ball.yaml", duration_s=0.3, settings={"height.initial": 0.051})
    assert 0 < found["signals"]["height"]["largest_change"] < 0.003


def test_digital_blocks_and_events_keep_their_meaning(tmp_path):
    (tmp_path / "part.yaml").write_text("format: 1\nblocks: {n: {type: counter, every: 3}}\noutputs: [n]")
    (tmp_path / "top.yaml").write_text("""
format: 1
inputs: {x: {between: hold}}
blocks:
  noise: {type: noise}
  late: {type: delay, in: noise, params: {ticks: 2}}
  smooth: {type: butterworth, in: late}
  control: {type: pid, in: smooth, params: {ki: 1, kd: 1}}
  presses: {type: counter, trigger: x}
  part: {type: part.yaml, every: 2}
outputs: [control, presses, part]
""")
    found = check(tmp_path / "top.yaml", {"time_s": np.arange(40) / 100, "x": np.arange(40) % 7 == 0})
    assert [each["largest_change"] for each in found["signals"].values()] == [0, 0, 0]


@pytest.mark.parametrize(("options", "message"), [({}, "has none"), ({"realtime": True}, "cannot go with")])
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        check({"blocks": DECAY}, duration_s=1, **options)
