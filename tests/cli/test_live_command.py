import json
import os
import pty
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from stridegraph.navigation.simulator import Stretch, simulate_walk
from stridegraph.recordings import read_recording, write_plain_csv

COMMAND = [sys.executable, "-c", "from stridegraph.cli import main; main()", "live"]
DOUBLE = "format: 1\ninputs: [x]\nblocks: {twice: {type: gain, in: x, params: {gain: 2}}}\noutputs: {y: twice}\n"


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.csv"
    write_plain_csv(simulate_walk(route=[Stretch(3, 20, walking=False), Stretch(17, 20)]).recording, path)
    return path.read_bytes()


@pytest.fixture
def launch(tmp_path):
    started = []

    def start(*words, **streams):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
        started.append(subprocess.Popen([*COMMAND, *words], cwd=tmp_path, **streams))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def feed(process, walk):
    """Send the walk, keep the pipe open, and wait until its last steps have come out."""
    process.stdin.write(walk)
    process.stdin.flush()
    assert any(json.loads(line)["time_s"] > 17 for line in process.stdout)


def test_a_piped_file_gives_the_track_of_the_file_and_of_the_saved_recording(cli, launch, walk, tmp_path):
    lines = walk.splitlines(keepends=True)
    del lines[900:1000]
    (tmp_path / "walk.csv").write_bytes(b"".join(lines))
    lines[500], lines[503] = lines[503], lines[500]
    lines.insert(700, b"\xff\x00garbage\n")
    process = launch("-", "--json", "--steps-json", "steps.jsonl")
    summary = json.loads(process.communicate(b"".join(lines))[0])
    assert summary["steps"] > 20
    assert sum(summary["live"]["sources"][0]["counts"].values()) == 1
    saved, sent = (read_recording(tmp_path / name).channels for name in ("out/recording.csv", "walk.csv"))
    assert saved.keys() == sent.keys()
    for name, channel in sent.items():
        np.testing.assert_allclose(saved[name].values, channel.values, rtol=1e-12, err_msg=name)
    for name in ("walk.csv", "out/recording.csv"):
        assert cli("run", name, "--out", "again").code == 0
        assert (tmp_path / "again/track.csv").read_bytes() == (tmp_path / "out/track.csv").read_bytes()
    streamed = [json.loads(line)["north_m"] for line in (tmp_path / "steps.jsonl").read_text().splitlines()]
    assert streamed == np.genfromtxt(tmp_path / "out/track.csv", delimiter=",", names=True)["north_m"].tolist()
    assert cli("run", "walk.csv").code == 0
    assert (tmp_path / "out/recording.csv").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_all_outputs(cli, launch, walk, tmp_path, number):
    process = launch("-", "--steps-json", "-")
    feed(process, walk)
    process.send_signal(number)
    assert process.wait(60) == 0
    assert cli("run", "out/recording.csv", "--out", "again").code == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "recording.csv",
        *(path.name for path in (tmp_path / "again").iterdir()),
    }
    assert (tmp_path / "again/track.csv").read_bytes() == (tmp_path / "out/track.csv").read_bytes()


def test_after_a_kill_the_recording_holds_all_that_came_a_second_before(launch, walk, tmp_path):
    process = launch("-", "--steps-json", "-")
    feed(process, walk)
    time.sleep(1)
    process.kill()
    process.wait()
    assert len(read_recording(tmp_path / "out/recording.csv").channels["acc"]) == 2000


def test_axes_are_turned_and_the_duration_ends_the_run(launch, tmp_path):
    (tmp_path / "g.yaml").write_text("format: 1\ninputs: {acc: {size: 3}}\noutputs: {a: acc}\n")
    process = launch("-", "--graph", "g.yaml", "--interpret", "--axes", "acc=y,x,-z", "--duration", "1")
    process.communicate(b"time_s,acc_x_g,acc_y_g,acc_z_g\n" + b"".join(b"%g,0,0.5,-1\n" % (k / 50) for k in range(200)))
    rows = np.loadtxt(tmp_path / "out/signals.csv", delimiter=",", skiprows=1)
    assert rows[:, 1:] == pytest.approx(np.tile([4.903325, 0, 9.80665], (100, 1)))


@pytest.mark.parametrize(
    ("text", "cause"), [(b"", b"no samples came"), (b"time_s,y\n0,1\n0.01,2\n", b"needs 'x'")], ids=["empty", "lacking"]
)
def test_useless_input_is_refused(launch, tmp_path, text, cause):
    (tmp_path / "g.yaml").write_text(DOUBLE)
    process = launch("-", "--graph", "g.yaml", "--interpret")
    assert cause in process.communicate(text)[1]
    assert process.returncode == 2
    assert (tmp_path / "out/recording.csv").exists() == bool(text)


def test_a_parameter_is_typed_at_the_terminal(launch, tmp_path, monkeypatch):
    (tmp_path / "g.yaml").write_text(DOUBLE)
    monkeypatch.setenv("TERM", "xterm")
    (screen, terminal), (device, port) = pty.openpty(), pty.openpty()
    process = launch(
        *(f"serial:{os.ttyname(port)}", "--graph", "g.yaml", "--interpret", "--json"),
        stdin=terminal,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: os.close(os.open(os.ttyname(terminal), os.O_RDWR)),
    )
    rows = iter(range(3000))

    def send_until(text):
        shown = b""
        while text not in shown:
            os.write(device, b"time_s,x\n%.2f,1\n" % (next(rows) / 100))
            shown += os.read(screen, 65536) if select.select([screen], [], [], 0.01)[0] else b""

    send_until(b"y 2")
    os.write(screen, b"nonsense\ntwice.gain=6\x7f5\n")
    send_until(b"y 5")
    os.write(screen, b"\x03")
    (change,) = json.loads(process.communicate(timeout=60)[0])["live"]["changes"]
    assert (change["parameter"], change["value"]) == ("twice.gain", 5)
    for number in (screen, terminal, device, port):
        os.close(number)


def test_a_vector_and_a_column_that_starts_late_are_saved_for_replay(cli, launch, tmp_path):
    (tmp_path / "g.yaml").write_text("format: 1\ninputs: {v: {size: 3}, w: {optional: true}}\noutputs: {a: v, b: w}\n")
    rows = [f"{k / 100},{k},1,2,{k if k > 15_000 else ''}\n" for k in range(16_000)]
    launch("-", "--graph", "g.yaml", "--interpret").communicate("".join(["time_s,v_x,v_y,v_z,w\n", *rows]).encode())
    assert cli("run", "out/recording.csv", "--graph", "g.yaml", "--interpret", "--out", "again").code == 0
    signals = (tmp_path / "out/signals.csv").read_text()
    assert signals == (tmp_path / "again/signals.csv").read_text()
    assert signals.endswith("159.99,15999.0,1.0,2.0,15999.0\n")
