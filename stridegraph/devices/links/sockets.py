"""Devices on a network."""

import contextlib
import errno
import select
import socket
import struct
import sys
import time
import urllib.parse
from typing import Any

from stridegraph.devices.links.port import CHUNK_BYTES, PATIENT_S, NonBlockingStream, Port
from stridegraph.devices.transports import UDP_QUEUE_BYTES
from stridegraph.errors import InputError, brief

_PARTING_S = 0.5
_TCP_QUEUE_BYTES = 16_384


def _place_of(address: str, query: str = "") -> tuple[bytes, int, int]:
    """The host, the port, and the port given after `query`, or else 0."""
    with contextlib.suppress(ValueError):
        parts = urllib.parse.urlsplit(address)
        host, other = (parts.hostname or "").encode("idna"), int(parts.query.removeprefix(query) or 0)
        fits = not parts.query or (query and parts.query.startswith(query) and 0 < other < 65536)
        if host and parts.port and fits:
            return host, parts.port, other
    form = f"{address[:3]}://HOST:PORT{f'[?{query}PORT]' if query else ''}"
    raise InputError(f"{brief(address)} must have the form {form}, with a port from 1 to 65535")


class UdpPort(Port):
    """For a device that `only_talks`, the address is this computer's."""

    datagrams = may_be_deaf = True

    def __init__(self, address: str, only_talks: bool) -> None:
        self._host, self._port, self._own_port = _place_of(address, "listen=")
        self._place: tuple[Any, ...] = ()
        self._serves = only_talks and not self._own_port
        self.must_speak_first = not (only_talks or self._own_port)

    def open(self, timeout_s: float) -> None:
        found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
        # localhost has both kinds of address, and most devices listen only on the older.
        family, kind, _, _, self._place = min(found, key=lambda each: each[0] != socket.AF_INET)
        with contextlib.ExitStack() as cleanup:
            self._socket = cleanup.enter_context(socket.socket(family, kind))
            if self._serves:
                self._bind(self._place)
            elif self._own_port:
                with socket.socket(family, kind) as probe:
                    probe.connect(self._place)
                    host, _, *scope = probe.getsockname()
                self._bind((host, self._own_port, *scope))
            else:
                # Connected, so that no other sender is heard.
                self._socket.connect(self._place)
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_QUEUE_BYTES)
            if sys.platform == "win32":
                self._socket.settimeout(PATIENT_S)
            else:
                # Python's own timeout would cost a second system call for each datagram.
                for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
                    self._socket.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", 0, int(PATIENT_S * 1e6)))
            cleanup.pop_all()

    def read(self, timeout_s: float) -> bytes:
        if timeout_s < PATIENT_S and not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        try:
            if not self._own_port:
                return self._socket.recv(CHUNK_BYTES)
            data, sender = self._socket.recvfrom(CHUNK_BYTES)
            return data if sender[0] == self._place[0] else b""
        except ConnectionError:
            raise ConnectionRefusedError from None
        except OSError:
            return b""

    def write(self, message: bytes) -> bool:
        try:
            self._socket.sendto(message, self._place) if self._own_port else self._socket.send(message)
        except ConnectionError:
            raise ConnectionRefusedError from None
        except OSError:
            return False
        return True

    def plain_socket(self) -> socket.socket | None:
        return None if self._own_port else self._socket

    def close(self) -> None:
        self._socket.close()

    def _bind(self, place: tuple[Any, ...]) -> None:
        try:
            self._socket.bind(place)
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                raise OSError("a device that only talks sends to this computer, so HOST must be one of ours") from None
            raise


class TcpPort(NonBlockingStream):
    def __init__(self, address: str) -> None:
        self._host, self._port, _ = _place_of(address)

    def open(self, timeout_s: float) -> None:
        self._socket, self._unsent = socket.create_connection((self._host.decode(), self._port), timeout_s), b""
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # Whatever queues up here stands between the device and its final values.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _TCP_QUEUE_BYTES)
        self._socket.setblocking(False)

    def read(self, timeout_s: float) -> bytes:
        if self._unsent:
            self._flush()
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        if not (data := self._socket.recv(CHUNK_BYTES)):
            self.ended_well = True
            raise OSError("the connection was closed")
        return data

    def close(self) -> None:
        """Closing with something unread would reset the connection, and the device could lose the last message."""
        give_up_s = time.monotonic() + _PARTING_S
        with self._socket, contextlib.suppress(OSError):
            self._socket.settimeout(_PARTING_S)
            self._socket.sendall(self._unsent)
            self._socket.shutdown(socket.SHUT_WR)
            while self._socket.recv(CHUNK_BYTES) and time.monotonic() < give_up_s:
                pass

    def _write_some(self, data: bytes) -> int:
        return self._socket.send(data)
