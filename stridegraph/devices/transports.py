"""Bytes from standard input, a serial port or a UDP port."""

import codecs
import errno
import ipaddress
import os
import queue
import select
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol
from urllib.parse import urlsplit

from stridegraph.devices.source import Health
from stridegraph.errors import InputError, brief

if TYPE_CHECKING:
    from stridegraph.devices.serial_line import SerialLine

LOOPBACK = "127.0.0.1"
CHUNK_BYTES = 65_536
RETRY_S = 0.25
SERIAL_WAIT_S = 0.005
USUAL_BAUD = 115_200
FASTEST_BAUD = 20_000_000
UDP_QUEUE_BYTES = 4 * 2**20
# Tools that pipe a stream into UDP cut it anywhere, but only into datagrams at least this long.
SPLIT_DATAGRAM_BYTES = 1024


class Transport(Protocol):
    name: str
    health: Health

    def receive(self, timeout_s: float) -> bytes:
        """What has arrived, up to about CHUNK_BYTES, waiting at most `timeout_s`."""

    def close(self) -> None: ...


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(url: str, usual_port: int | None = None) -> Address:
    """The host and port of `scheme://HOST:PORT`. An empty host is loopback."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or LOOPBACK, usual_port if parts.port is None else parts.port
        host.encode("idna")
    except ValueError:
        port = None
    if port is None or "@" in url or " " in url:
        raise InputError(f"{brief(url)}: write it as {url.partition(':')[0]}://HOST:PORT, with a port up to 65535")
    return Address(host, port)


def bound_socket(address: Address, kind: socket.SocketKind) -> socket.socket:
    listener = socket.socket(address.family, kind)
    try:
        if kind == socket.SOCK_STREAM:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        listener.close()
        taken = error.errno in (errno.EADDRINUSE, errno.EACCES)
        cure = "choose another port" if taken else "HOST must be an address of this computer, not of the device"
        raise InputError(f"cannot listen on {address}: {error.strerror}; {cure}") from None
    return listener


class StandardInput:
    """A thread does the reading, since Windows cannot wait on a pipe or a console with a timeout."""

    name = "standard input"

    def __init__(self) -> None:
        if sys.stdin is None:
            raise InputError("standard input is closed; pipe the lines in")
        self.health = Health(connected=True)
        self._descriptor = os.dup(sys.stdin.fileno())
        self._begun = self._closed = False
        self._wide: codecs.IncrementalDecoder | None = None
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=1)
        threading.Thread(target=self._keep_reading, name=self.name, daemon=True).start()

    def receive(self, timeout_s: float) -> bytes:
        if self.health.finished:
            return b""
        try:
            data = self._chunks.get(timeout=max(timeout_s, 0))
        except queue.Empty:
            return b""
        if not data:
            self.health.connected, self.health.finished = False, True
        # Some spreadsheets and shells save text as UTF-16.
        if not self._begun and data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            self._wide = codecs.getincrementaldecoder("utf-16")("replace")
        self._begun = True
        return self._wide.decode(data).encode() if self._wide else data

    def _keep_reading(self) -> None:
        data = b"begun"
        while data and not self._closed:
            try:
                data = os.read(self._descriptor, CHUNK_BYTES)
            except BlockingIOError:
                time.sleep(SERIAL_WAIT_S)
                continue
            except OSError as error:
                self.health.messages.append(f"standard input cannot be read: {error.strerror}")
                data = b""
            self._chunks.put(data)
        os.close(self._descriptor)

    def close(self) -> None:
        self.health.connected, self._closed = False, True
        with suppress(queue.Empty):
            self._chunks.get_nowait()


class SerialPort:
    """Opens the port again when it comes back after being unplugged."""

    def __init__(self, path: str, baud: int) -> None:
        if not 0 < baud <= FASTEST_BAUD:
            raise InputError(f"the baud rate must be from 1 to {FASTEST_BAUD}, not {baud}; {USUAL_BAUD} is usual")
        self.name, self.health = f"serial:{path}", Health(connected=True)
        self._path, self._baud, self._retry_at_s = path, baud, 0.0
        try:
            self._port: SerialLine | None = self._opened()
        except (OSError, ValueError) as error:
            from stridegraph.devices.serial_line import serial_fault

            cause = (
                serial_fault(error) or "it is not a serial port; to read a file, pipe it in and give - as the source"
            )
            raise InputError(f"{self.name} cannot be opened: {cause}") from None

    def _opened(self) -> "SerialLine":
        from stridegraph.devices.serial_line import SerialLine

        return SerialLine(self._path, self._baud, SERIAL_WAIT_S, keep_input=True)

    def receive(self, timeout_s: float) -> bytes:
        if self._port is None:
            self._reconnect(timeout_s)
            return b""
        try:
            give_up_s = time.monotonic() + timeout_s
            while not (data := self._port.arrived(timeout_s, CHUNK_BYTES)):
                if (timeout_s := give_up_s - time.monotonic()) <= 0:
                    break
            return data
        except OSError:
            # The next terminal that anybody opens takes over a pseudo-terminal's number.
            self.health.finished = Path(self._path).parent == Path("/dev/pts")
            outcome = "was closed at its other end" if self.health.finished else "was unplugged; waiting for it"
            self.health.connected = False
            self.health.messages.append(f"{self.name} {outcome}")
            self._release()
            return b""

    def _reconnect(self, timeout_s: float) -> None:
        time.sleep(max(0, min(timeout_s, RETRY_S)))
        if not self.health.finished and time.monotonic() >= self._retry_at_s:
            self._retry_at_s = time.monotonic() + RETRY_S
            with suppress(OSError, ValueError):
                self._port = self._opened()
                self.health.connected = True
                self.health.counts["reconnections"] += 1
                self.health.messages.append(f"{self.name} is connected again")

    def _release(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._port.close()
        self._port, self._retry_at_s = None, time.monotonic() + RETRY_S

    def close(self) -> None:
        self._release()
        self.health.connected, self.health.finished = False, True


class UdpListener:
    """For lines of text: a short datagram ends its line, with or without a line break."""

    def __init__(self, address: Address) -> None:
        self._socket = bound_socket(address, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_QUEUE_BYTES)
        self.name, self.health = f"udp://{Address(address.host, self._socket.getsockname()[1])}", Health()
        if not address.is_loopback:
            self.health.messages.append(f"{self.name} takes data from anyone who can reach it: UDP has no token")

    def receive(self, timeout_s: float) -> bytes:
        data = bytearray()
        if select.select([self._socket], [], [], max(timeout_s, 0))[0]:
            with suppress(OSError):
                while len(data) < CHUNK_BYTES:
                    datagram = self._socket.recv(CHUNK_BYTES)
                    data += datagram + b"\n" * (len(datagram) < SPLIT_DATAGRAM_BYTES)
                    self.health.connected = True
        return bytes(data)

    def close(self) -> None:
        self._socket.close()
        self.health.connected = False
