"""The conversation of wire protocol 1: a greeting, and numbered requests that are safe to repeat."""

import os
from collections.abc import Callable
from time import perf_counter

from stridegraph.devices.links import frames
from stridegraph.devices.links.codec import DeviceError, Numbers
from stridegraph.devices.links.frames import REPLY, SEQUENCES, Frame, FrameCodec
from stridegraph.devices.links.link import RETRY_S
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.requests import REMEMBERED_REQUESTS, AskingLink


class NumberedLink(AskingLink):
    codec: FrameCodec

    def __init__(
        self, label: str, port: Port, codec: FrameCodec, notify: Callable[[str], None], in_flight: int, step_s: float
    ) -> None:
        super().__init__(label, port, codec, notify, in_flight)
        self._session, self._greeted = int.from_bytes(os.urandom(4)), False
        hello = frames.HELLO_BODY.pack(frames.VERSION, self._session, *codec.counts, step_s)
        self._hello = frames.encode(frames.HELLO, 0, hello)
        self._unanswered = [0] * REMEMBERED_REQUESTS

    def connect(self, timeout_s: float) -> None:
        """Greet the device again and again, since many boards restart when their port opens."""
        super().connect(timeout_s)
        give_up_s = perf_counter() + timeout_s
        while not self._greeted:
            if (now_s := perf_counter()) > give_up_s:
                raise self.silence("answer the greeting", timeout_s)
            if now_s - self.sent_s >= RETRY_S:
                self._transmit()
            self.listen(PATIENT_S)

    def repeat_if_overdue(self, timeout_s: float) -> None:
        if perf_counter() - self.sent_s >= min(RETRY_S, timeout_s / 4):
            self.counts.resends += 1
            self._transmit()

    def _send(self, values: Numbers, number: int) -> None:
        self._message = self.codec.encode(values, number)
        if not self._transmit():
            self.counts.unsent += 1
        self._await(number)

    def _await(self, number: int) -> None:
        self._unanswered[number % REMEMBERED_REQUESTS], self.expecting = number, True

    def _send_final(self, values: Numbers, number: int, timeout_s: float) -> bool:
        self._message = self.codec.encode(values, number)
        self._await(number)
        return self._transmit() or self.insist_on_writing(self._message, timeout_s)

    def _repeat_final(self) -> None:
        self._transmit()

    def _transmit(self) -> bool:
        """Send the latest request, after the greeting if that is owed."""
        self.sent_s = perf_counter()
        if not self._greeted:
            self.write(self._hello)
        return bool(self._message) and self.write(self._message)

    def _take(self, message: Frame) -> None:
        kind, sequence, body = message
        number = self._unanswered[place := sequence % REMEMBERED_REQUESTS]
        is_open = number and number % SEQUENCES == sequence
        if kind == REPLY and is_open and len(body) == self.codec.reply.size:
            self._unanswered[place] = 0
            self._answered(number, self.codec.reply.unpack(body))
        elif kind == frames.WELCOME and len(body) >= frames.WELCOME_BODY.size:
            self._check_welcome(body)
        elif kind == frames.STRANGER and self._greeted and is_open:
            self._greeted = False
            self._unanswered = [each * (each == self.counts.requests) for each in self._unanswered]
            self.counts.restarts += 1
            self._notify(f"{self.label} restarted, and lost its state")
            self._transmit()
        else:
            self.counts.stray_frames += 1

    def _check_welcome(self, body: bytes) -> None:
        version, session, takes, gives = frames.WELCOME_BODY.unpack_from(body)
        if session != self._session:
            return
        if version != frames.VERSION:
            raise DeviceError(f"{self.label} speaks protocol {version}, not {frames.VERSION}; update its firmware")
        if (takes, gives) != (counts := self.codec.counts):
            raise DeviceError(
                f"{self.label} takes {takes} number(s) and replies with {gives}, but the block sends {counts[0]} "
                f"and expects {counts[1]}; change the block's `in` or `size`, or the firmware"
            )
        self._greeted = True
