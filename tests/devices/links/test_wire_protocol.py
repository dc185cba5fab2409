import random
import re
import struct
import subprocess

import pytest

from stridegraph.devices.links.frames import HELLO, HELLO_BODY, REPLY, STRANGER, TICK, WELCOME, FrameCodec, encode
from tests.devices.links.boards import HARDWARE, built


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    program = built(tmp_path_factory.mktemp("firmware")) / "controller"
    return lambda sent: subprocess.run([program], input=sent, capture_output=True, check=True, timeout=10).stdout


def hello(session=7):
    return encode(HELLO, 0, HELLO_BODY.pack(1, session, 2, 1, 0.25))


def tick(sequence):
    return encode(TICK, sequence, struct.pack("<2f", 1, 0))


def forces(received):
    frames = FrameCodec(2, 1).decode(received)
    return [(sequence, *struct.unpack("<f", body)) for kind, sequence, body in frames if kind == REPLY]


def test_the_checksum_is_the_published_crc_16_ibm_3740():
    assert encode(ord("1"), int.from_bytes(b"23", "little"), b"456789") == b"\xc0123456789\xb1\x29\xc0"


def test_frames_survive_garbage_and_any_cutting():
    chance = random.Random(1)
    frames = [(TICK, number, bytes(chance.choices(b"\xc0\xdb\xdc\xdd\x00", k=12))) for number in range(300)]
    stream = b"".join(chance.randbytes(chance.choice([0, 3, 40])) + encode(*frame) for frame in frames)
    decoder = FrameCodec(2, 1)
    assert [
        frame for start in range(0, len(stream), 7) for frame in decoder.decode(stream[start : start + 7])
    ] == frames
    assert decoder.garbage_bytes > 1000


def test_an_endless_frame_is_dropped_as_it_comes():
    decoder = FrameCodec(2, 1)
    for _ in range(100):
        decoder.decode(b"x" * 4096)
    assert decoder.garbage_bytes == 409_600


def test_the_firmware_runs_each_request_once(answers):
    # With an error of 1 the force is 2, and each step adds 3 * 0.25.
    sent = hello() + tick(65535) + tick(65535) + hello() + tick(0) + tick(65535) + tick(0xDBC0) + hello(8) + tick(1)
    assert forces(answers(sent)) == [(65535, 2), (65535, 2), (0, 2.75), (0xDBC0, 3.5), (1, 2)]


def test_the_firmware_skips_garbage_and_asks_to_be_greeted(answers):
    damaged = tick(2).replace(b"\x80", b"\x81")
    received = answers(tick(9) + hello() + b"x" * 5000 + damaged + random.Random(2).randbytes(5000) + tick(3))
    assert [frame[:2] for frame in FrameCodec(2, 1).decode(received)] == [(STRANGER, 9), (WELCOME, 0), (REPLY, 3)]


def test_the_documented_bytes_are_what_the_firmware_says(answers):
    page = (HARDWARE.parents[1] / "docs" / "hardware-in-the-loop.md").read_text()
    host, device = (
        bytes.fromhex(" ".join(re.findall(rf"^{side} +(C0 .* C0)", page, re.MULTILINE))) for side in ("host", "device")
    )
    assert forces(device) == [(1, 2)]
    assert answers(host) == device
