"""Continuous models against scipy's adaptive solvers and closed forms."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from stridegraph import GraphError, InputError, Runner, build_graph, load_graph
from stridegraph.blocks import Array, Block, Continuous, Input, Output, State
from stridegraph.blocks.algebra import is_algebraic
from stridegraph.blocks.registry import built_in_blocks

EXAMPLES = Path(__file__).parents[2] / "examples"


def integrator(value, initial=0, **params):
    return {"type": "integrator", "in": value, "params": {"initial": initial, **params}}


def formula(text, *names):
    return {"type": "expression", "in": {name: name for name in names}, "expression": text}


def lag(value, denominator, numerator=(1,)):
    params = {"domain": "continuous", "numerator": list(numerator), "denominator": denominator}
    return {"type": "transfer_function", "in": value, "params": params}


def simulate(blocks, duration_s, *, interpret=True, own=(), file="graph", **top):
    graph = build_graph({"solver": "rk4", "blocks": blocks, **top}, blocks=own, file=file)
    runner = Runner(graph, interpret=interpret, record=top.get("outputs") or list(blocks))
    return runner.run(ticks=round(duration_s * graph.rate_hz) + 1), runner.warnings


def reference(rates, start, time_s, method="DOP853", atol=1e-13):
    return solve_ivp(rates, time_s[[0, -1]], start, method, time_s, rtol=1e-12, atol=atol).y


def example(name, duration_s, blocks=(), interpret=False):
    runner = Runner(load_graph(EXAMPLES / f"{name}.yaml", blocks=blocks), interpret=interpret)
    result = runner.run(ticks=round(duration_s * runner.graph.rate_hz))
    assert runner.warnings == []
    return result


FORCED_VAN_DER_POL = {
    "x": integrator("v", 2),
    "v": integrator("a"),
    "push": {"type": "sine", "params": {"frequency_hz": 0.7}},
    "a": formula("(1 - x * x) * v - x + push + 0.1 * time_s", "x", "v", "push"),
}


@pytest.mark.parametrize(("solver", "ratio"), [("rk4", 16), ("radau", 32)])
def test_halving_the_step_cuts_the_error_by_the_order_of_the_method(solver, ratio):
    def rates(t, y):
        return y[1], (1 - y[0] ** 2) * y[1] - y[0] + np.sin(1.4 * np.pi * t) + 0.1 * t

    errors = []
    for steps in ({"rate_hz": 20}, {"rate_hz": 40}, {"rate_hz": 20, "substeps": 2}):
        result, warnings = simulate(FORCED_VAN_DER_POL, 1.5, solver=solver, **steps)
        errors.append(np.abs(result["x"] - reference(rates, [2, 0], result.time_s)[0]).max())
        assert warnings == []
    assert errors[0] < 1e-5
    assert [errors[0] / error for error in errors[1:]] == pytest.approx([ratio, ratio], rel=0.2)


def test_lorenz_as_one_vector_through_a_subgraph(tmp_path):
    (tmp_path / "field.yaml").write_text("""
format: 1
inputs: {s: {size: 3}}
blocks:
  x: {type: expression, in: [s], expression: "10 * (s[1] - s[0])"}
  y: {type: expression, in: [s], expression: "s[0] * (28 - s[2]) - s[1]"}
  z: {type: expression, in: [s], expression: "s[0] * s[1] - 8 / 3 * s[2]"}
  all: {type: stack, in: [x, y, z]}
outputs: [all]
""")
    blocks = {"s": integrator("field", [1, 1, 1]), "field": {"type": "field.yaml", "in": "s"}}
    result, _ = simulate(blocks, 2, substeps=4, file=str(tmp_path / "top.yaml"))

    def rates(_, s):
        return 10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]

    np.testing.assert_allclose(result["s"].T, reference(rates, [1, 1, 1], result.time_s), atol=1e-5)


def test_the_pendulum_keeps_its_swing():
    result = example("pendulum", 60)
    assert np.abs(result["angle"][-400:]).max() == pytest.approx(0.5, abs=1e-4)
    expected = reference(lambda _, y: (y[1], -9.81 * np.sin(y[0])), [0.5, 0], result.time_s)
    np.testing.assert_allclose(result["angle"], expected[0], atol=2e-6)


def test_the_ball_bounces_when_the_closed_form_says_and_comes_to_rest():
    result = example("bouncing_ball", 10)
    fall_s = np.sqrt(2 * 5 / 9.81)
    expected_s = fall_s * (2 * np.cumsum(0.8 ** np.arange(8)) - 1)
    assert result.tables["bounces"]["time_s"][:8] == pytest.approx(expected_s, rel=0.003)
    assert (result["height"].min(), result["height"][-1], result["speed"][-1]) == (0, 0, 0)


def test_the_motor_follows_a_sampled_controller():
    result, state, integral, slope, last, expected = example("dc_motor", 1.2), [0, 0], 0, 0, 0, []
    for time_s in result.time_s:
        expected.append(speed := state[1])
        slope, last = (0.005 * slope + last - speed) / 0.006, speed
        volts = np.clip(wanted := 0.3 * (100 - speed) + integral + 0.001 * slope, -12, 12)
        integral += 0.004 * (100 - speed) * (volts == wanted)

        def rates(_, y, volts=volts, load=0.05 * (time_s >= 1)):
            return (volts - 2 * y[0] - 0.05 * y[1]) / 0.01, (0.05 * y[0] - 1e-4 * y[1] - load) / 2e-4

        state = solve_ivp(rates, (0, 0.001), state, "DOP853", first_step=0.001).y[:, -1]
    np.testing.assert_allclose(result["speed"], expected, atol=1e-4)
    assert result["speed"][999] == pytest.approx(100, abs=0.01)


def test_the_regulator_balances_a_users_own_cart_pole():
    result = example("cart_pole", 10, [EXAMPLES / "cart_pole.py"])
    gains = load_graph(EXAMPLES / "cart_pole.yaml", blocks=[EXAMPLES / "cart_pole.py"]).nodes["force"].parameters

    def rates(_, y):
        mass = [[1.1, 0.05 * np.cos(y[2])], [np.cos(y[2]), 0.5]]
        forces = [np.dot(gains["matrix"][0], y) + 0.05 * y[3] ** 2 * np.sin(y[2]), 9.81 * np.sin(y[2])]
        cart, pole = np.linalg.solve(mass, forces)
        return y[1], cart, y[3], pole

    expected = reference(rates, [0, 0, 0.3, 0], result.time_s)
    np.testing.assert_allclose([result["position"], result["angle"]], expected[[0, 2]], atol=1e-6)
    assert abs(result["angle"][-1]) < 1e-3


def test_the_stiff_reaction_in_both_modes():
    def rates(_, y):
        first, last = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return first, -first - last, last

    result = example("stiff_reaction", 400)
    expected = reference(rates, [1, 0, 0], result.time_s, "LSODA", atol=1e-16)
    for name, values in zip("abc", expected, strict=True):
        np.testing.assert_allclose(result[name][10:], values[10:], rtol=1e-5)
    first, second = (Runner(load_graph(EXAMPLES / "stiff_reaction.yaml"), interpret=each) for each in (True, False))
    np.testing.assert_array_equal(first.run(ticks=10)["b"], result["b"][:10])
    second.restore(first.snapshot())
    np.testing.assert_array_equal(second.run(ticks=90)["b"], result["b"][10:100])


def test_linear_blocks_and_an_analogue_pid_close_a_continuous_loop():
    pid = {"domain": "continuous", "kp": 2, "ki": 3, "kd": 0.2, "filter_s": 0.1}
    blocks = {
        "one": {"type": "constant", "params": {"value": 1}},
        "u": {"type": "pid", "in": ["one", "y"], "params": pid},
        "m": {
            "type": "state_space",
            "in": "u",
            "params": {"domain": "continuous", "a": [[-4]], "b": [[4]], "initial": [0.5]},
        },
        "y": lag("m", [1, 1]),
    }
    result, _ = simulate(blocks, 2)

    def rates(_, s):
        error = 1 - s[1]
        slope = (error - s[3]) / 0.1
        return 4 * (2 * error + s[2] + 0.2 * slope - s[0]), s[0] - s[1], 3 * error, slope

    np.testing.assert_allclose(result["y"], reference(rates, [0.5, 0, 0, 0], result.time_s)[1], atol=1e-6)


def test_discrete_blocks_hold_and_a_step_is_not_seen_early():
    blocks = {
        "count": {"type": "counter"},
        "area": integrator("count"),
        "jump": {"type": "step", "params": {"start_s": 0.03}},
        "ramp": integrator("jump"),
        "gated": integrator("count") | {"enable": "jump"},
    }
    result, _ = simulate(blocks, 0.05, substeps=3)
    assert result["count"].tolist() == [1, 2, 3, 4, 5, 6]
    assert result["area"] * 100 == pytest.approx([0, 1, 3, 6, 10, 15])
    assert result["ramp"] * 100 == pytest.approx([0, 0, 0, 0, 1, 2])
    assert result["gated"] * 100 == pytest.approx([0, 0, 0, 0, 4, 9])


@pytest.mark.parametrize("solver", ["rk4", "radau"])
def test_a_state_leaves_its_limit_as_soon_as_its_rate_turns(solver):
    blocks = {
        "rate": {"type": "step", "params": {"start_s": 0.2, "initial": 1, "final": -1}},
        "x": integrator("rate", upper=0.1),
    }
    result, warnings = simulate(blocks, 0.3, solver=solver, substeps=2)
    np.testing.assert_allclose(result["x"], np.interp(result.time_s, [0, 0.1, 0.2, 0.3], [0, 0.1, 0.1, 0]), atol=1e-12)
    assert warnings == []


@pytest.mark.parametrize(("solver", "expected"), [("rk4", [0, 1, 2, 3, 1, 2, 3]), (None, [0, 1, 2, 3, 0, 1, 2])])
def test_an_integrator_is_reset_by_its_own_output(solver, expected):
    blocks = {
        "one": {"type": "constant", "params": {"value": 100}},
        "x": integrator({"value": "one", "reset": "full"}),
        "full": {"type": "edge", "in": "x", "params": {"threshold": 2.5}},
    }
    assert simulate(blocks, 0.06, solver=solver)[0]["x"] == pytest.approx(expected)


@pytest.mark.parametrize("delay_s", [1.0, 0.975])
def test_a_delay_equation_matches_the_method_of_steps(delay_s):
    late = {"type": "transport_delay", "in": "x", "params": {"delay_s": delay_s, "initial": 1}}
    result, _ = simulate({"x": integrator("back", 1), "late": late, "back": formula("-late", "late")}, 2.9, rate_hz=20)
    first, second = ((result.time_s - count * delay_s).clip(min=0) for count in (1, 2))
    np.testing.assert_allclose(
        result["x"], 1 - result.time_s + first**2 / 2 - second**3 / 6, atol=1e-9 if delay_s == 1 else 2e-4
    )


@pytest.mark.parametrize(("solver", "time"), [(None, r"1\.1\d"), ("rk4", r"1\.0\d")])
def test_a_diverging_state_is_named_with_its_time(solver, time):
    result, warnings = simulate({"x": integrator("f", 1), "f": formula("x * x", "x")}, 1.5, solver=solver)
    assert result["x"][-1] == np.inf
    assert re.match(rf"block 'x' diverged at tick \d+, {time} s", warnings[-1])


def test_the_implicit_method_says_when_it_does_not_converge():
    _, warnings = simulate({"x": integrator("f", 1), "f": formula("x * x", "x")}, 1.1, solver="radau", rate_hz=10)
    assert "did not converge, first in block 'x' at tick" in warnings[0]


def test_advice():
    def advice(blocks, **top):
        return " ".join(build_graph({"blocks": blocks, **top}).warnings)

    assert "add `solver: rk4`" in advice(FORCED_VAN_DER_POL)
    assert advice(FORCED_VAN_DER_POL, solver="rk4") == ""
    assert advice({"x": integrator("back"), "back": {"type": "gain", "in": "x"}}) == ""
    assert "solver: radau" in simulate({"u": {"type": "sine"}, "y": lag("u", [1e-4, 1])}, 0)[1][0]


class Tally(Block):
    value: float = Input()
    out: Array = Output()

    def tick(self):
        self.out[0] += self.value


class Restless(Block):
    x: float = Continuous()
    runs: int = State()
    out: float = Output()

    def tick(self):
        self.runs += 1

    def derivative(self):
        self.x_rate = 1.0


def test_only_blocks_that_remember_nothing_are_algebra():
    known = built_in_blocks()
    assert all(is_algebraic(known[name]) for name in ("gain", "stack", "select", "lookup", "sine", "switch", "norm"))
    assert all(is_algebraic(known[name]) for name in ("matrix_gain", "lookup_2d", "chirp", "dead_zone", "quantizer"))
    assert not any(is_algebraic(known[name]) for name in ("relay", "pulse", "assertion"))
    assert is_algebraic(known["backlash"]), "it declares so, to move with the plant"
    assert not any(is_algebraic(known[name]) for name in ("hold", "counter", "noise", "delay", "rate_limit", "edge"))
    assert not is_algebraic(Tally)


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"solver": "ode45"}, "must be rk4, or radau"),
        ({"substeps": 2}, "needs a solver"),
        ({"solver": "rk4", "substeps": 0}, "whole number"),
        ({}, "need a solver; add"),
        ({"solver": "rk4"}, "cannot change 'runs'"),
    ],
)
def test_refusals(top, message):
    with pytest.raises(GraphError, match=message):
        build_graph({"blocks": {"own": {"type": "restless"}}, **top}, blocks=[Restless])


def test_a_snapshot_belongs_to_its_solver():
    euler, solved = (
        Runner(build_graph({"blocks": FORCED_VAN_DER_POL, "solver": each}), interpret=True) for each in (None, "rk4")
    )
    for source, target in ((euler, solved), (solved, euler)):
        with pytest.raises(InputError, match="differs in its solver"):
            target.restore(source.snapshot())


def test_the_clutch_locks_and_slips_again_as_the_closed_form_says():
    result, lock_s = example("clutch", 4), 100 / 52.5
    for name, speeds in (("engine", [100, 100 - 40 * lock_s, 26, 76]), ("load", [0, 12.5 * lock_s, 26, 38.5])):
        np.testing.assert_allclose(result[name], np.interp(result.time_s, [0, lock_s, 3, 4], speeds), atol=0.04)
    np.testing.assert_array_equal(result["engine"][1910:3000], result["load"][1910:3000])
    momentum = 100 + 10 * result.time_s + 90 * (result.time_s - 3).clip(min=0)
    np.testing.assert_allclose(result["engine"] + 4 * result["load"], momentum, rtol=1e-11)
