import csv
import importlib.metadata
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.cli.test_compare import march  # noqa: F401

pytestmark = pytest.mark.usefixtures("march")

SWEEP = "sweep", "march.csv", "--graph", "march.yaml"
TRAP = '''
import os, time
from trap_helper import FACTOR
from stridegraph.blocks import Block, Output, Parameter

class Trap(Block):
    """In a worker, it can be slow or fatal."""
    level: float = Parameter(0.0, "13 is fatal.")
    out: float = Output("A multiple of the level.")

    def prepare(self):
        if os.getpid() != int(os.environ["SWEEP_TEST_PID"]):
            time.sleep(0.03)
            if self.level == 13:
                os._exit(9)

    def tick(self):
        self.out = FACTOR * self.level
'''
TRAPPED = "sweep", "march.csv", "--graph", "trap.yaml", "--blocks", "trap.py"
LEVELS = "--vary", "trap.level=" + ",".join(map(str, range(20, 44)))
# With no dashboard the scheduler still serves its health check, so that too is kept on loopback.
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture
def trap(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_TEST_PID", str(os.getpid()))
    monkeypatch.delitem(sys.modules, "trap_helper", raising=False)
    (tmp_path / "trap.py").write_text(TRAP)
    (tmp_path / "trap_helper.py").write_text("FACTOR = 2.0\n")
    (tmp_path / "trap.yaml").write_text("format: 1\nextends: march.yaml\nblocks: {trap: {type: trap}}\noutputs: [trap]")


def summary_of(done):
    assert done.code == 0, done.err
    return json.loads(done.out)


def column(name):
    with Path("out/sweep.csv").open(newline="") as stream:
        return [row[name] for row in csv.DictReader(stream)]


def numbers(name):
    return list(map(float, column(name)))


def wait_for_journal(folder, lines):
    journal, deadline = Path(folder, "sweep.journal"), time.monotonic() + 90
    while not (journal.exists() and journal.read_bytes().count(b"\n") > lines):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("withhold", "judging_s"),
    [
        ((), range(1, 101)),
        (("--withhold", "outage"), range(11, 101)),
        (("--withhold", "sparse"), [*range(5, 60), *range(65, 101)]),
    ],
)
def test_errors_match_the_closed_form(cli, withhold, judging_s):
    summary = summary_of(cli(*SWEEP, "--vary", "legs.length=1,1.5,2.5", *withhold, "--json"))
    since_s = 10 if "outage" in withhold else 1
    mean_s = sum(judging_s) / len(judging_s) - since_s
    assert numbers("error_mean_m") == pytest.approx([mean_s / 2, 0, mean_s], abs=0.05)
    assert summary["best"]["setting"] == {"legs.length": 1.5}


def test_a_bad_recording_is_failed_rows_and_names_stay_text(cli):
    Path("=1+1.csv").write_text("nothing")
    Path("truth.csv").write_text("File;Steps;distance_m\r\nmarch.csv;80;190\r\n", encoding="utf-8-sig")
    words = "--vary", "legs.length=1,2", "--truth", "truth.csv", "--minimize", "distance_error_percent"
    done = cli(*SWEEP, "=1+1.csv", *words)
    assert "Best: --set legs.length=2" in done.out
    assert column("recording") == ["march.csv"] * 2 + ["'=1+1.csv"] * 2
    assert column("status") == ["ok", "ok", "failed", "failed"]
    assert column("steps_error_percent") == ["25.0", "25.0", "", ""]
    assert column("failure")[2].startswith("'=1+1.csv")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vary legs.lenght=1,2", "length"),
        ("--vary legs.length=1,far", "far"),
        ("--vary legs.length", "NAME=V1"),
        ("--vary legs.length=1:2", "--random"),
        ("--vary legs.length=0:2:log --random 3", "above 0"),
        ("--vary legs.length=1:2 --random 1000000000", "limit"),
        ("--vary legs.length=1,2 --set legs.length=3", "both"),
        ("--minimize eror_mean_m", "error_mean_m"),
        ("--truth march.yaml", "`file`"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, words, cause):
    done = cli(*SWEEP, *words.split())
    assert done.code == 2
    assert cause in done.err
    assert not Path("out").exists()


def test_only_unchanged_runs_are_reused(cli, trap):
    def resumed(*words):
        return summary_of(cli(*TRAPPED, "--vary", "trap.level=1,2", "--workers", 1, "--json", *words))["resumed"]

    assert (resumed(), resumed()) == (0, 2)
    journal = Path("out/sweep.journal")
    journal.write_bytes(journal.read_bytes()[:-20])
    assert (resumed(), resumed(), resumed("--set", "legs.length=2")) == (1, 2, 0)
    for name in ("march.csv", "march.yaml", "trap.py", "trap_helper.py"):
        Path(name).write_text(Path(name).read_text() + "\n")
        assert resumed() == 0, name
    journal.write_text('{"stridegraph": "sweep journal", "format": 2}\n')
    assert "format 1" in cli(*SWEEP).err


def test_a_crash_costs_only_its_own_run(cli, trap):
    assert summary_of(cli(*TRAPPED, "--vary", "trap.level=1,13,3", "--workers", 1, "--json"))["failed"] == 1
    assert column("final_trap") == ["2.0", "", "6.0"]
    assert "crashed" in column("failure")[1]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_goes_on(cli, trap, stop):
    with subprocess.Popen([sys.executable, "-m", "stridegraph", *TRAPPED, *LEVELS], stderr=subprocess.PIPE) as child:
        wait_for_journal("out", 3)
        child.send_signal(stop)
        # The pipe closes only once the workers have gone too.
        assert b"Traceback" not in child.communicate(timeout=30)[1]
    assert 3 <= summary_of(cli(*TRAPPED, *LEVELS, "--json"))["resumed"] < 24
    assert numbers("final_trap") == list(range(40, 88, 2))
    assert Path("out/sweep.journal").read_text().count("\n") == 1 + 24


def test_a_cluster_that_loses_a_worker_and_our_files_gives_the_same_rows(cli, trap):
    distributed = pytest.importorskip("distributed")
    from concurrent.futures import ThreadPoolExecutor

    words = *TRAPPED, "absent.csv", *LEVELS, "--json"
    summary_of(cli(*words))
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        ThreadPoolExecutor() as pool,
    ):

        def disturb():
            wait_for_journal("remote", 2)
            for name in ("march.csv", "march.yaml", "trap.yaml", "trap.py", "trap_helper.py"):
                Path(name).unlink()
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            return Path("remote/sweep.journal").read_text().count("\n") - 1

        finished_at_kill = pool.submit(disturb)
        summary_of(cli(*words, "--scheduler", cluster.scheduler_address, "--out", "remote"))
    assert finished_at_kill.result() < 20
    assert Path("remote/sweep.csv").read_text() == Path("out/sweep.csv").read_text()


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("stridegraph.runs.sweeps.cluster.CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli(*SWEEP, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert done.code == 2
    assert "no Dask scheduler answers" in done.err


def test_an_input_takes_its_size_from_the_recording(cli):
    Path("pair.csv").write_text("time_s,x_0,x_1\n" + "".join(f"{k / 100},1,2\n" for k in range(50)))
    Path("pair.yaml").write_text("format: 1\ninputs: [x]\nblocks: {y: {type: gain, in: x}}\noutputs: [y]")
    done = cli("sweep", "pair.csv", "--graph", "pair.yaml", "--vary", "y.gain=3,-1", "--minimize", "final_y_1")
    assert "Best: --set y.gain=-1" in done.out, done.err
    assert numbers("final_y_1") == pytest.approx([6, -2])


@pytest.mark.parametrize("package", ["distributed", "stridegraph"])
def test_a_cluster_of_another_version_is_refused_with_both(cli, package):
    distributed = pytest.importorskip("distributed")

    def pretend(dask_worker):
        reported = distributed.versions.get_versions(["stridegraph"])
        reported = reported | {"packages": reported["packages"] | {package: "1.2.3"}}
        dask_worker.handlers["versions"] = lambda packages=None: reported

    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster, distributed.Client(cluster) as client:
        client.run(pretend)
        done = cli(*SWEEP, "--scheduler", cluster.scheduler_address)
    assert done.code == 2
    assert f"has {package} 1.2.3, and this computer has {importlib.metadata.version(package)}" in done.err
