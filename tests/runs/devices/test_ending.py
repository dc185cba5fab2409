"""However a run ends, the device is left safe and the results are written."""

import json
import os
import shutil
import signal
import struct
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from stridegraph import PacedRun, Runner, build_graph
from stridegraph.runs.interruption import held_back, on_interruption
from tests.devices.links.boards import HARDWARE, echo_of_frames
from tests.runs.devices.rig import around, constant, run, until

AS_FROM_A_SHELL = """
import os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
"""
STUCK = """
from stridegraph.blocks import Block, Output

class Stuck(Block):
    out: float = Output()

    def tick(self) -> None:
        while self.time_s > 0.045:
            self.out += 1.0
"""


def heater(blocks=(), **params):
    return around("value", blocks=constant(0.75) | dict(blocks), **{"final": [0], "timeout_s": 60} | params)


@pytest.fixture
def start(tmp_path):
    processes = []

    def started(graph, *words, before="", **streams):
        (tmp_path / "heat.yaml").write_text(graph if isinstance(graph, str) else json.dumps(graph))
        code = f"{AS_FROM_A_SHELL}{before}\nfrom stridegraph.cli import main; main()"
        command = [sys.executable, "-c", code, *words, "--graph", "heat.yaml", "--no-report"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, **streams))
        return processes[-1]

    yield started
    for process in processes:
        process.kill()
        process.wait()


def summary_in(folder):
    return json.loads((folder / "out/summary.json").read_text())


@pytest.mark.parametrize("ending", ["duration", "assertion", "expectation", "late", "silence"])
@pytest.mark.parametrize("protocol", ["frames", "text"])
def test_final_values_are_sent_last(peer, protocol, ending):
    duties = []

    def apply(duty):
        duties.append(duty)
        return None if ending in ("late", "silence") and duty and len(duties) > 3 else duty

    def line(text):
        return None if apply(float(text)) is None else text

    early = {"early": {"type": "expression", "in": "count", "expression": "count < 5"}}
    checks = early | ({"check": {"type": "assertion", "in": "early"}} if ending == "assertion" else {})
    graph = heater(checks, protocol=protocol, when_late="stop", **({"timeout_s": 1} if ending == "silence" else {}))
    options = {"late": {"realtime": True}, "expectation": {"expect": ["early"]}}.get(ending, {})
    done = run(graph, peer("udp", echo_of_frames(apply) if protocol == "frames" else line).address, 20, **options)
    assert (duties[0], duties[-1], done.board["final"]) == (0.75, 0, "confirmed")
    assert bool(done.failure) == (ending != "duration")
    assert 0 not in done.signals["reply"][1:]


def test_an_error_in_the_callers_code_sends_them_too(peer):
    device, runner = peer("tcp", lambda line: line), Runner(build_graph(heater(protocol="text")), interpret=True)
    with PacedRun(runner, speed=None, devices={"board": device.address}) as paced:
        with pytest.raises(ZeroDivisionError):
            paced.replay(duration_s=5, on_signals=[lambda _: 1 / 0])
        assert (device.heard[0], device.heard[-1]) == (b"0.75\n", b"0\n")


def test_an_exception_in_the_middle_of_an_exchange_leaves_them_a_number_of_their_own(peer):
    fired = []

    def interrupt(duty):
        if duty and not fired and len(set(device.heard)) > 5:
            fired.append(duty)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
            return None
        return duty

    device, runner = peer("udp", echo_of_frames(interrupt)), Runner(build_graph(heater()), interpret=True)
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit), PacedRun(runner, speed=None, devices={"board": device.address}) as paced:
            paced.replay(duration_s=5)
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGTERM, before)
    sequences = {message[4:8]: message[2] for message in device.heard}
    assert sequences[bytes(4)] > sequences[struct.pack("<f", 0.75)]


def test_final_values_that_are_lost_are_sent_again_and_silence_is_a_warning(peer):
    duties = []
    device = peer("udp", echo_of_frames(lambda duty: duties.append(duty) or (duty or None)))
    done = run(heater(timeout_s=2), device.address, 3)
    until(lambda: duties.count(0) > 1)
    assert (done.board["final"], "check that it is safe" in done.said) == ("unconfirmed", True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT])
def test_a_signal_even_twice(peer, start, tmp_path, number):
    # The second comes while the final values wait for their answer.
    device = peer("serial", lambda line: (line == b"0\n" and process.send_signal(number)) or line)
    process = start(heater(protocol="text"), "run", "--realtime", "--interpret", f"--device=board={device.address}")
    until(lambda: len(device.heard) > 3)
    process.send_signal(number)
    assert process.wait(120) in (130, 128 + number)
    assert (device.heard[-1], summary_in(tmp_path)["stopped"]) == (b"0\n", "interrupted")


def test_any_signal_that_would_end_the_process_stops_the_run_unless_it_is_in_use():
    came = []
    before = signal.signal(signal.SIGUSR2, lambda *_: came.append("theirs"))
    try:
        with on_interruption(lambda: came.append("stop")), held_back():
            signal.raise_signal(signal.SIGUSR1)
            signal.raise_signal(signal.SIGUSR2)
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert came == ["theirs", "stop"]


def test_a_closed_terminal(peer, start, tmp_path):
    device, (ours, theirs) = peer("tcp", lambda line: line), os.openpty()
    words = "run", "--realtime", "--interpret", f"--device=board={device.address}"
    process = start(
        heater(protocol="text"), *words, before="os.login_tty(0)", stdin=theirs, stdout=theirs, stderr=theirs
    )
    until(lambda: len(device.heard) > 3)
    os.close(theirs)
    os.close(ours)
    assert process.wait(120) == 130
    assert (device.heard[-1], summary_in(tmp_path)["devices"]["board"]["final"]) == (b"0\n", "confirmed")


def test_a_kernel_that_never_returns(peer, start, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    device = peer("tcp", lambda line: line)
    graph = heater({"stuck": {"type": "stuck"}}, protocol="text")
    process = start(graph, "run", "--duration=9", "--blocks=stuck.py", f"--device=board={device.address}")
    until(lambda: len(device.heard) == 5, 300)
    spent = Path(f"/proc/{process.pid}/stat")
    if not spent.exists():
        pytest.skip("it needs /proc, to tell when the kernel is under way")
    before = int(spent.read_text().split()[13])
    until(lambda: int(spent.read_text().split()[13]) > before + 10)
    process.terminate()
    assert (process.wait(120), set(device.heard[5:]), summary_in(tmp_path)["ticks"]) == (2, {b"0\n"}, 5)


def test_ctrl_c_in_a_live_run_is_its_end_and_the_expectation_counts(peer, start, tmp_path):
    device = peer("udp", lambda line: line)
    graph = around("x", protocol="text", final=[0], timeout_s=60) | {"inputs": ["x"]}
    words = "live", "-", "--interpret", "--expect=reply", f"--device=board={device.address}"
    process = start(graph, *words, stdin=subprocess.PIPE, bufsize=0)
    with process.stdin as rows:
        rows.write(b"time_s,x\n" + b"".join(b"%.2f,-2\n" % (k / 100) for k in range(500)))
        until(lambda: len(device.heard) > 3)
        process.send_signal(signal.SIGINT)
        assert (process.wait(120), device.heard[-1]) == (1, b"0\n")
    assert summary_in(tmp_path)["expectations"]["reply"]["met"] is False


def test_the_heater_example_ends_off(programs, tmp_path):
    done = run(HARDWARE / "heater.yaml", f"exec:{programs}/heater {tmp_path}/duty", 5)
    levels = (tmp_path / "duty").read_text().split()
    assert (levels[0], levels[-1], done.board["final"]) == ("0.8", "0", "confirmed")


@pytest.mark.parametrize("name", ["controller", "controller_packet", "controller_text"])
def test_the_firmware_goes_safe_when_the_host_falls_silent(programs, tmp_path, name):
    if name == "controller_text" and not shutil.which("g++"):
        pytest.skip("the sketch needs g++")
    runner = Runner(build_graph({"format": 1, "extends": str(HARDWARE / f"{name}.yaml")}), interpret=True)
    runner.configure({"setpoint.start_s": 0, "board.timeout_s": 60})
    with PacedRun(runner, speed=None, devices={"board": f"exec:{programs / name} {tmp_path}/level"}) as paced:
        paced.replay(duration_s=0.01)
        until(lambda: (tmp_path / "level").read_text().split()[1:] == ["0"])
        assert float((tmp_path / "level").read_text().split()[0]) > 1
