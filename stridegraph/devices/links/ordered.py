"""A conversation with no sequence numbers, in which only their order ties replies to requests.

A repeated request would step the device twice, so none is repeated once the device has been heard. A lost reply looks
just like a slow device. To tell them apart, requests are held back until the line is quiet: what has not come by then
is lost. A reply too many looks just like a quick device, and shows only while no request is waiting. So the host pauses
when a reply comes sooner than any has lately, now and then in lockstep, and at the end.
"""

import math
from collections import deque
from collections.abc import Callable
from time import perf_counter

from stridegraph.devices.links.codec import Codec, DeviceError, Numbers
from stridegraph.devices.links.link import HASTE_S, RETRY_S
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.requests import LOOK_EVERY, REMEMBERED_REQUESTS, AskingLink

_BOOTING_S = 0.8
_SETTLING_S = 0.3
_ENOUGH_DOUBT = 100
_RECENT_REPLIES = 8
_QUICK_S = 0.001
"""A round trip shorter than this says more about the host than about the device."""
_SOONER = 0.7
_LONGEST_PAUSE_S = 0.2
"""Well within a firmware's watchdog."""
_PAUSE_SHARE = 0.01
_QUIET_S = 0.03
_LONGEST_QUIET_S = 1.0


class OrderedLink(AskingLink):
    """`period_s` is the time between two requests, or 0 if the run waits for every reply."""

    def __init__(
        self, label: str, port: Port, codec: Codec, notify: Callable[[str], None], in_flight: int, period_s: float
    ) -> None:
        super().__init__(label, port, codec, notify, in_flight)
        self.period_s, self.heard, self.lost = period_s, False, 0
        self.extra_replies = self.answered_repeats = 0
        self.early_from = 0
        """The first request that may have been given a later one's reply, since one was lost. 0 if there is none."""
        self._ambiguous_from = self._last_answered = self._repeats = 0
        self._recent_s: deque[float] = deque(maxlen=_RECENT_REPLIES)
        self._quickest_s, self._pause_at_s, self._wary_from_s, self._hold_until_s = math.inf, 0.0, 0.0, 0.0
        self._too_soon = self._parting = self._owed = False
        self._unanswered: deque[int] = deque(maxlen=REMEMBERED_REQUESTS - 1)
        self._usual_s = self._replied_s = self._written_s = 0.0
        self._doubt, self._undelivered = 0, False
        self._look_every = LOOK_EVERY if port.datagrams and not period_s else 1

    @property
    def can_hurry(self) -> bool:
        return self._quickest_s < _QUICK_S and self._look_every > 1 and super().can_hurry

    def repeat_if_overdue(self, timeout_s: float) -> None:
        waited_s = perf_counter() - self.sent_s
        booting = self.port.may_be_deaf and not self.heard and waited_s >= min(_BOOTING_S, timeout_s / 2)
        if booting or (self._undelivered and waited_s >= RETRY_S / 4):
            self._repeats += not self._undelivered
            self.counts.resends += 1
            if self._transmit() and self.counts.requests not in self._unanswered:
                self._unanswered.append(self.counts.requests)

    def settle(self) -> None:
        """After the first reply, which may have been a banner. A device that was only slow answers the repeats too."""
        self._too_soon = True
        banner_s = _QUIET_S if self.port.baud else 0.0
        self._listen_until(perf_counter() + (_SETTLING_S if self._repeats else banner_s + self._pause_s))
        self._too_soon, self._repeats = False, 0
        self._pause_at_s = perf_counter() + _QUICK_S / _PAUSE_SHARE

    def check_step(self) -> None:
        """In lockstep, once the latest request has its reply: pause if that may have been another's, or it is time."""
        if not (self._too_soon or perf_counter() > self._pause_at_s):
            return
        extras, pause_s = self.extra_replies, self._pause_s
        self._listen_until(perf_counter() + pause_s)
        now_s = perf_counter()
        if self.extra_replies > extras:
            self._pause_at_s = now_s
        else:
            self._pause_at_s = now_s + pause_s / _PAUSE_SHARE
            # A device whose pace just varies is not to be held up again and again.
            self._wary_from_s = self._pause_at_s if self._too_soon else 0.0
        self._too_soon = False

    def fall_quiet(self, most_s: float, stopping: Callable[[], bool] = lambda: False) -> bool:
        """Listen until nothing more is to be expected. False if that would take longer than `most_s`."""
        give_up_s = perf_counter() + most_s
        if self._last_answered < self.counts.requests and not self._unanswered and not self.period_s:
            # `hurry` keeps no times.
            self._last_answered, self._replied_s = self.counts.requests, perf_counter()
        self.drain()
        while not stopping():
            quiet_s = min(_QUIET_S + 2 * max(self._recent_s, default=0.0), _LONGEST_QUIET_S)
            allowed_s = self.period_s * self.in_flight * (self.in_flight > 1)
            until_s = max(self._replied_s + quiet_s, self._written_s + max(quiet_s, allowed_s))
            if (left_s := until_s - perf_counter()) <= 0:
                self._drop_unasked()
                return True
            if perf_counter() > give_up_s or (self._parting and until_s > give_up_s):
                break
            self.listen(min(left_s, PATIENT_S))
        return False

    def close_books(self) -> None:
        """After the last wait: what has not come is lost."""
        self._owed = bool(self._unanswered)
        self.counts.missed += sum(number >= self.due for number in self._unanswered)
        self._write_off()

    def part(self, values: Numbers, timeout_s: float, in_haste: bool) -> str:
        """Only on a line that was quiet is a reply sure to be theirs. If that cannot be waited for, they go twice."""
        self._parting, self._too_soon, self._repeats = True, False, 0
        if self._owed or not self.fall_quiet(HASTE_S):
            if (fate := super().part(values, timeout_s, in_haste)) != "confirmed":
                return fate
            if not self.fall_quiet(max(timeout_s, 2 * _LONGEST_QUIET_S)):
                return "unconfirmed"
        return super().part(values, timeout_s, in_haste)

    def silence(self, subject: str, timeout_s: float) -> DeviceError:
        if self._ambiguous_from:
            self.early_from = self.early_from or self._ambiguous_from
            subject = f"answer {len(self._unanswered)} of its requests (this protocol cannot tell which)"
        return super().silence(subject, timeout_s)

    @property
    def _pause_s(self) -> float:
        return min(1.5 * max(self._recent_s, default=0.0) + _QUICK_S, _LONGEST_PAUSE_S)

    def _listen_until(self, until_s: float) -> None:
        while (left_s := until_s - perf_counter()) > 0:
            self.listen(min(left_s, PATIENT_S))
        self._drop_unasked()

    def _drop_unasked(self) -> None:
        self.drain()
        if not self._unanswered:
            if self.codec.holds_part:
                self._take_unasked(None)
            self.codec.drop_partial()

    def _send(self, values: Numbers, number: int) -> None:
        message, unanswered = self.codec.encode(values), self._unanswered
        if not unanswered and (number - 1) % self._look_every == 0:
            self._drop_unasked()
        if self._must_hold_back():
            self.counts.held_back += 1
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
        self._written_s, self.expecting = self.sent_s, True

    def _send_final(self, values: Numbers, number: int, timeout_s: float) -> bool:
        self._message = self.codec.encode(values)
        if not self._unanswered:
            self.drain()
        if written := self.insist_on_writing(self._message, timeout_s):
            self._unanswered.append(number)
        self._written_s = self.sent_s = perf_counter()
        self.expecting = True
        return written

    def _repeat_final(self) -> None:
        """Safe values do no harm twice. Each repeat also stands in for an earlier reply that was lost."""
        if self._transmit():
            self._repeats += 1
            if self.counts.requests not in self._unanswered:
                self._unanswered.append(self.counts.requests)

    def _transmit(self) -> bool:
        self._written_s = self.sent_s = perf_counter()
        written = self.write(self._message)
        self._undelivered = not written
        return written

    def _must_hold_back(self) -> bool:
        if self._too_soon and perf_counter() < self._hold_until_s:
            return True
        self._too_soon = False
        if self._doubt < _ENOUGH_DOUBT or not self._unanswered:
            return False
        self.drain()
        quiet_s = perf_counter() - max(self._replied_s, self._written_s)
        if self._unanswered and quiet_s < min(self._usual_s, self.in_flight * self.period_s) + 1.5 * self.period_s:
            return True
        self._write_off()
        return False

    def _write_off(self) -> None:
        if self._unanswered:
            self.early_from = self.early_from or self._ambiguous_from
            self.codec.drop_partial()
        self.lost += len(self._unanswered)
        self._unanswered.clear()
        self._doubt = self._ambiguous_from = 0

    def _take(self, message: Numbers) -> None:
        self._replied_s = now_s = perf_counter()
        if not self._unanswered:
            self._take_unasked(message)
            return
        self._last_answered = number = self._unanswered.popleft()
        self._answered(number, message)
        round_trip_s = self.round_trips_s[-1] if self.heard else now_s - self._written_s
        if not self._unanswered:
            self._ambiguous_from = 0
        elif number >= self.due and not (self._ambiguous_from or self._parting):
            # Were a reply lost, this would be the next request's, if the device can be that quick.
            since_next_s = now_s - self.asked_s[self._unanswered[0] % REMEMBERED_REQUESTS]
            if not self.period_s or since_next_s >= _SOONER * self._quickest_s:
                self._ambiguous_from = number
        if not (self._parting or self._unanswered) and self._is_too_soon(round_trip_s):
            self._too_soon = True
            self._hold_until_s = (self._written_s + max(self._recent_s) + self.period_s / 2) * bool(self.period_s)
        self.heard, self._quickest_s = True, min(self._quickest_s, round_trip_s)
        self._recent_s.append(round_trip_s)
        if self.period_s:
            self._weigh(self.round_trips_s[-1], late=number < self.due)

    def _is_too_soon(self, round_trip_s: float) -> bool:
        if len(self._recent_s) < _RECENT_REPLIES // 2 or self._replied_s < self._wary_from_s:
            return False
        least_s = min(self._recent_s)
        if self.period_s:
            return round_trip_s < least_s - _SOONER * self.period_s
        return least_s > _QUICK_S and round_trip_s < _SOONER * least_s

    def _take_unasked(self, message: Numbers | None) -> None:
        self.counts.stray_frames += 1
        if not (self.heard or self._written_s):
            return
        if self._repeats:
            self._repeats -= 1
            self.answered_repeats += not self._parting
        else:
            self.extra_replies += 1
            self._look_every = 1
        if self._too_soon and message is not None:
            # What came too soon was not the reply, so this is.
            if self._last_answered in self._early:
                self._early[self._last_answered] = message
            elif self._last_answered == self.due:
                self.deliver(*message, 1.0)

    def _weigh(self, round_trip_s: float, late: bool) -> None:
        """After a loss, every reply seems to be a period slower than usual."""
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
        self._write_off()
        self._undelivered = True
        if self.heard and not (self.period_s or self._parting):
            raise DeviceError(f"{self.label} was disconnected, and this protocol cannot tell which request it had run")
