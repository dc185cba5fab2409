"""A device that talks at its own rate."""

from time import perf_counter

from stridegraph.devices.links.codec import Codec, Numbers
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.streaming import StreamingLink
from stridegraph.graphs import Graph
from stridegraph.runs.connections.connection import SILENT_RUNS, ClockEnded, Connection, Host

_CALL_AGAIN_S = 0.8


class Streaming(Connection):
    link: StreamingLink

    def __init__(self, graph: Graph, name: str, address: str, host: Host) -> None:
        self._begun, self._late_runs = False, 0
        self._call: Numbers = ()
        super().__init__(graph, name, address, host)

    @property
    def mode(self) -> str:  # type: ignore[override]
        return "newest" if self._host.pacer or self._host.live else "clock"

    def gather(self, tick: int) -> None:
        if tick % self.every:
            return
        link, host, is_clock = self.link, self._host, self.mode == "clock"
        if (is_clock and self._inbox[-1]) or (link.port.must_speak_first and not self._call):
            return
        if is_clock or not self._begun or self.block.when_late == "wait":
            called_s = perf_counter()
            give_up_s = called_s + self.block.timeout_s
            while not link.messages and not host.stopping:
                overdue = perf_counter() > give_up_s
                if self._call and not self._begun and perf_counter() > called_s + self._call_again_s:
                    called_s = perf_counter()
                    link.counts.resends += link.write(link.codec.encode(self._call))
                try:
                    link.listen(PATIENT_S)
                finally:
                    if is_clock and self._begun and host.open_ended and link.port.ended_well:
                        raise ClockEnded
                if overdue and not link.messages:
                    raise link.silence(
                        f"send anything for the tick at {tick / self._rate_hz:g} s", self.block.timeout_s
                    )
            if host.pacer and not self._begun:
                host.pacer.resume()
            self._begun = True
        if is_clock and link.messages:
            link.deliver(*link.messages.popleft(), 1.0)
        elif not host.pacer:
            self.glance(tick)

    def glance(self, tick: int) -> None:
        if tick % self.every == 0:
            self.link.drain()
            if self.link.messages:
                self.link.deliver(*self.link.messages.pop(), 1.0)

    def conclude(self, tick: int) -> None:
        link = self.link
        if self._late_runs >= (SILENT_RUNS if link.is_open else 1):
            self.gone_at_end = not self._is_heard_at_last(lambda: not link.messages)

    @property
    def _call_again_s(self) -> float:
        return min(_CALL_AGAIN_S, self.block.timeout_s / 2)

    def _linked(self, label: str, port: Port, codec: Codec) -> Link:
        return StreamingLink(label, port, codec, self._host.notify, keep_all=self.mode == "clock")

    def _ask(self, values: Numbers, tick: int) -> None:
        link, counts = self.link, self.link.counts
        # Half a run to spare, since the two clocks drift past each other.
        allowed_s = (self.period_s or self.block.dt_s) * (self.block.reply_ticks + 0.5)
        late = self.mode == "newest" and self.block.when_late != "wait" and link.checked_s - link.heard_s > allowed_s
        if not self._begun:
            self._call, late = values, False
        counts.missed += late
        counts.replies += self._begun and not late
        self._late_runs = self._late_runs + 1 if late else 0
        self._note_lateness(late, tick)
        if self.block.send_count:
            super()._ask(values, tick)
        else:
            counts.requests += 1
