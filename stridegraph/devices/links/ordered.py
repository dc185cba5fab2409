"""A conversation with no sequence numbers, in which only their order ties replies to requests.

A repeated request would step the device twice, so none is repeated once the device has been heard. A lost reply looks
just like a slow device. To tell them apart, requests are held back until the line is quiet: what has not come by then
is lost.
"""

from collections import deque
from collections.abc import Callable
from time import perf_counter

from stridegraph.devices.links.codec import Codec, DeviceError, Numbers
from stridegraph.devices.links.link import RETRY_S
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.requests import LOOK_EVERY, REMEMBERED_REQUESTS, AskingLink

_BOOTING_S = 0.8
_SETTLING_S = 0.3
_ENOUGH_DOUBT = 100


class OrderedLink(AskingLink):
    """`period_s` is the time between two requests, or 0 if the run waits for every reply."""

    def __init__(
        self, label: str, port: Port, codec: Codec, notify: Callable[[str], None], in_flight: int, period_s: float
    ) -> None:
        super().__init__(label, port, codec, notify, in_flight)
        self.period_s, self.heard, self.lost = period_s, False, 0
        self._unanswered: deque[int] = deque(maxlen=REMEMBERED_REQUESTS - 1)
        self._usual_s = self._replied_s = self._written_s = 0.0
        self._doubt, self._undelivered, self._repeated = 0, False, False
        self._look_every = LOOK_EVERY if port.datagrams and not period_s else 1

    @property
    def outstanding(self) -> int:
        return len(self._unanswered)

    @property
    def can_hurry(self) -> bool:
        return self.heard and self._look_every > 1 and super().can_hurry

    def repeat_if_overdue(self, timeout_s: float) -> None:
        waited_s = perf_counter() - self.sent_s
        booting = self.port.may_be_deaf and not self.heard and waited_s >= min(_BOOTING_S, timeout_s / 2)
        if booting or (self._undelivered and waited_s >= RETRY_S / 4):
            self._repeated |= not self._undelivered
            self.counts.resends += 1
            if self._transmit() and self.counts.requests not in self._unanswered:
                self._unanswered.append(self.counts.requests)

    def settle(self) -> None:
        """After the first reply. A device that was only slow will answer the repeats too."""
        until_s = perf_counter() + _SETTLING_S * self._repeated
        while perf_counter() < until_s:
            self.listen(PATIENT_S)

    def _send(self, values: Numbers, number: int) -> None:
        message, unanswered = self.codec.encode(values), self._unanswered
        if not unanswered and (number - 1) % self._look_every == 0:
            self.drain()
            self.codec.drop_partial()
        elif self._doubt >= _ENOUGH_DOUBT and not self._has_gone_quiet():
            self.counts.unsent += 1
            self.sent_s, self.expecting = perf_counter(), False
            return
        self._message, self.expecting = message, True
        if self._transmit():
            unanswered.append(number)
        elif self.period_s and self.heard:
            self.counts.unsent += 1
            self.expecting = False

    def _await(self, number: int) -> None:
        self._unanswered.append(number)
        self.expecting = True

    def _send_final(self, values: Numbers, number: int, timeout_s: float) -> bool:
        self._message = self.codec.encode(values)
        if not self._unanswered:
            self.drain()
        if written := self.insist_on_writing(self._message, timeout_s):
            self._unanswered.append(number)
        self.sent_s, self.expecting = perf_counter(), True
        return written

    def _repeat_final(self) -> None:
        """Safe values do no harm twice. Each repeat also stands in for an earlier reply that was lost."""
        if self.port.datagrams or not self.heard:
            self._transmit()

    def _transmit(self) -> bool:
        self._written_s = self.sent_s = perf_counter()
        written = self.write(self._message)
        self._undelivered = not written
        return written

    def _has_gone_quiet(self) -> bool:
        self.drain()
        quiet_s = perf_counter() - max(self._replied_s, self._written_s)
        if self._unanswered and quiet_s < min(self._usual_s, self.in_flight * self.period_s) + 1.5 * self.period_s:
            return False
        self.lost += len(self._unanswered)
        self._unanswered.clear()
        self._doubt = 0
        return True

    def _take(self, message: Numbers) -> None:
        if not self._unanswered:
            self.counts.stray_frames += 1
            self._look_every = 1
            return
        self.heard, number = True, self._unanswered.popleft()
        self._answered(number, message)
        if self.period_s:
            self._weigh(self.round_trips_s[-1], late=number < self.due)

    def _weigh(self, round_trip_s: float, late: bool) -> None:
        """After a loss, every reply seems to be a period slower than usual."""
        self._replied_s = perf_counter()
        if not self._unanswered:
            self._usual_s, self._doubt = round_trip_s, 0
        elif round_trip_s > self._usual_s + self.period_s * 0.7:
            self._doubt += _ENOUGH_DOUBT if late else _ENOUGH_DOUBT // 20
        else:
            self._doubt = self._doubt + 1 if late else 0

    def _refused(self) -> None:
        super()._refused()
        self._undelivered = not self.heard

    def _disconnected(self) -> None:
        super()._disconnected()
        if self.heard and not self.period_s:
            raise DeviceError(f"{self.label} was disconnected, and this protocol cannot tell which request it had run")
        self._undelivered, self._doubt = True, 0
        self._unanswered.clear()
