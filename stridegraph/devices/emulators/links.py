"""The ways out: a byte stream, a pseudo-terminal, UDP and HTTP POST."""

import contextlib
import os
import select
import socket
import struct
import threading
import time
from collections.abc import Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import BinaryIO, Generic
from urllib.parse import SplitResult, urlsplit

from stridegraph.devices.emulators.faults import Body
from stridegraph.devices.transports import LOOPBACK, Address
from stridegraph.errors import InputError, brief

PATIENCE_S = 3.0
_SETTLE_S, _GLANCE_S = 0.2, 0.02
_DATAGRAM_BYTES = 1400


class Link(Generic[Body]):
    def __init__(self, source: str) -> None:
        self.source = source
        """What `stridegraph live` calls the other end."""
        self.stopping = threading.Event()
        self.refusal: str | None = None
        """The first complaint of the reader."""

    def has_reader(self) -> bool:
        return True

    def send(self, bodies: Sequence[Body]) -> None:
        raise NotImplementedError

    def drain(self) -> None:
        """Give the reader a moment to take what was sent."""

    def close(self) -> None:
        pass


def split_address(text: str, scheme: str, default_port: int) -> tuple[Address, SplitResult]:
    """HOST:PORT, PORT alone, or a URL of the given scheme."""
    try:
        parts = urlsplit(text if "://" in text else f"{scheme}://{':' * text.isdigit()}{text}")
        host, port = parts.hostname or LOOPBACK, default_port if parts.port is None else parts.port
        if parts.scheme == scheme and host.encode("idna") and text.isascii() and text.isprintable() and " " not in text:
            return Address(host, port), parts
    except ValueError:
        pass
    raise InputError(f"{brief(text)} is not an address; write it as {scheme}://{LOOPBACK}:{default_port}")


def _destination(text: str, scheme: str, default_port: int) -> tuple[Address, SplitResult]:
    """Port 0 stands for a free port of this machine, for the reader to listen on."""
    (host, port), parts = split_address(text, scheme, default_port)
    kind = socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM
    try:
        family = socket.getaddrinfo(host, port, type=kind)[0][0]
        if not port:
            with socket.socket(family, kind) as probe:
                probe.bind((host, 0))
                port = probe.getsockname()[1]
    except OSError as error:
        raise InputError(f"cannot send to {brief(text)}: {error.strerror}; check the address") from error
    return Address(host, port), parts


class Stream(Link[bytes]):
    def __init__(self, stream: BinaryIO) -> None:
        super().__init__("-")
        self._stream = stream

    def send(self, bodies: Sequence[bytes]) -> None:
        self._stream.write(b"".join(bodies))
        self._stream.flush()


class Terminal(Link[bytes]):
    """A pseudo-terminal. It waits for a slow reader, and like a real port it drops what nobody has open."""

    def __init__(self, scheme: str, link: Path | None) -> None:
        if not hasattr(os, "openpty"):
            raise InputError("this system has no pseudo-terminals; use --as udp or --as stdout")
        import tty

        self._port, far_end = os.openpty()
        tty.setraw(far_end)
        self._device, self._link = Path(os.ttyname(far_end)), link
        os.close(far_end)
        os.set_blocking(self._port, False)
        self._poll = select.poll()
        self._poll.register(self._port, select.POLLOUT)
        super().__init__(f"{scheme}:{link.absolute() if link else self._device}")
        if link:
            self._name(link)

    def _name(self, link: Path) -> None:
        try:
            # An emulator that was killed leaves its link behind, pointing at nothing or at the number reused here.
            ours = link.is_symlink() and link.readlink().parent == self._device.parent
            if ours and (not link.exists() or link.readlink() == self._device):
                link.unlink()
            link.symlink_to(self._device)
        except OSError as error:
            os.close(self._port)
            raise InputError(f"cannot make the link {link}: {error.strerror}; choose another name") from error

    def _is_open(self) -> bool:
        return not any(events & select.POLLHUP for _, events in self._poll.poll(_GLANCE_S * 1000))

    def has_reader(self) -> bool:
        # A reader empties the port just after it opens it.
        return self._is_open() and not self.stopping.wait(_SETTLE_S)

    def send(self, bodies: Sequence[bytes]) -> None:
        rest = memoryview(b"".join(bodies))
        while rest and self._is_open() and not self.stopping.is_set():
            # A full port is tried again, and one that was just closed ends the loop.
            with contextlib.suppress(OSError):
                rest = rest[os.write(self._port, rest) :]

    def drain(self) -> None:
        """Closing a pseudo-terminal discards what has not been read."""
        give_up_s = time.monotonic() + PATIENCE_S
        while not self.stopping.wait(_SETTLE_S) and self._is_open() and time.monotonic() < give_up_s:
            if not self._unread_bytes():
                return

    def _unread_bytes(self) -> int:
        import fcntl
        import termios

        try:
            far_end = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return 1  # The reader has it exclusively, so there is no telling.
        try:
            return int(struct.unpack("i", fcntl.ioctl(far_end, termios.FIONREAD, bytes(4)))[0])
        finally:
            os.close(far_end)

    def close(self) -> None:
        if self._link and self._link.is_symlink() and self._link.readlink() == self._device:
            self._link.unlink()
        os.close(self._port)


class Datagrams(Link[bytes]):
    """Whole lines, as many to a datagram as are due and fit."""

    def __init__(self, address: str) -> None:
        destination, _ = _destination(address, "udp", 9000)
        super().__init__(f"udp://{destination}")
        family, kind, _, _, target = socket.getaddrinfo(*destination, type=socket.SOCK_DGRAM)[0]
        self._socket = socket.socket(family, kind)
        try:
            self._socket.connect(target)
        except OSError as error:
            self._socket.close()
            raise InputError(f"cannot send to {self.source}: {error.strerror}; check the address") from error

    def has_reader(self) -> bool:
        """A port that nobody listens on refuses an empty datagram, unless a firewall hides that."""
        try:
            self._socket.send(b"")
        except OSError:
            return False
        self.stopping.wait(_GLANCE_S)
        return not self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def send(self, bodies: Sequence[bytes]) -> None:
        datagrams = [b""]
        for body in bodies:
            if datagrams[-1] and len(datagrams[-1]) + len(body) > _DATAGRAM_BYTES:
                datagrams.append(b"")
            datagrams[-1] += body
        for datagram in datagrams:
            with contextlib.suppress(OSError):
                self._socket.send(datagram)

    def close(self) -> None:
        self._socket.close()


class Posts(Link[bytes]):
    """A request for each message. One that finds no listener is lost."""

    def __init__(self, address: str) -> None:
        self._address, parts = _destination(address, "http", 8000)
        self._path = (parts.path.rstrip("/") or "/data") + (f"?{parts.query}" if parts.query else "")
        super().__init__(f"logger://{self._address}")

    def has_reader(self) -> bool:
        try:
            socket.create_connection(self._address, PATIENCE_S).close()
        except OSError:
            return False
        return True

    def send(self, bodies: Sequence[bytes]) -> None:
        for body in bodies:
            if self.stopping.is_set():
                return
            connection = HTTPConnection(*self._address, timeout=PATIENCE_S)
            with contextlib.closing(connection), contextlib.suppress(OSError, HTTPException):
                connection.request("POST", self._path, body, {"Content-Type": "application/json"})
                reply = connection.getresponse()
                text = reply.read(300).decode(errors="replace")
                if reply.status >= 400 and not self.refusal:
                    self.refusal = f"status {reply.status}: {text!r}"
