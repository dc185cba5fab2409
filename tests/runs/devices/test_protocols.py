import runpy
import shutil
import socket
import struct
import subprocess
import sys

import numpy as np
import pytest

from stridegraph import GraphError, PacedRun, Runner, build_graph
from stridegraph.errors import InputError
from tests.devices.links.boards import HARDWARE, closed_loop, echo_of_frames
from tests.runs.devices.rig import around, constant, run, until

PATIENT = {"board.timeout_s": 60}


def closes_the_loop(graph, address, tolerance, delay_ticks=1, **options):
    settings = PATIENT | {"board.reply_ticks": delay_ticks} | options.pop("settings", {})
    done = run(HARDWARE / graph, address, 300, settings=settings, **options)
    assert (done.failure, done.warnings, done.board["replies"]) == ("", [], 300)
    np.testing.assert_allclose(done.signals["position"], closed_loop(300, delay_ticks), rtol=0, atol=tolerance)


class Controller:
    integral = 0.0

    def __call__(self, setpoint, position):
        force, self.integral = 2 * (setpoint - position) + self.integral, self.integral + 0.03 * (setpoint - position)
        return force


@pytest.mark.parametrize("delay_ticks", [1, 3])
@pytest.mark.parametrize("name", ["controller", "controller_text", "controller_packet"])
def test_the_example_firmware_closes_the_loop(programs, name, delay_ticks):
    if name == "controller_text" and not shutil.which("g++"):
        pytest.skip("the sketch needs g++")
    closes_the_loop(f"{name}.yaml", f"exec:{programs / name}", 1e-5, delay_ticks)


@pytest.mark.parametrize("paced", [False, True])
@pytest.mark.parametrize("kind", ["serial", "udp", "tcp"])
@pytest.mark.parametrize("protocol", ["text", "packet"])
def test_doubles_close_the_loop_exactly(peer, protocol, kind, paced):
    control, settings = Controller(), {"board.protocol": protocol, "board.when_late": "wait"}
    if protocol == "text":
        device = peer(kind, lambda line: b"%r\r\n" % control(*map(float, line.split(b","))))
    else:
        settings |= {"board.send_layout": ">2d", "board.reply_layout": "<d", "board.header": [7]}
        device = peer(kind, lambda data: b"\x07" + struct.pack("<d", control(*struct.unpack(">xdd", data))), size=17)
    clock = {"realtime": True, "speed": 30} if paced else {}
    closes_the_loop(
        "controller.yaml", device.address + "@4000000" * (kind == "serial"), 1e-11, settings=settings, **clock
    )


def test_the_loop_closes_on_a_virtual_can_bus():
    can = pytest.importorskip("can")
    with can.Bus("loop", "virtual") as bus:
        notifier = can.Notifier(bus, [runpy.run_path(str(HARDWARE / "can_controller.py"))["Controller"](bus)], 0.01)
        try:
            closes_the_loop("controller_can.yaml", "can:virtual:loop", 1e-5)
        finally:
            notifier.stop()


def test_the_loop_closes_through_slcan_with_other_traffic_and_noise(peer):
    pytest.importorskip("can")
    control = Controller()

    def adapter(line):
        if not line.startswith(b"t1008"):
            return b"\r"
        force = control(*(each / 1e6 for each in struct.unpack("<2i", bytes.fromhex(line[5:-1].decode()))))
        noise = b"t3002ABCD\rt2004FF\rtZZ\r\xff\xfe\r" * (len(device.heard) % 100 == 50)
        return noise + b"z\rt2004" + struct.pack(">i", round(force * 1e6)).hex().encode() + b"\r"

    device = peer("serial", adapter, end=b"\r")
    closes_the_loop("controller_can.yaml", f"can:slcan:{device.address[7:]}@500000", 1e-5)
    assert b"S6\r" in device.heard


def test_a_32_bit_count_arrives_exact_and_float32_warns(peer):
    graph = around(protocol="packet", send_layout=">I", reply_layout="<Ih", timeout_s=60)
    device = peer("udp", lambda data: struct.pack("<Ih", 2**32 - 9 + int.from_bytes(data), -5))
    done = run(graph, device.address, 9)
    assert (done.signals["reply"][1:].tolist(), done.warnings) == ([[2**32 - 9 + k, -5] for k in range(8)], [])
    done = run(around(), peer("udp", echo_of_frames(lambda k: 16_777_211 + k)).address, 8)
    assert "replied 16777216 as number 1, but float32 holds whole numbers exactly only up to" in done.said
    done = run(around("value", blocks=constant(2**24 + 1)), peer("udp", echo_of_frames(lambda _: 1)).address, 2)
    assert "was sent 16777217" in done.said


def test_a_value_that_does_not_fit_ends_the_run_and_is_never_sent(peer):
    device = peer("udp", lambda data: data)
    done = run(
        around(protocol="packet", send_layout="b", reply_layout="b", final=[-1], timeout_s=60), device.address, 200
    )
    assert "tick at 1.28 s: 128 does not fit number 1 of send_layout ('b'), which holds -128 to 127" in done.failure
    assert device.heard[:129] == [*(bytes([k]) for k in range(128)), b"\xff"]


@pytest.mark.parametrize("kind", ["serial", "udp", "tcp"])
def test_garbage_is_counted_and_skipped(peer, kind):
    garbage = [b"booted\r\n", b"1,2\n", b"\xff\x00\n", b"1_0\n", b"\n", b"9" * 9000 + b"\n"]
    device = peer(kind, lambda line: [*garbage * (line == b"3\n"), line])
    done = run(around(protocol="text", timeout_s=60), device.address, 8)
    assert done.signals["reply"].tolist() == [0, *range(7)]
    assert done.board["garbage_bytes"] > 4000


def test_a_board_that_boots_when_its_port_opens_is_asked_again(peer):
    device = peer("serial", lambda line: line if len(device.heard) > 1 else None)
    done = run(around(protocol="text", timeout_s=60), device.address, 4)
    assert (done.signals["reply"].tolist(), done.board["resends"] > 0) == ([0, 0, 1, 2], True)


def test_a_lost_reply_in_lockstep_is_not_asked_for_twice(peer):
    device = peer("udp", lambda line: line if line != b"3\n" else None)
    done = run(around(protocol="text", timeout_s=1), device.address, 8)
    assert ("did not answer the tick at 0.03 s" in done.failure, device.heard.count(b"3\n")) == (True, 1)


def test_a_device_that_says_more_than_it_is_asked_is_named(peer):
    done = run(around(protocol="text", timeout_s=60), peer("tcp", lambda line: line * 2).address, 8)
    assert (done.signals["reply"].tolist(), "streams: true" in done.said) == ([0, *range(7)], True)


@pytest.mark.parametrize("kind", ["serial", "udp", "tcp"])
def test_a_device_that_only_listens(peer, kind):
    device = peer(kind, lambda _: None)
    done = run(around(outputs=["count"], protocol="text", size=0, final=[-1]), device.address, 50)
    until(lambda: b"-1\n" in device.heard)
    assert [int(line) for line in device.heard[:51]] == [*range(50), -1]
    assert (done.board["final"], done.warnings) == ("sent", [])


def test_a_devices_messages_are_the_clock(peer):
    device = peer("tcp", lambda _: None, opening=[b"".join(b"%d,1\n" % k for k in range(500))])
    done = run(around(None, protocol="text", size=2, timeout_s=60), device.address, 500)
    assert (done.failure, done.signals["reply_0"].tolist(), device.heard) == ("", list(range(500)), [])


@pytest.mark.parametrize("ticks", [None, 5])
def test_a_clock_that_ends_is_the_end_unless_more_was_asked_for(ticks):
    done = run(around(None, protocol="text", timeout_s=60), "exec:seq 3", ticks)
    assert (done.signals["reply"].tolist(), "the program ended" in done.failure) == ([1, 2, 3], bool(ticks))


def test_a_simulator_that_leads_gets_an_answer_to_each_message(peer):
    device = peer("tcp", lambda line: line if float(line) < 100 else None, opening=[b"1\n"])
    twice = {"twice": {"type": "gain", "in": "board.reply", "params": {"gain": 2}}}
    done = run(around("twice", blocks=twice, protocol="text", streams=True, timeout_s=1), device.address, None)
    assert done.signals["reply"].tolist() == [1, 2, 4, 8, 16, 32, 64]
    assert "did not send anything for the tick at 0.07 s" in done.failure


@pytest.mark.parametrize("two_way", [False, True])
def test_a_paced_run_takes_the_newest_datagram_on_its_own_port(peer, two_way):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        place = free.getsockname()
    device, seen = peer("udp", lambda _: None), []
    address = f"{device.address}?listen={place[1]}" if two_way else f"udp://127.0.0.1:{place[1]}"
    graph = around("count" if two_way else None, protocol="text", streams=True, when_late="zero", reply_ticks=3)
    with PacedRun(Runner(build_graph(graph), interpret=True), devices={"board": address}) as paced:
        with socket.socket(type=socket.SOCK_DGRAM) as talker:
            for number in range(1, 6):
                talker.sendto(b"%d" % number, place)
        board = paced.replay(duration_s=0.1, on_signals=[seen.append]).summary["devices"]["board"]
    assert seen[0]["reply"].tolist() == [5, 5, 5] + [0] * 7
    assert (board["mode"], board["missed"] >= 5) == ("newest", True)
    until(lambda: len(device.heard) == 10 * two_way)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"send_layout": "<f"}, "send_layout is for `protocol: packet`"),
        ({"protocol": "packet", "send_layout": "<2f"}, "send_layout has 2 number(s), but `in` has 1"),
        ({"protocol": "packet", "send_layout": "<4s"}, "is no layout"),
        ({"protocol": "packet", "send_layout": "<99999999d"}, "the limit is 1,024"),
        ({"protocol": "packet", "send_layout": 3}, "must be text"),
        ({"protocol": "packet", "send_layout": "f", "reply_layout": "3f", "size": 2}, "leave size out"),
        ({"protocol": "packet", "send_layout": "f", "header": [0.5]}, "bytes"),
        ({"protocol": "can"}, "needs dbc"),
        ({"size": 0}, "set protocol to text"),
        ({"sent": None}, "needs `in`"),
        ({"final": [0, 0]}, "final has 2"),
        ({"reply_ticks": 200}, "at most 128"),
    ],
)
def test_a_block_that_cannot_work_is_refused_by_check(params, message):
    with pytest.raises(GraphError) as refusal:
        build_graph(around(**params))
    assert message in str(refusal.value)


def test_what_cannot_be_sent_or_read_is_refused_before_the_port_opens():
    for graph, message in (
        (around(protocol="packet", send_layout="B", reply_layout="B", final=[-1]), "final: -1 does not fit"),
        (around(protocol="text", size=0), "only listens, but the graph reads"),
    ):
        with pytest.raises(InputError, match=message):
            run(graph, "serial:absent", 1)


def test_the_protocol_cannot_change_during_a_run():
    runner = Runner(build_graph(around()), interpret=True)
    runner.step()
    with pytest.raises(InputError, match="reply_ticks cannot change"):
        runner.set("board.reply_ticks", 2)


_AS_ON_WINDOWS = """
import select, socket, sys, serial
wait = select.select
serial.serialposix.select = type("select", (), {"select": staticmethod(wait), "error": OSError})
def only_sockets(*lists):
    assert all(isinstance(each, socket.socket) for group in lists[:3] for each in group), "select on a file"
    return wait(*lists)
select.select, serial.Serial.fileno = only_sockets, None
del select.poll
sys.modules.update(termios=None, tty=None, fcntl=None, pty=None)
from stridegraph.cli import main
main()
"""


@pytest.mark.parametrize("source", ["-", "serial"])
def test_nothing_needs_termios_or_select_on_a_file(peer, programs, tmp_path, source):
    """pyserial keeps its own, as it has other code for Windows."""
    devices = {kind: peer(kind, lambda line: line).address for kind in ("serial", "udp", "tcp")}
    board = "{type: device, in: x, params: {protocol: %s, timeout_s: 60, final: [0]}}"
    blocks = "".join(f"  {name}: {board % 'text'}\n" for name in devices) + f"  program: {board % 'frames'}\n"
    devices["program"] = f"exec:{programs}/heater"
    outputs = ", ".join(f"{name}_reply: {name}.reply" for name in devices)
    (tmp_path / "all.yaml").write_text(f"format: 1\ninputs: [x]\nblocks:\n{blocks}outputs: {{{outputs}}}\n")
    rows, sensor = b"time_s,x\n" + b"".join(b"%.2f,0.5\n" % (k / 100) for k in range(100)), peer("serial", None)
    sensor.say(rows)
    words = ["live", sensor.address if source == "serial" else source, "--graph", "all.yaml", "--duration", "0.3"]
    words += ["--interpret", "--no-report", "--expect", "udp_reply", *(f"--device={k}={v}" for k, v in devices.items())]
    command = [sys.executable, "-c", _AS_ON_WINDOWS, *words]
    done = subprocess.run(command, input=rows, cwd=tmp_path, capture_output=True, timeout=200)
    assert (done.returncode, b"Passed" in done.stdout, done.stdout.count(b"values confirmed")) == (0, True, 4), done
    assert np.loadtxt(tmp_path / "out/signals.csv", delimiter=",", skiprows=2)[:, 1:].tolist() == [[0.5] * 4] * 29


@pytest.mark.parametrize("every", [1, 3])
def test_a_long_udp_run_on_a_recording_is_exact_around_what_is_unusual(peer, every):
    def answer(line):
        return [*[b"noise"] * (int(line) % 51 == 0), line]

    graph = around("x", protocol="text", timeout_s=60) | {"inputs": ["x"]}
    graph["blocks"]["board"]["every"] = every
    ticks, device = np.arange(300), peer("udp", lambda line: answer(b"%d" % round(float(line))))
    done = run(graph, device.address, None, recording={"time_s": ticks / 100, "x": ticks})
    assert done.signals["reply"].tolist() == np.maximum(ticks // every * every - every, 0).tolist()
    assert (done.board["replies"], len(device.heard), done.summary["ticks"]) == (300 // every, 300 // every, 300)


def test_a_datagram_too_many_is_noticed(peer):
    def answer(line):
        return [line] * (1 + (line == b"20\n"))

    done = run(around(protocol="text", timeout_s=60), peer("udp", answer).address, 2000)
    assert "1 message(s) more than it was asked for" in done.said
