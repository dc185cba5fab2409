"""Linear blocks and the PID where they are triggered, ill-scaled, retuned or handed over."""

import numpy as np
import pytest
from scipy import signal

from stridegraph import Runner, build_graph

ONE = {"type": "constant", "params": {"value": 1}}


def continuous(numerator, denominator):
    return {"domain": "continuous", "numerator": list(numerator), "denominator": list(denominator)}


def runner_of(kind, params, wires="one", others=None, top=None, **keys):
    blocks = {"one": ONE, "y": {"type": kind, "in": wires, "params": params, **keys}, **(others or {})}
    return Runner(build_graph({"blocks": blocks, "outputs": ["y"], **(top or {})}), interpret=True)


def test_a_triggered_lag_follows_the_time_that_passed():
    fired = np.isin(np.arange(120), [0, 1, 10, 47, 111])
    runner = runner_of("transfer_function", continuous([1], [1, 1]), top={"inputs": ["event"]}, trigger="event")
    result = runner.run({"event": fired})
    np.testing.assert_allclose(result["y"][fired], 1 - np.exp(-result.time_s[fired]), atol=1e-12)


def test_a_triggered_filter_is_advised_against():
    assert "use `every`" in runner_of("butterworth", {}, top={"inputs": ["event"]}, trigger="event").warnings[0]


@pytest.mark.parametrize(("solver", "tolerance"), [(None, 1e-9), ("rk4", 1e-5)])
def test_a_low_pass_of_order_12(solver, tolerance):
    cutoff = 2 * np.pi * 1000
    params = continuous(*(each.tolist() for each in signal.butter(12, cutoff, analog=True)))
    result = runner_of("transfer_function", params, top={"rate_hz": 48000, "solver": solver}).run(ticks=200)
    expected = signal.step(signal.butter(12, 1, analog=True), T=result.time_s * cutoff)[1]
    np.testing.assert_allclose(result["y"], expected, atol=tolerance)


@pytest.mark.parametrize(
    ("kind", "params", "change", "solver"),
    [
        ("butterworth", {"cutoff_hz": 5}, {"cutoff_hz": 1}, None),
        ("butterworth", {"cutoff_hz": 5}, {"order": 5}, None),
        ("transfer_function", continuous([1], [0.1, 1]), {"denominator": [1, 1]}, None),
        ("transfer_function", continuous([1], [0.1, 1]), {"denominator": [0.01, 0.2, 1]}, None),
        ("transfer_function", continuous([1], [0.01, 0.2, 1]), {"denominator": [1, 1, 1]}, "rk4"),
        (
            "transfer_function",
            {"numerator": [0.5], "denominator": [1, -0.5]},
            {"numerator": [0.1], "denominator": [1, -0.9]},
            None,
        ),
        ("iir", {"b": [0.5], "a": [1, -0.5]}, {"b": [0.1], "a": [1, -0.9]}, None),
        ("fir", {"taps": [0.5, 0.5]}, {"taps": [0.1, 0.2, 0.7]}, None),
        ("moving_average", {"window_s": 0.1}, {"window_s": 0.3}, None),
        ("transport_delay", {"delay_s": 0.1}, {"delay_s": 0.255}, None),
        ("transport_delay", {"delay_s": 0.1}, {"delay_s": 0.255}, "rk4"),
    ],
)
def test_a_settled_filter_stays_settled_when_it_is_retuned(kind, params, change, solver):
    runner = runner_of(kind, params, top={"solver": solver})
    runner.run(ticks=250)
    runner.configure({f"y.{name}": value for name, value in change.items()})
    np.testing.assert_allclose(runner.run(ticks=50)["y"], 1, atol=1e-6)


@pytest.mark.parametrize(
    ("params", "first"),
    [
        ({}, 4040),
        ({"start": "steady"}, 40),
        ({"derivative_on": "measurement"}, 40),
        ({"start": "bumpless", "initial": 7}, 7),
    ],
)
def test_how_a_pid_starts(params, first):
    runner = runner_of(
        "pid", {"kp": 1, "kd": 1, **params}, ["wanted", "measured"], top={"inputs": ["wanted", "measured"]}
    )
    assert runner.step(wanted=60, measured=20)["y"] == pytest.approx(first)


@pytest.mark.parametrize("domain", ["discrete", "continuous"])
def test_a_pid_takes_over_and_changes_gains_without_a_bump(domain):
    params = {"kp": 5, "ki": 1, "start": "bumpless", "domain": domain}
    wires = {"setpoint": "one", "manual": "manual", "manual_value": "level"}
    runner = runner_of("pid", params, wires, top={"inputs": ["manual", "level"], "solver": "rk4"})
    found = runner.run({"manual": [1, 1, 0, 0], "level": [3] * 4})["y"].tolist()
    runner.set("y.kp", 50)
    found.append(runner.step(manual=0, level=3)["y"])
    assert found[:3] == [3, 3, 3]
    assert np.diff(found[2:]) == pytest.approx(0.01, abs=0.0101)


@pytest.mark.parametrize("delay_s", [0, 0.004, 0.07, 0.123])
def test_a_transport_delay_reads_between_ticks(delay_s):
    result = runner_of("transport_delay", {"delay_s": delay_s}, "ramp", {"ramp": {"type": "ramp"}}).run(ticks=30)
    np.testing.assert_allclose(result["y"], (result.time_s - delay_s).clip(min=0), atol=1e-12)


@pytest.mark.parametrize(
    "kind", ["integrator", "pid", "transfer_function", "state_space", "butterworth", "moving_average", "fir"]
)
def test_infinity_is_not_a_missing_sample(kind):
    runner = runner_of(kind, {}, "x", top={"inputs": ["x"]})
    assert not np.isfinite(runner.run({"x": [1, 1, np.inf, 1]})["y"]).all()
    assert "block 'y'" in runner.warnings[0]
