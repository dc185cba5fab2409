"""What an address opens: a serial port, a UDP socket, or a program on a pseudo-terminal. Each is a file descriptor."""

import contextlib
import os
import shlex
import socket
import subprocess
import urllib.parse
from abc import ABC, abstractmethod
from pathlib import Path

from stridegraph.devices.transports import USUAL_BAUD
from stridegraph.errors import InputError, brief

FORMS = "serial:PATH[@BAUD], udp://HOST:PORT or exec:PROGRAM"


class Port(ABC):
    """Making one only checks the address."""

    is_stream = True
    """Whether reading nothing means that it has closed."""

    @abstractmethod
    def open(self, cleanup: contextlib.ExitStack) -> int:
        """Return a descriptor to read and write, and leave its closing with `cleanup`. Raises OSError."""

    def gone_for_good(self, error: OSError) -> str | None:
        """After a failure to read or write: why there is no use in opening it again."""
        return None


class SerialPort(Port):
    def __init__(self, target: str) -> None:
        path, at, baud = target.rpartition("@")
        if at and not (baud.isdecimal() and len(baud) < 10 and int(baud) > 0):
            raise InputError(f"the baud rate must be a whole number such as {USUAL_BAUD}, not {brief(baud)}")
        self._path, self._baud = (path, int(baud)) if at else (target, USUAL_BAUD)

    def open(self, cleanup: contextlib.ExitStack) -> int:
        import serial

        try:
            return int(cleanup.enter_context(serial.Serial(self._path, self._baud, exclusive=True)).fileno())
        except ValueError as error:
            raise OSError(str(error)) from error


class UdpPort(Port):
    is_stream = False

    def __init__(self, address: str) -> None:
        try:
            parts = urllib.parse.urlsplit(address)
            self._host, self._port = (parts.hostname or "").encode("idna"), parts.port
        except ValueError:
            self._host, self._port = b"", None
        if not (self._host and self._port):
            raise InputError(f"{brief(address)} must have the form udp://HOST:PORT, with a port from 1 to 65535")

    def open(self, cleanup: contextlib.ExitStack) -> int:
        family, kind, _, _, place = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)[0]
        channel = cleanup.enter_context(socket.socket(family, kind))
        # Connected, so that no other sender is heard.
        channel.connect(place)
        return channel.fileno()


class ProgramPort(Port):
    def __init__(self, command: str) -> None:
        try:
            self._words = [str(Path(command).absolute())] if Path(command).is_file() else shlex.split(command)
        except ValueError as error:
            raise InputError(f"cannot split the command {brief(command)} into words: {error}") from None

    def open(self, cleanup: contextlib.ExitStack) -> int:
        import tty

        ours, theirs = os.openpty()
        cleanup.callback(os.close, ours)
        try:
            tty.setraw(theirs)
            # In a session of its own, so that Ctrl-C reaches the run and not the program.
            self._process = subprocess.Popen(self._words, stdin=theirs, stdout=theirs, start_new_session=True)
        finally:
            os.close(theirs)
        cleanup.callback(self._end)
        return ours

    def gone_for_good(self, error: OSError) -> str:
        try:
            code = self._process.wait(1)
        except subprocess.TimeoutExpired:
            return "the program closed its terminal"
        return f"the program ended with exit code {code}" if code >= 0 else f"the program was ended by signal {-code}"

    def _end(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def port_for(address: str) -> Port:
    scheme, _, target = address.partition(":")
    if not target.strip() or scheme not in ("serial", "udp", "exec"):
        raise InputError(f"a device's address is {FORMS}, not {brief(address)}")
    return UdpPort(address) if scheme == "udp" else SerialPort(target) if scheme == "serial" else ProgramPort(target)
