"""The example firmware, built for this computer, and a line to it that a test can spoil."""

import contextlib
import os
import select
import shutil
import socket
import subprocess
import threading
import tty
from pathlib import Path

import pytest

HARDWARE = Path(__file__).parents[3] / "examples" / "hardware"


def built(folder, *defines):
    if not (shutil.which("cc") and shutil.which("make")):
        pytest.skip("the example firmware needs cc and make")
    words = ["make", "-C", HARDWARE, f"BUILD={folder}", f"CPPFLAGS=-Werror {' '.join(defines)}"]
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
