"""What carries a device's messages."""

import socket
import time
from abc import ABC, abstractmethod
from typing import Any

PATIENT_S = 0.02
"""The longest single wait, so that a request to stop is seen soon."""
CHUNK_BYTES = 4096


class Port(ABC):
    """Making one only checks the address. `open`, `read` and `write` raise OSError."""

    datagrams = False
    """Whether messages arrive whole, and may be lost without a trace."""
    may_be_deaf = False
    """Whether what is written soon after opening may go unheard, as while a board boots."""
    must_speak_first = False
    """Whether the device learns where to send only from what it is sent."""
    ended_well = False
    """Whether the other end has closed in good order."""
    baud = 0
    bits_per_byte = 10
    duplex = True

    @abstractmethod
    def open(self, timeout_s: float) -> None: ...

    @abstractmethod
    def read(self, timeout_s: float) -> Any:
        """What has arrived, or something false. It waits at most `timeout_s`, and may give up sooner."""

    @abstractmethod
    def write(self, message: Any) -> bool:
        """Take a message whole, or not at all if the line is backed up."""

    @abstractmethod
    def close(self) -> None:
        """After a short wait for what was written to leave."""

    def flushed(self, timeout_s: float) -> bool:
        """Wait for what was written to leave, as far as that can be seen, and tell whether it has."""
        return True

    def discard(self) -> bool:
        """Give up what has yet to leave, if that is possible. It may cut a message."""
        return False

    def plain_socket(self) -> socket.socket | None:
        """If `write` is just a socket's `send`, and a patient `read` its `recv`: that socket."""
        return None

    def gone_for_good(self) -> str | None:
        """After a failure to read or write: why there is no use in opening it again."""
        return None


class NonBlockingStream(Port):
    """Keeps the rest of a message that only partly fitted, so that none is ever cut."""

    _unsent = b""

    @abstractmethod
    def _write_some(self, data: bytes) -> int: ...

    def write(self, message: bytes) -> bool:
        if self._unsent and not self._flush():
            return False
        self._unsent = message
        self._flush()
        return True

    def flushed(self, timeout_s: float) -> bool:
        give_up_s = time.monotonic() + timeout_s
        while self._unsent and not self._flush() and time.monotonic() < give_up_s:
            time.sleep(PATIENT_S / 10)
        return not self._unsent

    def _flush(self) -> bool:
        try:
            self._unsent = self._unsent[self._write_some(self._unsent) :]
        except BlockingIOError:
            return False
        return not self._unsent
