"""A step that gets a model wrong gives a warning, its cure gives the closed form, and a good step gives none."""

import json
import re

import numpy as np
import pytest

from stridegraph import Runner, build_graph, linearize, load_graph
from stridegraph.cli import main
from stridegraph.runtime.stability.advice import step_warnings
from tests.runtime.test_solvers import EXAMPLES, formula, integrator, lag, simulate

ONE = {"type": "constant", "params": {"value": 1}}


def gain(value, factor):
    return {"type": "gain", "in": value, "params": {"gain": factor}}


def pid(wires, **params):
    return {"type": "pid", "in": wires, "params": {"domain": "continuous", **params}}


def proportional(kp, **limits):
    return {"r": ONE, "c": pid(["r", "y"], kp=kp, **limits), "y": lag("c", [0.1, 1])}


def spring(stiffness):
    return {"y": integrator("v", 1), "v": integrator("a"), "a": gain("y", -stiffness)}


def two_lags(factor, damping=1):
    error = {"type": "sum", "in": ["r", "y"], "params": {"signs": [factor, -factor]}}
    return {"r": ONE, "e": error, "a": lag("e", [1, damping]), "y": lag("a", [1, 0])}


def ringing(time_s):
    turn = np.sqrt(99.75)
    return 1 - np.exp(-time_s / 2) * (np.cos(turn * time_s) + np.sin(turn * time_s) / (2 * turn))


def judged(blocks, **top):
    graph = build_graph({"blocks": blocks, **top})
    return [*graph.warnings, *step_warnings(graph)]


TRACKING = {"e": ONE, "y": pid("e", kp=0.9, ki=1, upper=1, anti_windup="back_calculation", tracking_s=0.001)}
WRONG = {
    "diverging loop": (proportional(30), "rk4", 0.2, lambda t: 30 / 31 * -np.expm1(-310 * t)),
    "plausible loop": (proportional(26.8), "rk4", 0.2, lambda t: 26.8 / 27.8 * -np.expm1(-278 * t)),
    "starts at a limit": (
        proportional(300, lower=-5, upper=5),
        "rk4",
        0.2,
        lambda t: np.minimum(5 * -np.expm1(-10 * t), 300 / 301),
    ),
    "damped by rk4": (spring(1e4), "rk4", 0.5, lambda t: np.cos(100 * t)),
    "tracking": (TRACKING, "rk4", 0.3, lambda t: np.minimum(0.9 + t, 1)),
    "hidden growth": ({"r": ONE, "y": lag("r", [1, -2000])}, "radau", 0.02, lambda t: np.expm1(2000 * t) / 2000),
    "hidden ringing": (spring(1e6), "radau", 0.05, lambda t: np.cos(1000 * t)),
    "euler": (spring(100), None, 1, lambda t: np.cos(10 * t)),
    "held inputs": (two_lags(100), None, 1, ringing),
    "aliased": (
        {"u": {"type": "sine", "params": {"frequency_hz": 400, "phase_rad": 1}}, "y": integrator("u")},
        "rk4",
        0.1,
        lambda t: 0 * t,
    ),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_result_has_a_warning_whose_cure_works(name):
    blocks, solver, duration_s, exact = WRONG[name]
    result, (warning,) = simulate(blocks, duration_s, solver=solver)
    assert result["y"] != pytest.approx(exact(result.time_s), rel=0.02, abs=0.02)
    assert judged(blocks, solver=solver) == [warning]
    cures = [{key: int(value) if value.isdigit() else value} for key, value in re.findall(r"`(\w+): (\w+)`", warning)]
    result, warnings = simulate(blocks, duration_s, **{"solver": solver} | cures[0])
    assert warnings == []
    assert result["y"] == pytest.approx(exact(result.time_s), rel=0.005, abs=0.005)


@pytest.mark.parametrize(
    ("blocks", "top"),
    [
        (proportional(9), {"solver": "rk4"}),
        (proportional(1e5), {"solver": "radau"}),
        (proportional(200), {"solver": "radau"}),
        (spring(400), {"solver": "rk4"}),
        ({"y": lag("back", [1, -2000]), "back": gain("y", -4000)}, {"solver": "radau"}),
        ({"y": integrator("f"), "f": formula("-1 if y > 0 else 1 if y < 0 else 0", "y")}, {"solver": "rk4"}),
        ({"y": integrator("f"), "f": formula("1 - sqrt(abs(y))", "y")}, {"solver": "rk4"}),
        ({"y": integrator("back", 1), "back": gain("y", -5)}, {}),
        (two_lags(25, damping=10), {}),
        ({"r": ONE, "y": lag("r", [1e-5, 1])}, {}),
    ],
)
def test_no_false_alarm(blocks, top):
    assert judged(blocks, **top) == []


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_suit_their_steps(path):
    graph = load_graph(path, blocks=list(EXAMPLES.glob(f"{path.stem}*.py")))
    assert [*graph.warnings, *step_warnings(graph)] == []


def test_a_plant_that_stiffens_is_judged_at_the_end():
    blocks = {
        "k": {"type": "ramp", "params": {"slope": 250}},
        "y": integrator("f", 1),
        "f": formula("-k * y", "k", "y"),
    }
    runner = Runner(build_graph({"solver": "rk4", "blocks": blocks}), interpret=True)
    runner.run(ticks=20)
    assert runner.warnings == []
    runner.run(ticks=80)
    assert "at 1 s the loop through 'y', 'f' has a pole at -250 rad/s" in runner.warnings[0]


@pytest.mark.parametrize(("conduction", "warned"), [(20, False), (80, True)])
def test_a_large_loop_is_judged_by_its_fastest_pole(conduction, warned):
    """That of a ring of cells is -4 times the conduction."""
    blocks = {}
    for at in range(60):
        wires = [f"x{(at + by) % 60}" for by in (-1, 0, 1)]
        blocks[f"f{at}"] = {"type": "sum", "in": wires, "params": {"signs": [conduction, -2 * conduction, conduction]}}
        blocks[f"x{at}"] = integrator(f"f{at}")
    poles = [float(re.search(r"pole at (\S+)", each)[1]) for each in judged(blocks, solver="rk4")]
    assert poles == pytest.approx([-4 * conduction] * warned, rel=0.03)


def test_a_continuous_pid_with_no_solver_says_that_it_is_discrete():
    assert "runs as a discrete controller" in judged(proportional(1))[0]


@pytest.mark.parametrize(
    ("period_s", "duty", "start_s"),
    [
        (0.001, 0.3, 0),
        (0.05, 0.3, 0),
        (0.05, 0.3, 0.003),
        (0.1, 0.3, 0.07),
        (0.025, 0.4, 0),
        (1, 0.333, 0),
        (0.001, 1, 0),
    ],
)
def test_a_pulse_warns_just_when_its_mean_is_wrong(period_s, duty, start_s):
    blocks = {"y": {"type": "pulse", "params": {"period_s": period_s, "duty": duty, "start_s": start_s}}}
    result, warnings = simulate(blocks, 2)
    mean = result["y"][100:200].mean()
    assert len(warnings) == (abs(mean - duty) > 0.01)
    assert all("lost or stretched" in each or f"duty {mean:g} and" in each for each in warnings)


def test_waves_are_judged_where_they_are_read():
    fast = {"u": {"type": "sine", "params": {"frequency_hz": 400}}, "y": integrator("u")}
    assert "aliased" in judged(fast)[0]
    assert "for 'late'" in judged(fast | {"late": {"type": "delay", "in": "u"}}, solver="rk4", substeps=40)[0]
    assert "`every`" in judged({"u": {"type": "sine", "every": 10, "params": {"frequency_hz": [1, 6]}}})[0]
    assert "at 80 Hz" in judged({"u": {"type": "chirp", "params": {"end_hz": 80}}})[0]
    assert judged({"u": {"type": "chirp", "params": {"end_hz": 50}}}) == []


def test_check_and_linearize_pass_it_on(tmp_path, capsys):
    path = tmp_path / "loop.yaml"
    path.write_text(json.dumps({"format": 1, "solver": "rk4", "blocks": proportional(30), "outputs": ["y"]}))
    with pytest.raises(SystemExit, match="0"):
        main(["check", str(path)])
    assert "pole at -310 rad/s" in capsys.readouterr().err
    with pytest.warns(match="pole at -310 rad/s"):
        linearize(path)
