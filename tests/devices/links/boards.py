"""The example firmware, built for this computer, and a line to it that a test can spoil."""

import binascii
import contextlib
import os
import select
import shutil
import socket
import struct
import subprocess
import threading
import tty
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

HARDWARE = Path(__file__).parents[3] / "examples" / "hardware"


def built(folder, *defines, only=("controller", "step_counter")):
    if not (shutil.which("cc") and shutil.which("make")):
        pytest.skip("the example firmware needs cc and make")
    words = ["make", "-C", HARDWARE, f"BUILD={folder}", f"CPPFLAGS=-Werror {' '.join(defines)}"]
    words += [folder / name for name in only]
    subprocess.run(words, check=True, capture_output=True, timeout=60)
    return folder


class Bench:
    """A program behind a serial port or a UDP socket. `spoil(number, data)` gives what the host gets of each answer."""

    def __init__(self, program, folder, udp=False, spoil=lambda number, data: data):
        self._program, self._spoil, self._path = program, spoil, folder / "port"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM) if udp else None
        if udp:
            self._socket.bind(("127.0.0.1", 0))
        self.address = f"udp://127.0.0.1:{self._socket.getsockname()[1]}" if udp else f"serial:{self._path}@115200"
        self._number, self._ended, self._unplug = 0, False, False
        self._plug()
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    def power_cycle(self):
        self._unplug = True

    def close(self):
        self._ended = True
        self._thread.join()
        self._plugged.close()
        if self._socket:
            self._socket.close()

    def _plug(self):
        self._plugged = contextlib.ExitStack()
        self._board = self._plugged.enter_context(
            subprocess.Popen([self._program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        )
        self._line, far = os.openpty()
        tty.setraw(far)
        self._path.symlink_to(os.ttyname(far))
        self._plugged.callback(os.close, self._line)
        self._plugged.callback(os.close, far)
        self._plugged.callback(self._path.unlink)

    def _relay(self):
        while not self._ended:
            if self._unplug:
                self._unplug = False
                self._plugged.close()
                self._plug()
            for ready in select.select([self._socket or self._line, self._board.stdout], [], [], 0.01)[0]:
                if ready is self._socket:
                    data, host = self._socket.recvfrom(4096)
                    self._board.stdin.write(data)
                elif ready is self._board.stdout:
                    self._number += 1
                    data = self._spoil(self._number, ready.read(4096))
                    self._socket.sendto(data, host) if self._socket else os.write(self._line, data)
                else:
                    self._board.stdin.write(os.read(self._line, 4096))


class Peer:
    """A device made of a function, on loopback or a pseudo-terminal. It shares no code with the host's side.

    `answer(message)` gives bytes, a list of them, or None. On a stream a message is a line, or `size` bytes.
    """

    def __init__(self, kind, answer, size=None, opening=(), end=b"\n"):
        self.heard, self._answer, self._size, self._kind, self._ended = [], answer, size, kind, False
        self._opening, self._end, self._held = opening, end, contextlib.ExitStack()
        if kind == "serial":
            self._line, far = (self._held.enter_context(os.fdopen(each, "r+b", 0)) for each in os.openpty())
            tty.setraw(far)
            self.address = f"serial:{os.ttyname(far.fileno())}"
        else:
            self._line = socket.socket(type=socket.SOCK_DGRAM if kind == "udp" else socket.SOCK_STREAM)
            self._held.enter_context(self._line).bind(("127.0.0.1", 0))
            self.address = f"{kind}://127.0.0.1:{self._line.getsockname()[1]}"
            if kind == "tcp":
                self._line.listen()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def say(self, data):
        self._line.sendto(data, self._host) if self._kind == "udp" else os.write(self._line.fileno(), data)

    def close(self):
        """What the host has sent is heard first."""
        self._ended = True
        self._thread.join()
        self._held.close()

    def _ready(self):
        while not (ready := select.select([self._line], [], [], 0.01)[0]) and not self._ended:
            pass
        return ready or select.select([self._line], [], [], 0)[0]

    def _serve(self):
        if self._kind == "tcp" and self._ready():
            self._line = self._held.enter_context(self._line.accept()[0])
            for data in self._opening:
                self.say(data)
        pending = b""
        while self._ready():
            if self._kind == "udp":
                data, self._host = self._line.recvfrom(4096)
                self._hear(data)
                continue
            if not (data := os.read(self._line.fileno(), 4096)):
                self._line.close()
                return
            pending += data
            while 0 < (end := self._size or pending.find(self._end) + 1) <= len(pending):
                self._hear(pending[:end])
                pending = pending[end:]

    def _hear(self, message):
        self.heard.append(message)
        answer = self._answer(message) or []
        for data in [answer] if isinstance(answer, bytes) else answer:
            self.say(data)


def echo_of_frames(change=lambda values: values):
    """Wire protocol 1 for a `Peer` on UDP, with one number each way."""

    def answer(message):
        content = message[1:-1].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")[:-2]
        if content[:1] == b"H":
            content = b"h" + content[1:10]
        elif (value := change(*struct.unpack("<f", content[3:]))) is not None:
            content = b"t" + content[1:3] + struct.pack("<f", value)
        else:
            return None
        content += struct.pack("<H", binascii.crc_hqx(content, 0xFFFF))
        return b"\xc0" + content.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"

    return answer


def closed_loop(ticks, delay_ticks=1):
    """The controller example's position, by scipy."""
    plant = signal.StateSpace(*signal.tf2ss([1], [1, 2, 3])).to_discrete(0.01)
    controller = signal.dlti([3 * 0.01], [1, -1], dt=0.01).to_ss() + 2
    forward = plant * controller * signal.dlti([1], [1] + [0] * delay_ticks, dt=0.01).to_ss()
    closed = (forward.A - forward.B @ forward.C, forward.B, forward.C, forward.D, 0.01)
    return signal.dlsim(closed, (np.arange(ticks) >= 100).astype(float))[1][:, 0]
