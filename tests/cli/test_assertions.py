"""An assertion fails the run wherever the run is made, and the results are still written."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stridegraph
from stridegraph.errors import RunFailed, RunWarning

TANK = """\
format: 1
blocks:
  level: {type: ramp, params: {slope: 10}}
  fits: {type: expression, in: level, expression: level < 2.45}
  no_spill: {type: assertion, in: fits}
outputs: [level]
"""
WATCHED = {"inputs": ["x", "on"], "outputs": ["x"]}
GUARD = {"type": "assertion", "in": "x", "enable": "on", "when_disabled": "reset"}


@pytest.fixture
def tank(cli):
    Path("tank.yaml").write_text(TANK)
    return lambda command, *words: cli(command, "--graph", "tank.yaml", *words)


def rows(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


@pytest.mark.parametrize(
    ("words", "ticks"),
    [
        ((), 50),
        (("--interpret",), 50),
        (("--realtime", "--speed", 100), 26),
        (("--realtime", "--speed", 100, "--set", "no_spill.stop=false"), 50),
    ],
)
def test_a_run_fails_with_the_name_and_the_time(tank, words, ticks):
    done = tank("run", "--duration", 0.5, *words)
    assert done.code == 1 and "failed: assertion 'no_spill' at 0.25 s: fits.out was false" in done.err
    assert len(rows("signals.csv")) == ticks
    found = json.loads(Path("out/summary.json").read_text())["assertions"]["no_spill"]
    assert (found["met"], found["time_s"], found["checks"], found["failures"]) == (False, 0.25, ticks, ticks - 25)
    assert "at 0.25 s: fits.out was false" in Path("out/report.html").read_text()


def test_one_that_holds_passes_and_a_failure_outlasts_a_snapshot(tank):
    done = tank("run", "--duration", 0.2, "--snapshot", "early.json")
    assert done.code == 0 and "1 of 1 held" in done.out
    assert tank("run", "--duration", 0.1, "--resume", "early.json", "--snapshot", "late.json").code == 1
    assert "at 0.25 s" in tank("run", "--duration", 0.1, "--resume", "late.json").err


def test_a_sweep_keeps_the_failed_rows_and_does_not_rank_them(tank):
    for resumed in (0, 3):
        words = ("--vary", "level.slope=1,2,10", "--minimize", "final_level", "--workers", 1, "--json")
        done = tank("sweep", "--duration", 0.5, *words)
        assert done.code == 1 and "level.slope=10: assertion 'no_spill' at 0.25 s" in done.err
        assert [json.loads(done.out)[key] for key in ("failed", "resumed")] == [1, resumed]
    assert [(row["status"], row["final_level"]) for row in rows("sweep.csv")][1:] == [("ok", "0.98"), ("failed", "4.9")]
    with pytest.raises(RunFailed, match="1 of 3 runs") as raised:
        vary = {"level.slope": [1, 2, 10]}
        stridegraph.sweep(graph="tank.yaml", duration_s=0.5, vary=vary, minimize="final_level", out="out")
    assert [each["setting"]["level.slope"] for each in raised.value.outcome.ranking] == [1, 2]


def watch(x, on, interpret=True):
    samples = {"time_s": np.arange(len(x)) / 100, "x": np.array(x, float), "on": np.array(on, float)}
    return stridegraph.run(samples, graph=WATCHED | {"blocks": {"guard": GUARD}}, interpret=interpret, report=False)


@pytest.mark.parametrize("interpret", [False, True])
def test_only_enabled_ticks_count_and_a_reset_forgets_nothing(interpret):
    with pytest.raises(RunFailed, match=r"'guard' at 0.02 s: x was false \(1 of 3 checks") as raised:
        watch([0, 1, -1, 0, 1], [0, 1, 1, 0, 1], interpret)
    assert len(raised.value.outcome.signals["x"]) == 5


@pytest.mark.filterwarnings("ignore::stridegraph.errors.RunWarning")
def test_nan_fails_and_the_element_is_named():
    blocks = {
        "values": {"type": "constant", "params": {"value": [4, -1]}},
        "roots": {"type": "expression", "in": {"x": "values"}, "expression": "sqrt(x)"},
        "guard": {"type": "assertion", "in": "roots"},
    }
    with pytest.raises(RunFailed, match=r"at 0 s: roots.out\[1\] was NaN"):
        stridegraph.run(graph={"blocks": blocks}, duration_s=0.1, interpret=True)


def test_one_that_never_ran_is_no_silent_pass():
    with pytest.warns(RunWarning, match="'guard'.*never ran"):
        watch([0, 0, 0], [0, 0, 0])


def test_a_live_run_ends_by_itself(tmp_path):
    (tmp_path / "g.yaml").write_text("format: 1\ninputs: [x]\nblocks: {guard: {type: assertion, in: x}}\noutputs: [x]")
    command = [sys.executable, "-m", "stridegraph", "live", "-", "--graph", "g.yaml", "--interpret", "--no-report"]
    with subprocess.Popen(command, cwd=tmp_path, text=True, stdin=-1, stdout=-1, stderr=-1) as process:
        process.stdin.write("time_s,x\n" + "".join(f"{tick / 100},{int(tick < 30)}\n" for tick in range(400)))
        process.stdin.flush()
        assert process.wait(60) == 1
        assert "assertion 'guard' at 0.3 s" in process.stderr.read()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["stopped"] == "an assertion failed"
