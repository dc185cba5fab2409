import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from stridegraph import PacedRun, Runner, build_graph
from stridegraph.errors import InputError
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import write_plain_csv

LOOP = Path(__file__).parents[2] / "examples" / "pid_loop.yaml"


def ramp_runner():
    return Runner(build_graph({"format": 1, "blocks": {"ramp": {"type": "ramp"}}, "outputs": {"level": "ramp"}}))


def test_a_paced_run_keeps_to_the_clock_and_gives_the_same_signals(cli):
    cli("run", "--graph", LOOP, "--duration", 2.55, "--out", "free")
    done = cli("run", "--graph", LOOP, "--duration", 2.55, "--realtime", "--speed", 5)
    assert (done.code, "Lateness" in done.out) == (0, True)
    assert Path("out/signals.csv").read_bytes() == Path("free/signals.csv").read_bytes()
    assert json.loads(Path("out/summary.json").read_text())["wall_s"] >= 2.54 / 5


def test_a_paced_walk_gives_the_same_track(cli):
    write_plain_csv(simulate_walk().recording, Path("walk.csv"))
    words = ("run", "walk.csv", "--graph", "paper", "--duration", 30, "--no-report")
    assert cli(*words, "--out", "free").code == cli(*words, "--realtime", "--speed", 1000).code == 0
    assert Path("out/track.csv").read_text().count("\n") > 30
    assert Path("out/track.csv").read_bytes() == Path("free/track.csv").read_bytes()


@pytest.mark.parametrize("policy", ["catch-up", "skip", "stop"])
def test_a_stall_follows_the_overrun_policy(policy):
    chunks = []

    def stall(signals):
        chunks.append(signals)
        time.sleep(0.15 * (len(chunks) == 1))

    with PacedRun(ramp_runner(), speed=10, overrun=policy) as run:
        summary = run.replay(duration_s=4, on_signals=[stall]).summary
    time_s, level = (np.concatenate([chunk[name] for chunk in chunks]) for name in ("time_s", "level"))
    np.testing.assert_array_equal(level, time_s)
    assert summary["realtime"]["overruns"] > 0
    assert summary["ticks"] == len(time_s)
    assert {"catch-up": len(time_s) == 400, "skip": len(time_s) <= 251, "stop": len(time_s) <= 100}[policy]
    assert (run.error is not None) == (policy == "stop")


def test_a_parameter_changes_between_two_ticks_and_a_bad_one_changes_nothing():
    chunks, changes = [], []

    def change(signals):
        chunks.append(signals)
        if len(chunks) == 1:
            changes.extend([run.set("ramp.slop", 9), run.set("ramp.slope", 2)])

    with PacedRun(ramp_runner(), speed=100) as run:
        summary = run.replay(duration_s=2, on_signals=[change]).summary
    assert isinstance(changes[0].exception(0), InputError)
    assert summary["parameter_changes"] == [{"time_s": changes[1].result(0), "parameter": "ramp.slope", "value": 2}]
    time_s = chunks[1]["time_s"]
    np.testing.assert_array_equal(chunks[1]["level"], time_s * np.where(time_s >= changes[1].result(), 2, 1))
    assert run.set("ramp.slope", 3).cancelled()


def test_typing_changes_a_parameter_and_ctrl_c_writes_the_results(tmp_path):
    ours, theirs = os.openpty()
    start = "import os; os.login_tty(0); from stridegraph.cli import main; main()"
    words = [sys.executable, "-c", start, "run", "--graph", LOOP, "--realtime", "--out", tmp_path]
    process = subprocess.Popen(
        words,
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        for typed, awaited in [
            (b"", b"Ctrl-C to stop"),
            (b"nonsense\n", b"nothing changed"),
            (b"setpoint.initial=5\n", b"= 5 from"),
            (b"setpoint.final=5\n", b"= 5 from"),
            (b"controller.kp=1\n", b"= 1 from"),
            (b"\x03", b"Stopped"),
        ]:
            os.write(ours, typed)
            shown = b""
            while awaited not in shown:
                assert select.select([ours], [], [], 20)[0], shown
                shown += os.read(ours, 4096)
        assert process.wait(30) == 130
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)
    signals = np.genfromtxt(tmp_path / "signals.csv", delimiter=",", names=True)
    assert signals["setpoint"][-1] == 5
    assert json.loads((tmp_path / "summary.json").read_text())["ticks"] == len(signals)


def test_an_expectation_needs_no_clock_or_device(cli):
    assert cli("run", "--graph", LOOP, "--duration", 2, "--expect", "setpoint").code == 0
    done = cli("run", "--graph", LOOP, "--duration", 0.5, "--expect", "setpoint", "--json")
    assert (done.code, json.loads(done.out)["expectations"]["setpoint"]["false_since_s"]) == (1, 0)


@pytest.mark.parametrize(
    "words",
    [
        ("--speed", 2),
        ("--realtime", "--speed", 0),
        ("--expect", "nothing"),
        ("--cpu", 0),
        ("--realtime", "--cpu", 9999),
    ],
)
def test_bad_options_are_refused(cli, words):
    assert cli("run", "--graph", LOOP, "--duration", 1, *words).code == 2
