"""What all conversations with a device share: keeping its port open, and a last word."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from stridegraph.devices.links.codec import Codec, DeviceError, Numbers
from stridegraph.devices.links.port import PATIENT_S, Port

RETRY_S = 0.1
FINAL_COPIES = 3
_MOST_READS = 256


@dataclass(slots=True)
class Counts:
    requests: int = 0
    replies: int = 0
    missed: int = 0
    late_replies: int = 0
    stray_frames: int = 0
    resends: int = 0
    unsent: int = 0
    disconnections: int = 0
    restarts: int = 0


class Link:
    """By itself it serves a device that only listens. Nothing in it waits but `connect`, `listen` and `part`."""

    deliver: Callable[..., None]
    """Set by the owner. It gets the numbers of a reply that is due, and then 1.0."""

    def __init__(self, label: str, port: Port, codec: Codec, notify: Callable[[str], None]) -> None:
        self.label, self.port, self.codec, self._notify = label, port, codec, notify
        self.counts, self.is_open, self.refusals = Counts(), False, 0
        self.round_trips_s: list[float] = []
        """From each request to its first reply, late or not. The owner empties it."""
        self._reopen_s, self._gone = 0.0, False

    def connect(self, timeout_s: float) -> None:
        """A server that is still starting gets `timeout_s`."""
        give_up_s = time.perf_counter() + timeout_s
        while not self.is_open:
            try:
                self.port.open(timeout_s)
                self.is_open = True
            except OSError as error:
                if not isinstance(error, ConnectionRefusedError) or time.perf_counter() > give_up_s:
                    cause = str(error.strerror or error)
                    cure = "" if ";" in cause else "; check the address"
                    raise DeviceError(f"cannot open {self.label}: {cause}{cure}") from None
                time.sleep(RETRY_S)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            with contextlib.suppress(OSError):
                self.port.close()

    def write(self, message: Any) -> bool:
        """Whether the port took it."""
        if not (self.is_open or self._reopen()):
            return False
        try:
            return self.port.write(message)
        except OSError as error:
            self._failed(error)
            return False

    def insist_on_writing(self, message: Any, timeout_s: float) -> bool:
        give_up_s = time.perf_counter() + timeout_s
        while not self.write(message):
            if time.perf_counter() > give_up_s:
                return False
            self.listen(PATIENT_S / 10)
        return True

    def listen(self, timeout_s: float) -> bool:
        """Take in what the device says within the time, and tell whether it said anything."""
        if not (self.is_open or self._reopen()):
            time.sleep(timeout_s)
            return False
        try:
            received = self.port.read(timeout_s)
        except OSError as error:
            self._failed(error)
            return False
        if not received:
            return False
        for message in self.codec.decode(received):
            self._take(message)
        return True

    def drain(self) -> None:
        """Take in what has come, without waiting."""
        for _ in range(_MOST_READS):
            if not self.listen(0.0):
                break

    def part(self, values: Numbers, timeout_s: float) -> str:
        """Send the final values, and say how that went: `confirmed`, `unconfirmed`, `sent` or `not sent`."""
        message, refusals = self.codec.encode(values), self.refusals
        # A datagram may be lost, and no reply would tell.
        copies = FINAL_COPIES if self.port.datagrams else 1
        written = [self.insist_on_writing(message, timeout_s / copies) for _ in range(copies)]
        return "sent" if any(written) and self.refusals - refusals < 2 else "not sent"

    def silence(self, subject: str, timeout_s: float) -> DeviceError:
        cure = "check that it is running and connected, or raise the block's timeout_s"
        if not self.is_open:
            cure = "its port is gone: check the cable"
        elif garbage := self.codec.unframed_bytes:
            rate = "the baud rate, " * bool(self.port.baud)
            cure = (
                f"{garbage} bytes from it were no replies: check {rate}the block's protocol and size, and the firmware"
            )
        return DeviceError(f"{self.label} did not {subject} within {timeout_s:g} s; {cure}")

    def summary(self) -> dict[str, Any]:
        return {**asdict(self.counts), "garbage_bytes": self.codec.garbage_bytes}

    def _take(self, message: Any) -> None:
        self.counts.stray_frames += 1

    def _refused(self) -> None:
        """An earlier datagram found nobody listening."""
        self.refusals += 1

    def _disconnected(self) -> None:
        self.codec.drop_partial()

    def _reopen(self) -> bool:
        if not self._gone and time.perf_counter() >= self._reopen_s:
            with contextlib.suppress(OSError):
                self.port.open(PATIENT_S)
                self.is_open = True
                self._notify(f"{self.label} is back")
            self._reopen_s = time.perf_counter() + RETRY_S
        return self.is_open

    def _failed(self, error: OSError) -> None:
        if isinstance(error, BlockingIOError):
            return
        if isinstance(error, ConnectionRefusedError):
            self._refused()
            return
        reason = self.port.gone_for_good()
        self.close()
        if reason:
            self._gone = True
            raise DeviceError(f"{self.label}: {reason}; it must go on answering until the run ends")
        self.counts.disconnections += 1
        self._notify(f"{self.label} is disconnected; trying to open it again")
        self._disconnected()
