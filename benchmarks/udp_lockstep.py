"""A lockstep tick over loopback UDP, against a bare send and receive with the same peer."""

import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.common import Figure
from stridegraph import PacedRun, Runner, build_graph
from stridegraph.devices.links.frames import TICK, encode

TICKS, ROUNDS = 5000, 11
ECHO = """
import binascii, socket, sys
line = socket.socket(type=socket.SOCK_DGRAM)
line.bind(("127.0.0.1", 0))
print(line.getsockname()[1], flush=True)
framed = sys.argv[1] == "frames"
while True:
    data, host = line.recvfrom(4096)
    if framed:
        data = data[1:-1].replace(b"\\xdb\\xdc", b"\\xc0").replace(b"\\xdb\\xdd", b"\\xdb")
        data = data[:1].lower() + data[1:-2][:9]
        data += binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "little")
        data = b"\\xc0" + data.replace(b"\\xdb", b"\\xdb\\xdd").replace(b"\\xc0", b"\\xdb\\xdc") + b"\\xc0"
    line.sendto(data, host)
"""
PROTOCOLS = {
    "frames": ({}, encode(TICK, 1, bytes(4))),
    "text": ({}, b"0.30901699437494745\n"),
    "packet": ({"send_layout": "<d", "reply_layout": "<d"}, bytes(8)),
}


def _bare_s(port: int, message: bytes) -> float:
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.connect(("127.0.0.1", port))
        started_s = time.perf_counter()
        for _ in range(TICKS):
            line.send(message)
            line.recv(4096)
        return (time.perf_counter() - started_s) / TICKS


def _ours_s(port: int, runner: Runner) -> float:
    with PacedRun(runner, speed=None, devices={"board": f"udp://127.0.0.1:{port}"}) as run:
        summary = run.replay(duration_s=TICKS / 100).summary
    assert summary["devices"]["board"]["replies"] == TICKS, run.error
    return summary["wall_s"] / TICKS


def measure() -> Iterator[Figure]:
    """The two take turns, and the figure is the median of the rounds' ratios."""
    for protocol, (params, message) in PROTOCOLS.items():
        board = {"type": "device", "in": "wave", "params": {"protocol": protocol, **params}}
        blocks = {"wave": {"type": "sine"}, "board": board}
        runner = Runner(build_graph({"format": 1, "blocks": blocks, "outputs": {"reply": "board.reply"}}))
        with subprocess.Popen([sys.executable, "-c", ECHO, protocol], stdout=subprocess.PIPE) as peer:
            try:
                port = int(peer.stdout.readline())
                rounds = [(_ours_s(port, runner), _bare_s(port, message)) for _ in range(ROUNDS)]
            finally:
                peer.kill()
        ours_us, bare_us = (statistics.median(each) * 1e6 for each in zip(*rounds, strict=True))
        ratio = statistics.median(ours_s / bare_s for ours_s, bare_s in rounds)
        yield Figure(
            f"UDP lockstep tick over a bare exchange, {protocol}", ratio, 1.5, f"{ours_us:.1f} and {bare_us:.1f} us"
        )
