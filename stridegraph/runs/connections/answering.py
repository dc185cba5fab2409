"""A device that answers each request."""

from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, cast

from stridegraph.devices.links.codec import Codec, Numbers
from stridegraph.devices.links.frames import FrameCodec
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.numbered import NumberedLink
from stridegraph.devices.links.ordered import OrderedLink
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.requests import REMEMBERED_REQUESTS, AskingLink
from stridegraph.graphs import Graph
from stridegraph.runs.connections.connection import SILENT_RUNS, Connection, Host

_TURN_S = 0.001
"""How long one device is listened to while another may be answering."""


class Answering(Connection):
    link: AskingLink

    def __init__(self, graph: Graph, name: str, address: str, host: Host) -> None:
        self._begun, self._in_time = False, True
        super().__init__(graph, name, address, host)
        # Only the latest numbered request can be repeated, and only a lone unnumbered one is known when it is lost.
        # So exact lockstep has one under way at a time, unless it must keep up with live samples.
        self._one_at_a_time = not host.pacer and (isinstance(self.link, NumberedLink) or not host.live)
        self._checks_step = isinstance(self.link, OrderedLink) and self._one_at_a_time

    @property
    def mode(self) -> str:  # type: ignore[override]
        return "deadline" if self._host.pacer and self.block.when_late != "wait" else "lockstep"

    def gather(self, tick: int) -> None:
        link, pacer = self.link, self._host.pacer
        if not link.expecting:
            self._check_step()
        elif not self._begun:
            self._begin(tick)
        elif pacer is None:
            if link.waiting or self._one_at_a_time:
                link.listen(PATIENT_S)
                if link.expecting:
                    self._insist(tick, self._one_at_a_time)
                self._check_step()
        else:
            runs = tick % self.every == 0
            if runs and self.block.when_late == "wait":
                self._insist(tick, False)
            self._listen_until(pacer.next_deadline_s, link.due if runs else 0)

    def glance(self, tick: int) -> None:
        if self.link.waiting:
            self.link.drain()

    def conclude(self, tick: int) -> None:
        link = self.link
        if self.mode == "lockstep" or not self._begun:
            self._insist(tick, True)
        else:
            self._listen_until(link.sent_s + self.period_s * link.in_flight, 0)
            if link.unheard >= (SILENT_RUNS if link.is_open else 1):
                self.gone_at_end = not self._is_heard_at_last(lambda: link.unheard > 0)
        if isinstance(link, OrderedLink):
            link.fall_quiet(self.block.timeout_s, self._is_stopping)
            if not self._host.stopping:
                link.close_books()

    def hurry(self, ticks: Callable[[Any], Iterator[Numbers]]) -> bool:
        if not self.link.can_hurry:
            return False
        if self.link.hurry(ticks(self._outbox)) is not None:
            self._outbox[-1] = 1.0  # type: ignore[call-overload]
        return True

    def _linked(self, label: str, port: Port, codec: Codec) -> Link:
        block, notify = self.block, self._host.notify
        if isinstance(codec, FrameCodec):
            self._begun = True
            return NumberedLink(label, port, codec, notify, block.reply_ticks, block.dt_s)
        return OrderedLink(label, port, codec, notify, block.reply_ticks, self.period_s * (self.mode == "deadline"))

    def _ask(self, values: Numbers, tick: int) -> None:
        if self.period_s:
            self._in_time = not self.link.waiting
            self._note_lateness(self.link.waiting, tick)
        self.link.ask(values)

    def _check_step(self) -> None:
        if self._checks_step and self._begun and not self._host.stopping:
            cast(OrderedLink, self.link).check_step()

    def _begin(self, tick: int) -> None:
        """With no greeting, the first reply shows that the device is up. The clock waits for it."""
        self.first_request_s = (tick - 1) / self._rate_hz
        self._insist(tick, True)
        cast(OrderedLink, self.link).settle()
        self._begun = True
        if self._host.pacer:
            self._host.pacer.resume()

    def _insist(self, tick: int, on_latest: bool) -> None:
        link, timeout_s = self.link, self.block.timeout_s
        asked_s = link.asked_s[link.counts.requests % REMEMBERED_REQUESTS]
        while link.expecting and (on_latest or link.waiting) and not self._host.stopping:
            overdue = perf_counter() - asked_s > timeout_s
            # The host may have been held up itself, so what has come is read before anything is concluded.
            if link.listen(PATIENT_S) and not (link.expecting and overdue):
                continue
            if overdue:
                raise link.silence(f"answer the tick at {(tick - 1) / self._rate_hz:g} s", timeout_s)
            link.repeat_if_overdue(timeout_s)

    def _listen_until(self, deadline_s: float, due: int) -> None:
        """A host that is catching up has no time to spare, and that is not the device's fault: it gets longer."""
        link, host, least_s = self.link, self._host, deadline_s
        if due > 0:
            allowed_s = self.period_s * (link.in_flight - (0.0 if self._in_time else 0.5))
            least_s = max(deadline_s, link.asked_s[due % REMEMBERED_REQUESTS] + allowed_s)
        others = [each.link for each in host.connections if each is not self and isinstance(each, Answering)]
        while link.expecting and not host.stopping:
            if (left_s := (least_s if link.waiting else deadline_s) - perf_counter()) <= 0:
                break
            others = [other for other in others if other.expecting]
            link.listen(min(left_s, _TURN_S if others else PATIENT_S))
            for other in others:
                other.listen(0.0)
