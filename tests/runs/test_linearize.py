"""Linear models against python-control, closed forms and the run itself."""

import json
import math
import random
import warnings
from pathlib import Path

import control
import numpy as np
import pytest

import stridegraph
from stridegraph import InputError, Runner, build_graph

EXAMPLES = Path(__file__).parents[2] / "examples"
HERTZ = np.array([0.03, 0.4, 3, 20])


def linearize(graph, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stridegraph.RunWarning)
        return stridegraph.linearize(graph, **options)


def one(block, **top):
    return {"inputs": ["u"], "blocks": {"y": {"in": "u", **block}}, "outputs": ["y"], **top}


def formula(text):
    return {"type": "expression", "in": {"u": "u"}, "expression": text}


def plant(numerator, denominator, **keys):
    params = {"domain": "continuous", "numerator": numerator, "denominator": denominator}
    return {"type": "transfer_function", "params": params, **keys}


def assert_matches(model, expected):
    found = control.ss(model.a, model.b, model.c, model.d, model.dt_s)
    z = np.exp(2j * np.pi * HERTZ * model.dt_s)
    np.testing.assert_allclose(found(z), expected(z), rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(model.frequency_response(HERTZ).squeeze(), expected(z).squeeze(), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("solver", ["rk4", "radau"])
def test_the_cart_pole_upright(solver):
    graph = {"inputs": ["u"], "solver": solver, "blocks": {"cart": {"type": "cart_pole", "in": "u"}}}
    model = linearize(graph | {"outputs": ["cart"]}, blocks=EXAMPLES / "cart_pole.py")
    a = [[0, 1, 0, 0], [0, 0, -0.981, 0], [0, 0, 0, 1], [0, 0, 1.1 * 9.81 / 0.5, 0]]
    expected = control.c2d(control.ss(a, [[0], [1], [0], [-2]], np.eye(4), 0), 0.01)
    for name in "abcd":
        np.testing.assert_allclose(getattr(model, name), getattr(expected, name.upper()), rtol=0, atol=1e-8)
    assert (model.states[0], model.outputs[3], model.stability) == ("cart.x[0]", "cart_3", "unstable")


@pytest.mark.parametrize("solver", [None, "rk4"])
def test_a_pendulum_about_where_a_torque_holds_it(solver):
    blocks = {
        "angle": {"type": "integrator", "in": "speed"},
        "speed": {"type": "integrator", "in": "pull"},
        "pull": {"type": "expression", "in": ["angle", "speed", "u"], "expression": "u - 9 * sin(angle) - 5 * speed"},
    }
    graph = {"inputs": ["u"], "rate_hz": 50, "solver": solver, "blocks": blocks, "outputs": ["angle"]}
    model = linearize(graph, at={"u": 4.5}, settle_s=10)
    system = control.nlsys(lambda _, x, u, __: [x[1], u[0] - 9 * np.sin(x[0]) - 5 * x[1]], inputs=1, states=2)
    expected = control.c2d(system.linearize([math.pi / 6, 0], [4.5], eps=1e-8), 0.02, "zoh" if solver else "euler")
    np.testing.assert_allclose(np.hstack([model.a, model.b]), np.hstack([expected.A, expected.B]), rtol=0, atol=1e-6)
    assert (model.states, model.point["at_rest"]) == (["angle", "speed"], True)
    assert model.point["states"] == pytest.approx([math.pi / 6, 0], abs=1e-6)
    assert "still moving" in linearize(graph, at={"u": 4.5}, settle_s=0.5).warnings[-1]


def test_a_digital_loop_and_its_margins():
    model, z = linearize(EXAMPLES / "pid_loop.yaml", outputs="position"), control.tf([1, 0], [1], 0.01)
    controller = control.ss(8 + 0.1 / (z - 1)) + control.ss(3 * (z - 1) / (0.06 * z - 0.05))
    loop = controller * control.c2d(control.ss(control.tf(1, [1, 2, 3])), 0.01)
    assert_matches(model, control.feedback(loop))
    assert_matches(model.loops["controller"], loop)
    time_s, steps = model.step_response(3)
    np.testing.assert_allclose(steps[0, 0], control.step_response(control.feedback(loop), time_s).y[0, 0], atol=1e-6)
    margins = model.loops["controller"].margins
    turned, unity = (loop(np.exp(0.02j * np.pi * margins[f"{key}_crossover_hz"])) for key in ("phase", "gain"))
    assert turned == pytest.approx(-(10 ** (-margins["gain_margin_db"] / 20)), rel=1e-6)
    assert unity == pytest.approx(-np.exp(1j * math.radians(margins["phase_margin_deg"])), rel=1e-6)
    for factor, expected in ((0.99, "stable"), (1.01, "unstable")):
        gain = factor * 10 ** (margins["gain_margin_db"] / 20)
        settings = {"controller.kp": 8 * gain, "controller.ki": 10 * gain, "controller.kd": 3 * gain}
        assert linearize(EXAMPLES / "pid_loop.yaml", settings=settings).stability == expected


def test_an_analogue_loop_has_no_hold_in_its_margins():
    blocks = {"k": {"type": "gain", "in": "y", "params": {"gain": -2}}, "y": plant([1], [1, 3, 2, 0], **{"in": "k"})}
    margins = linearize({"solver": "rk4", "blocks": blocks}, loops="k").loops["k"].margins
    gain, phase_deg, *_ = control.margin(control.tf(2, [1, 3, 2, 0]))
    assert margins["gain_margin_db"] == pytest.approx(20 * math.log10(gain), rel=1e-6)
    assert margins["phase_margin_deg"] == pytest.approx(phase_deg, rel=1e-6)


def test_the_margins_of_state_feedback_around_a_block_of_ones_own():
    gains = [[3, 5, 45, 10]]
    blocks = {
        "cart": {"type": "cart_pole", "in": "force"},
        "force": {"type": "matrix_gain", "in": "cart", "params": {"matrix": gains}},
    }
    model = linearize(
        {"solver": "rk4", "blocks": blocks}, blocks=EXAMPLES / "cart_pole.py", loops="force", settle_s=0.1
    )
    a = [[0, 1, 0, 0], [0, 0, -0.981, 0], [0, 0, 0, 1], [0, 0, 1.1 * 9.81 / 0.5, 0]]
    gain, phase_deg, *_ = control.margin(-control.ss(a, [[0], [1], [0], [-2]], gains, 0))
    margins = model.loops["force"].margins
    assert (margins["gain_margin_db"], margins["phase_margin_deg"]) == pytest.approx((20 * math.log10(gain), phase_deg))


def test_an_open_loop_with_a_margin_at_zero_frequency():
    margins = linearize(one(plant([2], [1, -1]))).summary["margins"][0]
    assert (margins["loop"], margins["stability"], margins["phase_crossover_hz"]) == (None, "stable", 0)
    assert margins["gain_margin_db"] == pytest.approx(-20 * math.log10(2))


def test_a_curve_behind_a_filter_whose_states_are_tiny():
    blocks = {"p": plant([1e18], np.poly([-1000] * 6).tolist(), **{"in": "u"}), "y": formula("tanh(u)")}
    blocks["y"]["in"] = {"u": "p"}
    model = linearize({"inputs": ["u"], "rate_hz": 1000, "blocks": blocks, "outputs": ["y"]}, at={"u": 1}, settle_s=0.1)
    assert model.frequency_response(0).item() == pytest.approx(1 / math.cosh(1) ** 2, rel=1e-6)
    assert model.warnings == []


@pytest.mark.parametrize("gap", [1e-5, 1e-7, 1e-8, 1e-9])
@pytest.mark.parametrize(
    ("pull", "stiffness"),
    [("g * (1 - (g / x) ** 2)", 2), ("-3 * max(-g, min(g, x - g))", -3), ("g * sin(x / g - 1)", 1)],
)
def test_a_plant_has_the_same_poles_in_any_units(gap, pull, stiffness):
    blocks = {
        "x": {"type": "integrator", "in": "v", "params": {"initial": gap}},
        "v": {"type": "integrator", "in": "a"},
        "a": {"type": "expression", "in": ["x", "v", "u"], "params": {"g": gap}, "expression": f"{pull} - v + g * u"},
    }
    model = linearize({"inputs": ["u"], "solver": "rk4", "blocks": blocks, "outputs": ["x"]})
    assert_matches(model, control.c2d(control.ss([[0, 1], [stiffness, -1]], [[0], [gap]], [[1, 0]], 0), 0.01))
    np.testing.assert_allclose(np.poly(model.poles_rad_s), [1, 1, -stiffness], rtol=1e-6)
    assert model.warnings == []


def test_a_state_space_comes_back_as_it_was_written():
    params = {"a": [[0.5, 0, 0], [0, 1, 0], [0, 0, 0]], "b": [[1], [0], [0]], "c": [[1, 0, 0]], "d": [[2]]}
    summary = linearize(one({"type": "state_space", "params": params})).summary
    assert {name: summary[name] for name in "abcd"} == params


def test_a_ring_that_is_not_declared_gives_a_warning():
    graph = one({"type": "moving_statistics", "params": {"window_s": 0.03}}, outputs=["y.mean"])
    assert "for this tick only" in linearize(graph, settle_s=0.1).warnings[-1]


def test_a_slower_block_sets_the_step():
    model = linearize(one(plant([1], [1, 1], every=2)), settle_s=0.03)
    assert_matches(model, control.c2d(control.tf(1, [1, 1]), 0.02))
    assert "several rates" in model.warnings[0]


LINEAR_BLOCKS = [
    {"type": "delay", "params": {"ticks": 3}},
    {"type": "transport_delay", "params": {"delay_s": 0.025}},
    {"type": "moving_average", "params": {"window_s": 0.04}},
    {"type": "savitzky_golay", "params": {"window_s": 0.05}},
    {"type": "butterworth", "params": {"order": 3, "start": "steady"}},
    {"type": "fir", "params": {"taps": [0.2, 0.5, 0.1]}},
    {"type": "derivative", "params": {"filter_s": 0.1}},
    {"type": "integrator"},
    {"type": "integrator", "params": {"method": "trapezoid"}},
    {"type": "pid", "params": {"ki": 2, "kd": 0.1, "filter_s": 0.05, "start": "bumpless"}},
    {"type": "pid", "params": {"ki": 2, "kd": 0.1, "filter_s": 0.05, "domain": "continuous"}},
    plant([1, 2], [1, 3, 9]),
]


@pytest.mark.parametrize("seed", range(8))
def test_the_model_of_a_random_linear_graph_gives_what_the_graph_gives(seed):
    chance = random.Random(seed)
    first, second, third = (LINEAR_BLOCKS[(seed + step) % 12] for step in (0, 4, 8))
    blocks = {
        "error": {"type": "sum", "in": ["u", "back"], "params": {"signs": [1, chance.uniform(-1, 0)]}},
        "first": first | {"in": "error"},
        "second": second | {"in": "first"},
        "y": third | {"in": "second"},
        "back": {"type": "delay", "in": "y"},
    }
    graph = build_graph({"inputs": ["u"], "blocks": blocks, "outputs": ["y"], "solver": "rk4" if seed % 2 else None})
    model, pushes = linearize(graph, settle_s=chance.choice([0, 0.07])), [0, *(chance.random() for _ in range(30))]
    found = control.forced_response(control.ss(model.a, model.b, model.c, model.d, model.dt_s), U=pushes).y[0]
    np.testing.assert_allclose(found, Runner(graph, interpret=True).run({"u": pushes})["y"], rtol=1e-7, atol=1e-9)
    unsolved = not seed % 2 and LINEAR_BLOCKS[10] in (first, second, third)
    assert ["runs as a discrete controller" in each for each in model.warnings] == [True] * unsolved


@pytest.mark.parametrize(
    ("block", "at", "slope", "warning"),
    [
        (formula("u * u * u"), 0, 0, ""),
        (formula("sqrt(u)"), 1e-6, 500, ""),
        (formula("u * exp(-1e8 * u * u)"), 0, 1, ""),
        (formula("sin(u) + 1e5"), 1, math.cos(1), ""),
        (formula("(0.1 * u + 100) - 100"), 1e-12, 0.1, ""),
        (formula("u * u"), 1e9, 2e9, ""),
        ({"type": "saturation", "params": {"upper": 1}}, 0.9999, 1, ""),
        ({"type": "saturation", "params": {"upper": 1}}, 1, 0, "corner"),
        ({"type": "dead_zone", "params": {"lower": -1e-4, "upper": 1e-4}}, 0, 0, "no small change"),
        (formula("u + (u > 0)"), 0, 1, "jump"),
    ],
)
def test_slopes_at_any_scale_and_at_corners(block, at, slope, warning):
    model = linearize(one(block), at={"u": at})
    assert model.d[0, 0] == pytest.approx(slope, rel=1e-6)
    assert warning in model.warnings[0] if warning else model.warnings == []


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (one(formula("u")), {"at": {"v": 1}}, "no input 'v'"),
        (one(formula("u")), {"at": {"u": "high"}}, "finite number"),
        (one(formula("u")), {"settle_s": -1}, "--settle"),
        (one(formula("u")), {"loops": "y"}, "no feedback loop"),
        (one(formula("1 / u")), {}, "'y' is not finite"),
        (one({"type": "edge"}), {"inputs": "y"}, "no small changes"),
        (one({"type": "delay", "params": {"ticks": 10**5}}), {}, "at most 2,000 numbers"),
        (one({"type": "delay", "every": 10**8}), {}, "too large"),
    ],
)
def test_refusals(graph, options, message):
    with pytest.raises(InputError, match=message):
        linearize(graph, **options)


def test_the_command_prints_the_model_and_draws_it(tmp_path, capsys):
    from stridegraph.cli import main

    graph = tmp_path / "<b>.yaml"
    graph.write_text((EXAMPLES / "pid_loop.yaml").read_text())
    with pytest.raises(SystemExit, match="0"):
        main(["linearize", str(graph), "--json", "--out", str(tmp_path)])
    printed, page = json.loads(capsys.readouterr().out), (tmp_path / "linear.html").read_text()
    assert printed == json.loads((tmp_path / "linear.json").read_text())
    assert [np.shape(printed[name]) for name in "abcd"] == [(4, 4), (4, 1), (3, 4), (3, 1)]
    assert (printed["inputs"], len(printed["states"])) == (["setpoint"], 4)
    assert f"phase margin {printed['margins'][0]['phase_margin_deg']:.1f} degrees" in page
    assert (page.count("<svg"), "<b>" in page) == (8, False)
