import contextlib
import json
import time
from pathlib import Path

import numpy as np
import pytest

from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import write_plain_csv
from tests.devices.links.boards import HARDWARE, Bench, built, closed_loop

CONTROL = ("run", "--graph", HARDWARE / "controller.yaml", "--no-report")


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return built(tmp_path_factory.mktemp("firmware"))


@pytest.fixture(scope="module")
def wrong_firmware(tmp_path_factory):
    return built(tmp_path_factory.mktemp("wrong"), "-DHIGH_M_S2=50", "-DKI=0")


@pytest.fixture
def bench(firmware, tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda **how: stack.enter_context(contextlib.closing(Bench(firmware / "controller", tmp_path, **how)))


def results():
    summary = json.loads(Path("out/summary.json").read_text())
    return np.genfromtxt("out/signals.csv", delimiter=",", names=True), summary["devices"]["board"]


def test_the_controller_closes_the_loop_as_scipy_does(cli, firmware):
    done = cli(*CONTROL, "--duration", 15, "--device", f"board=exec:{firmware}/controller", "--expect", "settled")
    assert done.code == 0, done.err
    signals, board = results()
    np.testing.assert_allclose(signals["position"], closed_loop(1500), rtol=0, atol=1e-5)
    assert (board["mode"], board["replies"]) == ("lockstep", 1500)
    assert 0 < board["round_trip"]["p50_ms"] <= board["round_trip"]["p99_ms"]
    assert "Round trip" in done.out


def test_a_controller_with_no_integral_fails(cli, wrong_firmware):
    done = cli(*CONTROL, "--duration", 15, "--device", f"board=exec:{wrong_firmware}/controller", "--expect", "settled")
    assert done.code == 1
    assert "settled has been false since 1 s, when setpoint = 1, position = 0" in done.err


def test_the_step_counter_passes_and_a_wrong_one_fails(cli, firmware, wrong_firmware):
    walk = simulate_walk()
    write_plain_csv(walk.recording, Path("walk.csv"))
    words = ("run", "walk.csv", "--graph", HARDWARE / "step_counter.yaml", "--expect", "agrees", "--device")
    assert cli(*words, f"board=exec:{firmware}/step_counter").code == 0
    assert results()[0]["device_steps"][-1] == pytest.approx(len(walk.truth["time_s"]), rel=0.02)
    done = cli(*words, f"board=exec:{wrong_firmware}/step_counter", "--duration", 20)
    assert (done.code, "device_steps = 0, graph_steps = 2" in done.err) == (1, True)


@pytest.mark.parametrize("udp", [False, True])
def test_lockstep_is_exact_through_loss_corruption_and_noise(cli, bench, udp):
    def spoil(number, data):
        flipped = data[:5] + bytes([data[5] ^ 1]) + data[6:]
        return {120: b"", 140: flipped, 160: b"boot: ok\r\n" + data, 180: data + data}.get(number, data)

    done = cli(*CONTROL, "--duration", 3, "--device", f"board={bench(udp=udp, spoil=spoil).address}")
    assert done.code == 0, done.err
    signals, board = results()
    np.testing.assert_allclose(signals["position"], closed_loop(300), rtol=0, atol=1e-5)
    assert board["resends"] >= 2
    assert board["garbage_bytes"] >= 19
    assert board["stray_frames"] >= 1


@pytest.mark.parametrize("rule", ["hold", "zero", "stop", "wait"])
def test_a_late_reply_follows_the_rule_and_is_never_taken_for_the_next(cli, bench, rule):
    def spoil(number, data):
        time.sleep(0.15 * (number == 10))
        return data

    address = bench(spoil=spoil).address
    words = ("--set", f"board.when_late={rule}", "--set", "setpoint.start_s=0", "--record", "board.fresh")
    done = cli(*CONTROL, "--duration", 0.6, "--realtime", "--device", f"board={address}", *words)
    signals, board = results()
    force, stale = signals["force"], np.flatnonzero(signals["boardfresh"] == 0)[1:]
    if rule == "stop":
        assert (done.code, "when_late is stop" in done.err, len(force) < 12) == (2, True, True)
        return
    assert done.code == 0, done.err
    error = 1 - signals["position"]
    answers = 2 * error + 0.03 * (np.cumsum(error) - error)
    fresh = np.flatnonzero(signals["boardfresh"])
    np.testing.assert_allclose(force[fresh], answers[fresh - 1], rtol=0, atol=1e-5)
    assert len(stale) == board["missed"]
    assert (len(stale) > 0) == (board["late_replies"] > 0) == (rule != "wait")
    np.testing.assert_array_equal(force[stale], force[stale - 1] if rule == "hold" else 0)


def test_a_device_with_every_has_until_its_next_run(cli, bench):
    def slow(number, data):
        time.sleep(0.015)
        return data

    text = (HARDWARE / "controller.yaml").read_text().replace("type: device", "type: device\n    every: 25")
    Path("slow.yaml").write_text(text.replace("start_s: 1", "start_s: 0"))
    words = (
        "--duration",
        0.7,
        "--realtime",
        "--record",
        "board.age_s",
        "--device",
        f"board={bench(spoil=slow).address}",
    )
    assert cli("run", "--graph", "slow.yaml", *words).code == 0
    signals, board = results()
    assert (board["requests"], board["missed"]) == (3, 0)
    # The firmware was told its own step of 0.25 s.
    np.testing.assert_array_equal(signals["force"], np.repeat([0, 2, 2.75], [25, 25, 20]))
    assert signals["boardage_s"][50] == 0.25


def test_a_board_that_is_unplugged_is_found_again(cli, bench):
    def spoil(number, data):
        if number == 50:
            line.power_cycle()
        return data

    line = bench(spoil=spoil)
    done = cli(*CONTROL, "--duration", 3, "--device", f"board={line.address}")
    assert done.code == 0, done.err
    assert all(word in done.err for word in ("disconnected", "is back", "lost its state"))
    signals, board = results()
    assert (board["disconnections"], board["restarts"], board["replies"]) == (1, 1, 300)
    # It restarted before the setpoint moved, so it had no state to lose.
    np.testing.assert_allclose(signals["position"], closed_loop(300), rtol=0, atol=1e-5)


def test_a_device_that_falls_silent_ends_the_run_with_its_results(cli, bench):
    address = bench(udp=True, spoil=lambda number, data: data if number < 30 else b"").address
    done = cli(*CONTROL, "--duration", 3, "--device", f"board={address}", "--set", "board.timeout_s=0.5")
    assert (done.code, "did not answer the tick at 0.2" in done.err) == (2, True)
    signals, board = results()
    assert len(signals) == board["replies"] + 1


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (None, "--device board=serial:PATH"),
        ("bord=exec:{}/controller", "did you mean 'board'"),
        ("board", "BLOCK=ADDRESS"),
        ("board=com3", "address is serial:"),
        ("board=udp://127.0.0.1", "udp://HOST:PORT"),
        ("board=tcp://127.0.0.1:1?listen=2", "tcp://HOST:PORT"),
        ("board=can:virtual:bench", "go together"),
        ("board=can:virtal:bench", "did you mean 'virtual'"),
        ("board=serial:{}/absent@fast", "baud rate"),
        ("board=serial:{}/absent", "cannot open"),
        ("board=exec:{}/absent", "cannot open"),
        ("board=exec:false", "exit code 1"),
        ("board=exec:{}/step_counter", "takes 3 number(s) and replies with 1, but the block sends 2"),
    ],
)
def test_a_bad_connection_is_refused_with_the_cure(cli, firmware, device, message):
    done = cli(*CONTROL, "--duration", 1, *(["--device", device.format(firmware)] if device else []))
    assert (done.code, message in done.err) == (2, True), done.err
    assert not Path("out/signals.csv").exists()
