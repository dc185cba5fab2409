"""An FMU in the loop gives the numbers of scipy and of the closed form, with the same bits in both modes."""

import gc
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

import stridegraph
from stridegraph import Runner, build_graph
from stridegraph.errors import InputError
from stridegraph.runtime import Snapshot
from tests.runtime.fmus.cart import ERROR, FATAL, alone, cart, loop

versions = pytest.mark.parametrize("version", [2, 3])
modes = pytest.mark.parametrize("interpret", [False, True], ids=["compiled", "interpreted"])


def runner_of(graph, file, **options):
    return Runner(build_graph(graph), fmus={"plant": file}, **options)


def closed_loop(ticks, mass=2.0):
    top, bottom, _ = signal.cont2discrete(([1], [mass, 1]), 0.01, "zoh")
    top, bottom = np.polymul(top[0][1:], [4, 3 * 0.01 - 4]), np.polymul(bottom, [1, -1])
    return signal.dlsim((top, np.polyadd(bottom, top), 0.01), np.ones(ticks))[1][:, 0]


@versions
def test_it_closes_a_loop_with_pid(version, tmp_path):
    compiled, interpreted = (
        runner_of(loop(), cart(tmp_path, version), interpret=each).run(ticks=500).signals for each in (False, True)
    )
    np.testing.assert_allclose(compiled["speed"], closed_loop(500), atol=1e-10)
    np.testing.assert_equal(compiled, interpreted)


def test_a_compiled_tick_runs_no_python(tmp_path):
    runner, calls = runner_of(loop(), cart(tmp_path)), []
    sys.setprofile(lambda frame, event, _: calls.append(event))
    try:
        runner.run(ticks=20_000)
    finally:
        sys.setprofile(None)
    assert 0 < len(calls) < 2_000


def test_another_process_finds_the_loop_in_the_cache(tmp_path, scratch):
    runner_of(loop(), cart(tmp_path)).close()
    (tmp_path / "loop.yaml").write_text(json.dumps(loop()))
    cart(tmp_path, 3)
    words = ["run", "--graph", "loop.yaml", "--fmu", "plant=cart3.fmu", "--duration", "2", "--json"]
    folder = stridegraph.__path__[0].removesuffix("stridegraph")
    program = f"import sys; sys.path.insert(0, {folder!r}); from stridegraph.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, *words], cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(done.stdout)["compiled"] is False
    speed = np.genfromtxt(tmp_path / "out" / "signals.csv", delimiter=",", names=True)["speed"]
    np.testing.assert_allclose(speed, closed_loop(200), atol=1e-10)
    assert "--fmu plant=cart3.fmu" in (tmp_path / "out" / "report.html").read_text()
    assert not list(scratch.iterdir())


@versions
@modes
def test_each_type_goes_both_ways(version, interpret, tmp_path):
    names = ["gear", "force", "brake"], ["moving", "speed", "steps", "time", "gear", "echo"]
    graph = alone(*names, start=["body.mass", "speed", "drag[1,1]", "trim"], values=[0.5, 1, 2, 0.25])
    time_s = np.arange(100) / 100
    inputs = {"u0": np.full(100, -2.6), "u1": np.full(100, -2.0), "u2": np.where(time_s >= 0.5, 0.2, -1)}
    found = runner_of(graph, cart(tmp_path, version), interpret=interpret).run(inputs).signals["y"]
    speed = (3 - 2 * np.exp(-4 * time_s.clip(max=0.5))) * np.exp(-4 * (time_s - 0.5).clip(min=0))
    held = [np.where(time_s > 0, -3, 1), np.where(time_s > 0, -1.75, 0.25)]
    np.testing.assert_allclose(found.T, [speed > 0.5, speed, np.arange(100), time_s, *held], atol=1e-12)


@modes
def test_arrays_go_by_element_and_may_feed_through(interpret, tmp_path):
    graph = alone(["pair[2]", "pair[1]"], ["pair[1]", "force", "pair[2]"], feedthrough=True)
    runner = runner_of(graph, cart(tmp_path, 3), interpret=interpret)
    assert runner.step(u0=5, u1=7)["y"].tolist() == [7, 0, 5]


def test_inputs_default_to_all_of_them_and_may_be_left_out(tmp_path):
    graph = alone(["force", "gear", "brake"])
    del graph["blocks"]["plant"]["params"]["inputs"]
    pushed = runner_of(graph, cart(tmp_path), interpret=True).run({"u0": [2, 2], "u1": [3, 3], "u2": [0, 0]})
    free = runner_of(alone([], start="force", values=6), cart(tmp_path), interpret=True).run(ticks=2)
    assert pushed.signals["y"][1] == free.signals["y"][1] == pytest.approx(6 * (1 - np.exp(-0.005)))


@modes
@pytest.mark.parametrize("entry", [{"every": 5}, {"trigger": "go"}, {"enable": "go", "every": 2}], ids=str)
def test_its_time_is_the_graphs_however_seldom_it_runs(entry, interpret, tmp_path):
    ticks = np.arange(60)
    go = np.isin(ticks, [0, 2, 3, 20, 21, 50]) if "go" in entry.values() else np.ones(60, bool)
    inputs = {"u0": np.ones(60)} | ({"go": go} if "go" in entry.values() else {})
    found = runner_of(alone(entry=entry), cart(tmp_path), interpret=interpret).run(inputs).signals["y"]
    last_run_s = np.maximum.accumulate(ticks * (go & (ticks % entry.get("every", 1) == 0))) / 100
    np.testing.assert_allclose(found, 1 - np.exp(-last_run_s / 2), atol=1e-12)


@versions
@modes
def test_reset_and_snapshots_give_the_same_bits(version, interpret, tmp_path):
    file = cart(tmp_path, version)
    runner = runner_of(loop(), file, interpret=interpret)
    whole = runner.run(ticks=80).signals["speed"]
    runner.reset()
    assert [runner.step()["speed"] for _ in range(30)] == whole[:30].tolist()
    runner.snapshot().save(tmp_path / "saved.json")
    for each in (runner, runner_of(loop(), file, interpret=not interpret)):
        each.run(ticks=7)
        each.restore(Snapshot.load(tmp_path / "saved.json"))
        np.testing.assert_array_equal(each.run(ticks=50).signals["speed"], whole[30:])


@modes
def test_only_a_tunable_value_changes_during_a_run(interpret, tmp_path):
    runner = runner_of(alone(start=["body.mass", "drag[1,1]"], values=[9, 9]), cart(tmp_path), interpret=interpret)
    runner.set("plant.values", [1, 1])
    before = runner.run({"u0": np.ones(11)}).signals["y"][-1]
    assert before == pytest.approx(1 - np.exp(-0.1))
    with pytest.raises(InputError, match=r"'body\.mass' is not tunable"):
        runner.set("plant.values", [2, 7])
    runner.set("plant.values", [1, 4])
    assert runner.step(u0=1)["y"] == pytest.approx(0.25 + (before - 0.25) * np.exp(-0.04))


@pytest.mark.parametrize("fault", [ERROR, FATAL])
def test_a_failed_or_closed_fmu_is_not_called_until_a_reset(fault, tmp_path, scratch):
    runner = runner_of(loop(start=["fault", "fault_s"], values=[fault, 0.1]), cart(tmp_path))
    for attempt in (lambda: runner.run(ticks=50), runner.step, runner.snapshot):
        with pytest.raises(InputError, match="the wheel came off"):
            attempt()
    runner.close()
    assert not list(scratch.iterdir())
    with pytest.raises(InputError, match="the FMU is closed"):
        runner.step()
    runner.reset()
    np.testing.assert_allclose(runner.run(ticks=10).signals["speed"], closed_loop(10), atol=1e-12)
    with pytest.raises(InputError, match="the wheel came off"):
        runner.run(ticks=5)
    runner.reset()
    assert runner.step()["speed"] == 0
    runner = attempt = None
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_sweep_varies_its_parameters(tmp_path, scratch):
    graph = loop(start="body.mass", values=["$mass"]) | {"parameters": {"mass": 2}}
    options = {"duration_s": 0.5, "vary": {"mass": [1, 0.01, 4]}, "workers": 1}
    with pytest.warns(match=r"must be at least 0\.1"):
        table = stridegraph.sweep(graph=graph, fmus={"plant": cart(tmp_path)}, **options).table
    np.testing.assert_allclose(table["final_speed"], [closed_loop(50, 1)[-1], np.nan, closed_loop(50, 4)[-1]])
    assert not list(scratch.iterdir())


def test_checking_the_step_halves_the_fmus(tmp_path):
    options = {"duration_s": 0.2, "check_step": True, "interpret": True, "report": False}
    with pytest.warns(match="depends on the step"):
        graph = alone([], ["steps"]) | {"solver": "rk4"}
        graph["blocks"]["ramp"] = {"type": "integrator", "in": "ramp"}
        outcome = stridegraph.run(graph=graph, fmus={"plant": cart(tmp_path)}, **options)
    assert outcome.summary["step_check"]["signals"]["y"]["largest_change"] == 19


def test_it_is_profiled(tmp_path):
    found = stridegraph.profile(graph=loop(), fmus={"plant": cart(tmp_path)}, duration_s=50)
    assert found["blocks"]["plant"]["calls"] == 5000
