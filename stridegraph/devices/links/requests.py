"""A device that answers requests, of which several may be under way."""

import select
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

from stridegraph.devices.links.codec import Codec, Numbers
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.port import CHUNK_BYTES, PATIENT_S, Port
from stridegraph.errors import InputError

REMEMBERED_REQUESTS = 256
LOOK_EVERY = 64
"""Requests, in lockstep, between two looks for a datagram that nobody asked for."""
_PARTING_S = 1.0


class AskingLink(Link, ABC):
    """Requests count from 1. A reply is due, and is delivered, once `in_flight - 1` later requests have gone."""

    def __init__(self, label: str, port: Port, codec: Codec, notify: Callable[[str], None], in_flight: int) -> None:
        super().__init__(label, port, codec, notify)
        self.in_flight, self.due = in_flight, 1 - in_flight
        self.waiting = False
        """Whether the reply that is due has yet to come."""
        self.expecting = False
        """Whether the reply to the latest request has yet to come, and still may."""
        self.sent_s = 0.0
        self.asked_s = [0.0] * REMEMBERED_REQUESTS
        """By the request's number, modulo their count."""
        self._sent_when_heard = 0
        self._early: dict[int, Numbers] = {}
        self._message: Any = None

    def ask(self, values: Numbers) -> None:
        counts = self.counts
        if self.waiting:
            counts.missed += 1
        self.due = due = self.due + 1
        if due in self._early:
            self.waiting = False
            self.deliver(*self._early.pop(due), 1.0)
        else:
            self.waiting = due > 0
        # Counted first: were an exception to leave the number free, the final values would pass for a repeat.
        number = counts.requests = counts.requests + 1
        self._send(values, number)
        self.asked_s[number % REMEMBERED_REQUESTS] = self.sent_s

    @property
    def unheard(self) -> int:
        """Against the clock: how many requests there have been since the last reply, late or not."""
        return self.counts.requests - self.counts.held_back - self._sent_when_heard

    @property
    def can_hurry(self) -> bool:
        return self.in_flight == 1 and not self.expecting and self.is_open and self.port.plain_socket() is not None

    def hurry(self, requests: Iterator[Numbers]) -> Numbers | None:
        """Lockstep by the shortest way, for as long as each datagram is just the reply to its request.

        Anything else is left to the ordinary way. Returns a request that it took and could not send.
        """
        line, encode, plain_reply = self.port.plain_socket(), self.codec.encode, self.codec.plain_reply
        assert line
        send, receive, deliver, note = line.send, line.recv, self.deliver, self.round_trips_s.append
        number = first = spent = self.counts.requests
        try:
            for values in requests:
                if number % LOOK_EVERY == 0 and select.select([line], [], [], 0)[0]:
                    return values
                sent_s, datagram = perf_counter(), b""
                spent = number + 1
                try:
                    send(message := encode(values, spent))
                except (OSError, InputError):
                    spent = number
                    return values
                try:
                    deliver(*plain_reply(datagram := receive(CHUNK_BYTES), spent), 1.0)
                except (OSError, ValueError, struct.error):
                    break
                note(perf_counter() - sent_s)
                number = spent
            else:
                return None
        finally:
            self.counts.requests = self.due = spent
            self.counts.replies += number - first
        self.asked_s[self.due % REMEMBERED_REQUESTS] = self.sent_s = sent_s
        self._message, self.waiting = message, True
        self._await(self.due)
        for each in self.codec.decode(datagram):
            self._take(each)
        return None

    @abstractmethod
    def repeat_if_overdue(self, timeout_s: float) -> None:
        """While the run waits: send the latest request again, if that is safe and may help."""

    def part(self, values: Numbers, timeout_s: float, in_haste: bool) -> str:
        counts, began_s = self.counts, perf_counter()
        answered, heard_s, patience_s = len(self.round_trips_s), began_s, min(timeout_s, _PARTING_S)
        self.deliver = lambda *_: None
        number = counts.requests = counts.requests + 1
        written = self._send_final(values, number, patience_s)
        self.asked_s[number % REMEMBERED_REQUESTS] = self.sent_s
        # Replies to earlier requests show that a backlog is moving.
        while written and self.expecting and (now_s := perf_counter()) < min(heard_s + patience_s, began_s + timeout_s):
            if len(self.round_trips_s) > answered:
                answered, heard_s = len(self.round_trips_s), now_s
            elif now_s - max(heard_s, self.sent_s) > patience_s / 4:
                self._repeat_final()
            self.listen(PATIENT_S)
        return "not sent" if not written else "unconfirmed" if self.expecting else "confirmed"

    @abstractmethod
    def _send(self, values: Numbers, number: int) -> None:
        """Set `sent_s` and `expecting` too."""

    @abstractmethod
    def _await(self, number: int) -> None:
        """A request has gone."""

    @abstractmethod
    def _send_final(self, values: Numbers, number: int, timeout_s: float) -> bool: ...

    @abstractmethod
    def _repeat_final(self) -> None: ...

    def _answered(self, number: int, values: Numbers) -> None:
        counts = self.counts
        self.round_trips_s.append(perf_counter() - self.asked_s[number % REMEMBERED_REQUESTS])
        self._sent_when_heard = counts.requests - counts.held_back
        if number == counts.requests:
            self.expecting = False
        if number == self.due:
            counts.replies += 1
            self.waiting = False
            self.deliver(*values, 1.0)
        elif number > self.due:
            counts.replies += 1
            self._early[number] = values
        else:
            counts.late_replies += 1
            self._pass_over(values)
