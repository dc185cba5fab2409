"""One emulated device, playing in a thread."""

import heapq
import math
import shlex
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO, Self

from stridegraph.devices.emulators.boards import belt_lines, csv_lines
from stridegraph.devices.emulators.faults import Faults, Message
from stridegraph.devices.emulators.links import Datagrams, Link, Posts, Stream, Terminal
from stridegraph.devices.emulators.logger import logger_bodies
from stridegraph.devices.emulators.phyphox import Phyphox, phyphox_batches
from stridegraph.devices.emulators.receivers import receiver_messages
from stridegraph.devices.transports import LOOPBACK
from stridegraph.errors import InputError, brief
from stridegraph.recordings.model import SENSOR_SIZES, Recording, is_sensor

_CSV, _RECEIVERS, _PHONES = ("stdout", "serial", "udp"), ("ublox", "nmea"), ("phyphox", "logger")
_KINDS = (*_CSV, "belt", *_RECEIVERS, *_PHONES)
_NEEDS = {"belt": ("acc", "gyro"), "ublox": ("gnss",), "nmea": ("gnss",)}
_MOST_AT_ONCE = 64
_RETRY_S = 0.05


class Emulator:
    """Entering it opens the ports and starts a thread, which waits for a reader and then plays the recording.

    The ports stay open until the block ends. On a network, `to` defaults to a free loopback port.
    """

    def __init__(
        self,
        recording: Recording,
        kind: str,
        *,
        speed: float = 1.0,
        duration_s: float | None = None,
        faults: Faults | None = None,
        to: str | None = None,
        link: Path | None = None,
        receiver: str | None = None,
        checksum: bool = False,
        ios: bool = False,
        stream: BinaryIO | None = None,
    ) -> None:
        self._faults = faults or Faults()
        if kind not in _KINDS or receiver not in (None, *_RECEIVERS):
            wrong, choices = (receiver, _RECEIVERS) if kind in _KINDS else (kind, _KINDS)
            raise InputError(f"there is no emulator called {brief(wrong)}; choose from {', '.join(choices)}")
        for flag, given, kinds in (
            ("--to", to, ("udp", *_PHONES)),
            ("--link", link and not receiver, ("serial", "belt", *_RECEIVERS)),
            ("--receiver", receiver, (*_CSV, "belt", *_PHONES)),
            ("--checksum", checksum, _CSV),
            ("--ios", ios, _PHONES),
            ("--lock", self._faults.locked_s, ("phyphox",)),
            ("--reorder", self._faults.reorder_fraction, (*_CSV, "belt", *_RECEIVERS, "logger")),
        ):
            if given and kind not in kinds:
                raise InputError(f"{flag} does not apply to {kind}, only to {', '.join(kinds)}")
        for label, value in (("speed", speed), ("duration", duration_s)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the {label} must be a number above 0, not {value:g}")
        self.duration_s = min(duration_s or math.inf, recording.duration_s)
        self.recording = self._faults.sensed(_playable(recording, self.duration_s, kind in _CSV))
        """What is sent, with the sensors' faults in it."""
        _require(self.recording, kind, receiver)
        self.started, self.finished = threading.Event(), threading.Event()
        self._kind, self._speed, self._to, self._link, self._receiver = kind, speed, to, link, receiver
        self._checksum, self._ios, self._stream = checksum, ios, stream
        self._ports: list[tuple[Link[Any], Iterator[Message[Any]]]] = []
        self._stopping = threading.Event()
        self._error: Exception | None = None

    @property
    def source(self) -> str:
        """What `open_source` takes to read this device, or `open_receiver` if it is a receiver."""
        return self._ports[0][0].source

    @property
    def receiver_source(self) -> str | None:
        return self._ports[1][0].source if self._receiver else None

    @property
    def live_arguments(self) -> list[str]:
        """What follows `stridegraph live`. A receiver alone is no source, so the motion is left to standard input."""
        if self._kind in _RECEIVERS:
            return ["-", "--receiver", self.source]
        return [self.source, *(["--receiver", self.receiver_source] if self.receiver_source else [])]

    @property
    def live_command(self) -> str:
        return shlex.join(["stridegraph", "live", *self.live_arguments])

    @property
    def cleared(self) -> bool:
        """Whether anyone told the emulated phyphox to destroy its data."""
        return any(isinstance(link, Phyphox) and "clear" in link.commands for link, _ in self._ports)

    @property
    def warnings(self) -> list[str]:
        """What the reader has done that its user should know of."""
        link = self._ports[0][0]
        warnings = ["the reader sent `clear`, which destroys the data on a real phone"] * self.cleared
        if link.refusal:
            warnings.append(f"the listener refused a batch with {link.refusal}")
        return warnings

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether everything was sent in time. Raises what stopped the thread, if anything did."""
        finished = self.finished.wait(timeout_s)
        if error := self._error:
            self._error = None
            raise error
        return finished

    def __enter__(self) -> Self:
        if self._ports:
            raise RuntimeError("an Emulator plays once; make another")
        with ExitStack() as stack:
            for link, messages in self._open():
                stack.callback(link.close)
                link.stopping = self._stopping
                self._ports.append((link, messages))
            threading.Thread(target=self._run, name="emulator", daemon=True).start()
            self._closing = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stopping.set()
        with self._closing:
            # Only a write to a pipe that nobody reads cannot be called off.
            self.finished.wait(1.0 if self._kind == "stdout" else None)
        if kind is None:
            self.wait(0)

    def _open(self) -> Iterator[tuple[Link[Any], Iterator[Message[Any]]]]:
        kind, recording, link = self._kind, self.recording, self._link
        address = self._to or f"{LOOPBACK}:0"
        if self._receiver:
            recording = replace(recording, channels={k: v for k, v in recording.channels.items() if k != "gnss"})
        if kind == "phyphox":
            yield Phyphox(recording, address, self._ios, self._faults), phyphox_batches(recording)
        elif kind == "logger":
            session = uuid.UUID(bytes=self._faults.random("session").bytes(16))
            yield Posts(address), logger_bodies(recording, self._ios, str(session))
        elif kind in _RECEIVERS:
            yield Terminal("serial", link), receiver_messages(recording, kind, self.duration_s)
        else:
            lines = belt_lines(recording) if kind == "belt" else csv_lines(recording, self._checksum, kind != "stdout")
            if kind == "stdout":
                yield Stream(self._stream or sys.stdout.buffer), lines
            else:
                yield Datagrams(address) if kind == "udp" else Terminal(kind, link), lines
        if self._receiver:
            second_link = link.with_name(f"{link.name}-gnss") if link and kind in ("serial", "belt") else link
            yield Terminal("serial", second_link), receiver_messages(self.recording, self._receiver, self.duration_s)

    def _run(self) -> None:
        try:
            for link, _ in self._ports:
                while not link.has_reader():
                    if self._stopping.wait(_RETRY_S):
                        return
            self.started.set()
            self._play()
            for link, _ in self._ports:
                link.drain()
        except Exception as error:
            self._error = error
        finally:
            self.finished.set()

    def _play(self) -> None:
        """Deadlines count from one start, so a late message delays none after it."""
        ports = (zip(self._faulty(number), repeat(link)) for number, (link, _) in enumerate(self._ports))
        start_s = time.monotonic()
        due: list[Any] = []
        port = self._ports[0][0]
        for message, link in heapq.merge(*ports, key=lambda pair: pair[0].time_s):
            deadline_s = start_s + message.time_s / self._speed
            if due and (link is not port or len(due) == _MOST_AT_ONCE or deadline_s > time.monotonic()):
                port.send(due)
                due = []
            if self._stopping.wait(min(deadline_s - time.monotonic(), threading.TIMEOUT_MAX)):
                return
            due.append(message.body)
            port = link
        if due:
            port.send(due)

    def _faulty(self, port: int) -> Iterator[Message[Any]]:
        link, messages = self._ports[port]
        random = self._faults.random(f"corrupt {port}")
        for number, (time_s, body) in enumerate(self._faults.sent(messages, str(port))):
            # Standard output has its header only once. phyphox corrupts its own replies.
            spared = isinstance(link, Phyphox) or (isinstance(link, Stream) and not number)
            yield Message(time_s, body if spared else self._faults.corrupted(body, random))


def _playable(recording: Recording, duration_s: float, any_column: bool) -> Recording:
    channels = {
        name: channel.rows((channel.time_s >= 0) & (channel.time_s <= duration_s))
        for name, channel in recording.channels.items()
        if any_column or is_sensor(name, channel)
    }
    return replace(recording, channels={name: channel for name, channel in channels.items() if channel})


def _require(recording: Recording, kind: str, receiver: str | None) -> None:
    present = {name for name, channel in recording.channels.items() if channel}
    if not present:
        sensors = "samples" if kind in _CSV else f"sensor ({', '.join(SENSOR_SIZES)})"
        raise InputError(f"there is no {sensors} to send as {kind}; choose another recording, or fewer dropouts")
    for device in filter(None, (kind, receiver)):
        # An outage may take every fix and leave the channel.
        missing = [name for name in _NEEDS.get(device, ()) if name not in present | ({"gnss"} & {*recording.channels})]
        if missing:
            raise InputError(f"{device} needs {' and '.join(missing)}, which the recording lacks; choose another kind")
