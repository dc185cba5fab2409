"""Late, lost and meaningless replies. The devices here are late by requests and not by the clock."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from stridegraph.devices.links.ordered import OrderedLink
from stridegraph.devices.links.text import TextCodec
from tests.devices.links.boards import echo_of_frames
from tests.runs.devices.rig import around, constant, run

CHECKED = constant(1) | {"check": {"type": "assertion", "in": "value"}}


@pytest.mark.parametrize("allowed", [False, True])
def test_a_board_that_answers_nan_passes_nothing(cli, peer, allowed):
    device = peer("udp", echo_of_frames(lambda k: k if k < 50 else math.nan))
    Path("tank.yaml").write_text(json.dumps(around(blocks=CHECKED, allow_nan=allowed)))
    words = "--duration", 1, "--interpret", "--expect", "value", "--device", f"board={device.address}"
    done = cli("run", "--graph", "tank.yaml", *words)
    assert (done.code, "Passed" in done.out) == (0 if allowed else 1, allowed)
    assert done.err.count("NaN or an infinity 49 time(s), first at 0.51 s") == (1 if allowed else 3)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["expectations"]["value"]["met"] == summary["assertions"]["check"]["met"] == allowed


@pytest.mark.parametrize("allow_missed", [0.5, 1])
def test_nor_does_one_that_misses_most_replies(peer, allow_missed):
    device = peer("udp", echo_of_frames(lambda k: k if k % 4 == 0 else None))
    done = run(around(blocks=CHECKED, allow_missed=allow_missed), device.address, 40, realtime=True, speed=3)
    assert ("proves nothing, because device 'board' missed" in done.failure) == (allow_missed < 1)


def test_nor_one_that_is_silent_at_the_end(peer):
    device = peer("udp", echo_of_frames(lambda k: k if k < 200 else None))
    done = run(around(blocks=CHECKED, allow_missed=0.999), device.address, 320, realtime=True, speed=4)
    assert "has not replied in time since" in done.failure


def test_a_slow_line_is_named_at_the_start_and_with_the_misses(peer, capsys):
    device = peer(
        "serial", lambda data: echo_of_frames(lambda _: None)(b"\xc0" + data) if data[1:] else None, end=b"\xc0"
    )
    done = run(around(), f"{device.address}@9600", 10, realtime=True)
    # 11 bytes each way, of 10 bits each.
    facts = "at 9600 baud the 22 bytes of a tick take 22.9 ms, and a tick lasts 10 ms; use 22000 baud or more"
    assert (facts in capsys.readouterr().err, f"missed 9 of 10 deadlines; {facts}" in done.said) == (True, True)


@pytest.mark.parametrize("protocol", ["frames", "text"])
def test_requests_are_pipelined(peer, protocol):
    """From the second on, a request is answered only when the next one comes."""
    answer, held = echo_of_frames() if protocol == "frames" else lambda line: line, []

    def behind(message):
        if message in device.heard[:-1]:
            return None
        held.append(answer(message))
        number = len(set(device.heard)) - (protocol == "frames")
        return [held.pop(0) for _ in range(len(held) - (1 < number < 30))]

    device = peer("udp", behind)
    outputs = {"reply": "board.reply", "age": "board.age_s"}
    graph = around(outputs=outputs, protocol=protocol, reply_ticks=2, when_late="wait", timeout_s=60)
    done = run(graph, device.address, 30, realtime=True, speed=5, interpret=protocol == "text")
    assert (done.signals["reply"].tolist(), done.board["replies"]) == ([0, 0, *range(28)], 30)
    np.testing.assert_allclose(done.signals["age"][2:], 0.02)


class Line:
    """An echo on a clock that the test moves. `delay_s(request)` is how long its reply takes, or None if it is lost."""

    datagrams, may_be_deaf, now_s = True, False, 0.0

    def __init__(self, delay_s):
        self.delay_s, self.under_way = delay_s, []

    def write(self, line):
        if (delay_s := self.delay_s(int(line))) is not None:
            self.under_way.append((max([self.now_s + delay_s, *(due_s for due_s, _ in self.under_way)]), line))
        return True

    def read(self, _):
        return self.under_way.pop(0)[1] if self.under_way and self.under_way[0][0] <= self.now_s else b""


@pytest.mark.parametrize(
    ("delay_s", "in_flight", "most_missed"),
    [
        (lambda k: 0.016, 2, 0),
        (lambda k: 0.001 + k * 7 % 16 / 1000, 2, 0),
        (lambda k: None if k in (1, 50) else 0.001, 1, 8),
        (lambda k: None if 50 <= k < 90 else 0.001, 1, 44),
        (lambda k: 0.045 if k == 50 else 0.001, 1, 5),
        (lambda k: 0.011 if 50 <= k < 90 else 0.001, 1, 42),
        (lambda k: None if k == 50 else 0.016, 2, 7),
    ],
)
def test_without_sequence_numbers_a_reply_is_never_given_for_another_request(
    monkeypatch, delay_s, in_flight, most_missed
):
    line, given = Line(delay_s), {}
    for module in ("ordered", "requests"):
        monkeypatch.setattr(f"stridegraph.devices.links.{module}.perf_counter", lambda: line.now_s)
    link = OrderedLink("board", line, TextCodec(1, 1, -1, True), print, in_flight, 0.01)
    link.is_open, link.deliver = True, lambda value, _: given.update({tick + 1: value})
    for tick in range(200):
        link.ask([float(tick)])
        for _ in range(20 if tick else 40):
            line.now_s += 0.0005
            link.drain()
    assert all(value == tick - in_flight for tick, value in given.items())
    assert 201 - in_flight - len(given) == link.counts.missed <= most_missed
