"""What all conversations with a device share: keeping its port open, and a last word."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from stridegraph.devices.links.codec import Codec, DeviceError, Numbers
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.errors import brief

RETRY_S = 0.1
FINAL_COPIES = 3
HASTE_S = 0.1
"""How long the final values of a run that was cut short may wait for the line."""
_MOST_READS = 256
_STALL_S = 0.1
_STALL_MATTERS_S = 30.0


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
    held_back: int = 0
    unused_nan_replies: int = 0


class Link:
    """By itself it serves a device that only listens. Nothing in it waits but `connect`, `listen` and `part`."""

    deliver: Callable[..., None]
    """Set by the owner. It gets the numbers of a reply that is due, and then 1.0."""

    def __init__(self, label: str, port: Port, codec: Codec, notify: Callable[[str], None]) -> None:
        self.label, self.port, self.codec, self._notify = label, port, codec, notify
        self.counts, self.is_open, self.refusals = Counts(), False, 0
        self.round_trips_s: list[float] = []
        """From each request to its first reply, late or not. The owner empties it."""
        self.dropped_backlog = False
        self.floods = False
        """Set by the owner: whether nothing but a full line holds the host back."""
        self._reopen_s, self._gone = 0.0, False
        self._full_since_s, self._stalled_s = math.inf, -math.inf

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
            written = self.port.write(message)
        except OSError as error:
            self._failed(error)
            return False
        if written:
            self._full_since_s = math.inf
        elif (now_s := time.perf_counter()) > self._full_since_s + _STALL_S:
            self._stalled_s = now_s
        else:
            self._full_since_s = min(self._full_since_s, now_s)
        return written

    def insist_on_writing(self, message: Any, timeout_s: float, stopping: Callable[[], bool] = lambda: False) -> bool:
        give_up_s = time.perf_counter() + timeout_s
        while not self.write(message):
            if time.perf_counter() > give_up_s or stopping():
                return False
            self.listen(PATIENT_S / 10)
        return True

    def flushed(self, timeout_s: float) -> bool:
        try:
            return not self.is_open or self.port.flushed(timeout_s)
        except OSError:
            return False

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

    def part(self, values: Numbers, timeout_s: float, in_haste: bool) -> str:
        """Send the final values, and say how that went: `confirmed`, `unconfirmed`, `sent`, `queued` or `not sent`."""
        message, refusals, fresh_start = self.codec.encode(values), self.refusals, self.codec.fresh_start
        # A datagram may be lost, and no reply would tell.
        copies = FINAL_COPIES if self.port.datagrams else 1
        stuck = not self.flushed(HASTE_S * 3 if in_haste else timeout_s)
        # Further along the line, a backlog cannot be seen.
        stalled = time.perf_counter() < self._stalled_s + _STALL_MATTERS_S
        backed_up = stuck or stalled or (in_haste and self.floods and not self.port.datagrams)
        if (stuck or (backed_up and in_haste)) and fresh_start is not None and self.is_open and self.port.discard():
            # The first copies may be taken for the rest of a message that was cut.
            self.dropped_backlog, message = True, fresh_start + message * FINAL_COPIES
        written = [self.insist_on_writing(message, timeout_s / copies) for _ in range(copies)]
        if not any(written) or self.refusals - refusals >= 2:
            return "not sent"
        return "sent" if self.flushed(timeout_s) and not backed_up else "queued"

    def silence(self, subject: str, timeout_s: float) -> DeviceError:
        cure, codec = "check that it is running and connected, or raise the block's timeout_s", self.codec
        line = codec.last_garbage.decode("ascii", "replace")
        if not self.is_open:
            cure = "its port is gone: check the cable"
        elif self._full_since_s < math.inf:
            cure = "its line is full, so it reads too slowly or not at all: use --realtime, or raise timeout_s"
        elif line and line.isascii() and line.isprintable():
            cure = f"its last line that was no reply is {brief(line)}: check the block's size, and the firmware"
        elif garbage := codec.unframed_bytes:
            rate = "the baud rate, " * bool(self.port.baud)
            cure = (
                f"{garbage} bytes from it were no replies: check {rate}the block's protocol and size, and the firmware"
            )
        return DeviceError(f"{self.label} did not {subject} within {timeout_s:g} s; {cure}")

    def summary(self) -> dict[str, Any]:
        codec = self.codec
        return {**asdict(self.counts), "garbage_bytes": codec.garbage_bytes, "out_of_range": codec.out_of_range}

    def _pass_over(self, values: Numbers) -> None:
        """The graph will never see this reply, but it still tells of the device."""
        self.counts.unused_nan_replies += not all(map(math.isfinite, values))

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
