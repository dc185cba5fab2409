"""What a faulty device does to a run's verdict, and how it is told."""

import itertools
import json
import os
import select
import threading
import tty
from pathlib import Path

import pytest

from stridegraph import PacedRun, Runner, build_graph
from tests.devices.links.boards import echo_of_frames
from tests.runs.devices.rig import around, constant, run, until


def judged(address, ticks, sent="count", options=(), **params):
    graph = around(sent, blocks=constant(1), **{"protocol": "text", "timeout_s": 60} | params)
    done = run(graph, address, ticks, expect=["value"], **dict(options))
    done.unproven = done.summary["expectations"]["value"].get("unproven", "")
    return done


PACED = {"realtime": True}


@pytest.mark.parametrize("kind", ["serial", "udp", "tcp"])
def test_a_reply_too_many_passes_nothing(peer, kind):
    done = judged(peer(kind, lambda line: line * (1 + (line == b"9\n"))).address, 10)
    assert "replies may be on the wrong ticks" in done.unproven


def test_a_loss_in_lockstep_is_blamed_on_its_tick_and_the_final_answer_counts(peer):
    device = peer("tcp", lambda line: b"sensor fault\r\n" if line == b"5\n" else line)
    done = judged(device.address, 20, reply_ticks=3, timeout_s=1, final=[-7])
    assert "tick at 0.05 s within 1 s; its last line that was no reply is 'sensor fault'" in done.failure
    assert done.signals["reply"].tolist() == [0, 0, 0, 0, 1, 2]
    assert (done.board["final"], done.unproven) == ("confirmed", "the run ended early")


def test_ovf_is_a_reply_that_is_no_number(peer):
    done = judged(peer("serial", lambda line: b"ovf\r\n" if line == b"3\n" else line).address, 8)
    assert ("ovf or an infinity 1 time(s)" in done.unproven, done.signals["reply"][-1]) == (True, 6)


@pytest.mark.parametrize(("talk", "passes"), [(b"1\n" + b"ERR\n" * 4, False), (b"1\n2\nnote\n", True)])
def test_a_clock_that_is_mostly_garbage(peer, talk, passes):
    done = judged(peer("tcp", None, opening=[b"booting\n" * 50 + talk * 10]).address, 10, None)
    assert ("sent garbage in 40 of 50 messages" in done.unproven, bool(done.failure)) == (not passes, not passes)


def test_nan_counts_though_a_newer_message_took_its_place(peer):
    done = judged(peer("tcp", None, opening=[b"nan\n1\n"]).address, 2, None, PACED, reply_ticks=10_000)
    assert (done.board["nan_replies"], "late or superseded" in done.unproven) == (1, True)


@pytest.mark.parametrize("protocol", ["frames", "text"])
def test_a_board_that_falls_silent_just_before_the_end(peer, protocol):
    answer = echo_of_frames(lambda k: k if k < 24 else None)
    device = peer("udp", answer if protocol == "frames" else lambda line: line if int(line) < 24 else None)
    done = judged(device.address, 40, options=PACED, protocol=protocol, allow_missed=0.99)
    assert "had stopped answering when the run ended" in done.unproven


def test_a_board_that_answers_one_request_in_three_is_not_called_slow(peer):
    turns = itertools.cycle([True, False, False])
    device = peer("serial", lambda line: line if next(turns) else None)
    done = judged(f"{device.address}@4000000", 30, options=PACED)
    assert ("it answered only" in done.said, "reply_ticks" in done.said, "baud" in done.said) == (True, False, False)
    assert "backed up" not in done.said


@pytest.mark.parametrize("paced", [False, True])
def test_a_streaming_board_that_must_be_called_first(peer, paced):
    device = peer("udp", lambda _: b"7\n" if len(device.heard) > 1 else None)
    done = judged(device.address, 4, options={"realtime": paced}, streams=True, when_late="wait")
    assert (done.failure, done.signals["reply"].tolist()) == ("", [0, 7, 7, 7])


def test_a_can_reply_out_of_range(tmp_path):
    can = pytest.importorskip("can")
    signal = ' SG_ {} : 0|8@1+ (1,0) [0|100] "" Node\n'
    dbc = f"BO_ 1 Ask: 1 Node\n{signal.format('Count')}\nBO_ 2 Tell: 1 Node\n{signal.format('Level')}"
    (tmp_path / "board.dbc").write_text(f'VERSION ""\n\nBU_: Node\n\n{dbc}')
    names = {"dbc": str(tmp_path / "board.dbc"), "send_signals": ["Count"], "reply_signals": ["Level"]}
    with can.Bus("range", "virtual") as bus:

        def answer(frame):
            bus.send(can.Message(arbitration_id=2, is_extended_id=False, data=[frame.data[0] + 98]))

        notifier = can.Notifier(bus, [answer], 0.01)
        try:
            done = judged("can:virtual:range", 5, protocol="can", **names)
        finally:
            notifier.stop()
    assert "out of range 2 time(s), first with Tell.Level = 101" in done.unproven


def test_a_slow_line_is_named_once(cli, peer):
    Path("slow.yaml").write_text(json.dumps(around(protocol="text", when_late="wait", timeout_s=60)))
    device = f"board={peer('serial', lambda line: line).address}@1200"
    done = cli("run", "--graph", "slow.yaml", "--duration", 0.05, "--realtime", "--interpret", "--device", device)
    assert (done.code, done.err.count("1200 baud")) == (0, 1)


@pytest.fixture
def unread():
    """The address of a serial port that nobody reads, and a function that reads it up to the final values."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def lines():
        text = b""
        while not text.endswith(b"\n-7\n"):
            assert select.select([ours], [], [], 60)[0], text[-40:]
            text += os.read(ours, 65536)
        return [int(word) for word in text.split()]

    yield f"serial:{os.ttyname(theirs)}", lines
    os.close(ours)
    os.close(theirs)


def listener(timeout_s):
    graph = around(outputs=["count"], protocol="text", size=0, final=[-7], timeout_s=timeout_s)
    return Runner(build_graph(graph), interpret=True)


def test_a_full_serial_line_is_not_unplugged_and_the_final_values_jump_the_queue(unread):
    address, lines = unread
    with PacedRun(listener(1.2), speed=None, devices={"board": address}) as paced:
        board = paced.replay(duration_s=1000).summary["devices"]["board"]
    ticks = [each for each in lines() if each >= 0]
    assert ("its line is full" in str(paced.error), board["disconnections"], board["final"]) == (True, 0, "queued")
    # The last may be cut.
    assert ticks[:-1] == list(range(len(ticks) - 1))
    assert len(ticks) < board["requests"] / 2


def test_a_slow_listener_gets_each_tick_once(unread):
    (address, lines), heard = unread, []
    with PacedRun(listener(60), speed=None, devices={"board": address}) as paced:
        reader = threading.Timer(1.5, lambda: heard.extend(lines()))
        reader.daemon = True
        reader.start()
        paced.replay(duration_s=50)
        until(lambda: heard)
    assert heard == [*range(5000), -7]
