"""One device's conversation: the greeting, requests, resends and reconnection. Only `listen` ever waits."""

import contextlib
import os
import select
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stridegraph.devices.links import protocol
from stridegraph.devices.links.ports import port_for
from stridegraph.errors import InputError

_REOPEN_S = 0.1
_REMEMBERED_REQUESTS = 256
_COUNTS = ("requests", "replies", "missed", "late_replies", "stray_frames", "resends", "disconnections", "restarts")


class DeviceError(InputError):
    """A device that cannot be reached, does not fit, or does not answer."""


class Link:
    """`on_round_trip` gets the seconds from each request to its first reply, late or not."""

    def __init__(
        self,
        name: str,
        address: str,
        sizes: tuple[int, int],
        step_s: float,
        on_round_trip: Callable[[float], None],
        notify: Callable[[str], None],
    ) -> None:
        self.label = f"device '{name}' ({address})"
        self.descriptor: int | None = None
        self.greeted = False
        self.waiting = False
        """Whether the latest request is still unanswered."""
        self.asked_s = self.sent_s = 0.0
        self.counts = Counter(dict.fromkeys(_COUNTS, 0))
        self._port, self._sizes, self._on_round_trip, self._notify = port_for(address), sizes, on_round_trip, notify
        self._session = int.from_bytes(os.urandom(4))
        hello = protocol.HELLO_BODY.pack(protocol.VERSION, self._session, *sizes, step_s)
        self._hello, self._request = protocol.encode(protocol.HELLO, 0, hello), b""
        self._cleanup, self._decoder = contextlib.ExitStack(), protocol.Decoder()
        self._sequence, self._reopen_s = 0, 0.0
        self._unanswered_s: dict[int, float] = {}
        self._reply: NDArray[np.float32] | None = None

    def connect(self, timeout_s: float) -> None:
        """Open the port and greet the device, again and again, since many boards restart when their port opens."""
        try:
            self._open()
        except OSError as error:
            raise DeviceError(f"cannot open {self.label}: {error.strerror or error}; check the address") from None
        give_up_s = time.perf_counter() + timeout_s
        while not self.greeted:
            if (now_s := time.perf_counter()) > give_up_s:
                raise self.silence("the greeting", timeout_s)
            if now_s - self.sent_s >= _REOPEN_S:
                self.transmit()
            listen([self], _REOPEN_S)

    def close(self) -> None:
        self.descriptor = None
        self._cleanup.close()

    def ask(self, values: NDArray[np.float64]) -> None:
        """Send a new request. From now on, a reply to any earlier one is late."""
        self._sequence = (self._sequence + 1) % protocol.SEQUENCES
        with np.errstate(over="ignore"):
            self._request = protocol.encode(protocol.TICK, self._sequence, values.astype("<f4").tobytes())
        self.counts["requests"] += 1
        self.counts["missed"] += self.waiting
        self.waiting, self._reply = True, None
        self._unanswered_s.pop((self._sequence - _REMEMBERED_REQUESTS) % protocol.SEQUENCES, None)
        self._unanswered_s[self._sequence] = self.asked_s = time.perf_counter()
        self.transmit()

    def take_reply(self) -> NDArray[np.float32] | None:
        reply, self._reply = self._reply, None
        return reply

    def transmit(self) -> None:
        """Send the latest request, after the greeting if that is owed. What a full port will not take is dropped."""
        self.sent_s = time.perf_counter()
        if self.descriptor is None and self.sent_s >= self._reopen_s:
            self._reopen_s = self.sent_s + _REOPEN_S
            with contextlib.suppress(OSError):
                self._open()
                self._notify(f"{self.label} is back")
        for frame in (b"" if self.greeted else self._hello, self._request):
            if frame and self.descriptor is not None:
                try:
                    os.write(self.descriptor, frame)
                except OSError as error:
                    self._failed(error)

    def receive(self) -> None:
        if self.descriptor is None:
            return
        try:
            received = os.read(self.descriptor, 4096)
            if not received and self._port.is_stream:
                raise OSError("the port closed")
        except OSError as error:
            self._failed(error)
            return
        for frame in self._decoder.feed(received):
            self._take(frame)

    def silence(self, request: str, timeout_s: float) -> DeviceError:
        cure = "check that it is running and connected, or raise the block's timeout_s"
        if self.descriptor is None:
            cure = "its port is gone: check the cable"
        elif garbage := self._decoder.unframed_bytes:
            cure = f"{garbage} bytes from it were no frames: check the baud rate and the firmware"
        return DeviceError(f"{self.label} did not answer {request} within {timeout_s:g} s; {cure}")

    def summary(self) -> dict[str, Any]:
        return {**self.counts, "garbage_bytes": self._decoder.garbage_bytes}

    def _open(self) -> None:
        with contextlib.ExitStack() as cleanup:
            descriptor = self._port.open(cleanup)
            os.set_blocking(descriptor, False)
            self.descriptor, self._cleanup = descriptor, cleanup.pop_all()

    def _failed(self, error: OSError) -> None:
        # A refused datagram means only that nobody listens yet.
        if isinstance(error, BlockingIOError | ConnectionRefusedError):
            return
        if reason := self._port.gone_for_good(error):
            raise DeviceError(f"{self.label}: {reason}; it must go on answering until the run ends")
        with contextlib.suppress(OSError):
            self.close()
        self.counts["disconnections"] += 1
        self._notify(f"{self.label} is disconnected; trying to open it again")

    def _take(self, frame: protocol.Frame) -> None:
        if frame.kind == protocol.WELCOME and len(frame.body) >= protocol.WELCOME_BODY.size:
            self._check_welcome(frame.body)
        elif frame.kind == protocol.STRANGER and self.greeted and frame.sequence in self._unanswered_s:
            self.greeted = False
            self._unanswered_s = {self._sequence: self.asked_s} if self.waiting else {}
            self.counts["restarts"] += 1
            self._notify(f"{self.label} restarted, and lost its state")
            self.transmit()
        elif (
            frame.kind == protocol.REPLY
            and len(frame.body) == 4 * self._sizes[1]
            and frame.sequence in self._unanswered_s
        ):
            self._on_round_trip(time.perf_counter() - self._unanswered_s.pop(frame.sequence))
            in_time = frame.sequence == self._sequence
            self.counts["replies" if in_time else "late_replies"] += 1
            if in_time:
                self.waiting, self._reply = False, np.frombuffer(frame.body, "<f4")
        else:
            self.counts["stray_frames"] += 1

    def _check_welcome(self, body: bytes) -> None:
        version, session, takes, gives = protocol.WELCOME_BODY.unpack_from(body)
        if session != self._session:
            return
        if version != protocol.VERSION:
            raise DeviceError(f"{self.label} speaks protocol {version}, not {protocol.VERSION}; update its firmware")
        if (takes, gives) != self._sizes:
            raise DeviceError(
                f"{self.label} takes {takes} number(s) and replies with {gives}, but the block sends {self._sizes[0]} "
                f"and expects {self._sizes[1]}; change the block's `in` or `size`, or the firmware"
            )
        self.greeted = True


def listen(links: Sequence[Link], timeout_s: float) -> None:
    """Wait until any of the devices says something, or the time is up, and take it in."""
    open_links = {link.descriptor: link for link in links if link.descriptor is not None}
    for descriptor in select.select(list(open_links), [], [], max(timeout_s, 0.0))[0]:
        open_links[descriptor].receive()
