"""A device that talks at its own rate."""

from time import perf_counter

from stridegraph.devices.links.codec import Codec, Numbers
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.streaming import StreamingLink
from stridegraph.graphs import Graph
from stridegraph.runs.connections.connection import ClockEnded, Connection, Host


class Streaming(Connection):
    link: StreamingLink

    def __init__(self, graph: Graph, name: str, address: str, host: Host) -> None:
        self._begun = False
        super().__init__(graph, name, address, host)

    @property
    def mode(self) -> str:  # type: ignore[override]
        return "newest" if self._host.pacer or self._host.live else "clock"

    def gather(self, tick: int) -> None:
        if tick % self.every:
            return
        link, host, is_clock = self.link, self._host, self.mode == "clock"
        if is_clock and self._inbox[-1]:
            return
        if is_clock or not self._begun or self.block.when_late == "wait":
            give_up_s = perf_counter() + self.block.timeout_s
            while not link.messages and not host.stopping:
                overdue = perf_counter() > give_up_s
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

    def _linked(self, label: str, port: Port, codec: Codec) -> Link:
        return StreamingLink(label, port, codec, self._host.notify, keep_all=self.mode == "clock")

    def _ask(self, values: Numbers, tick: int) -> None:
        link, counts = self.link, self.link.counts
        # Half a run to spare, since the two clocks drift past each other.
        allowed_s = (self.period_s or self.block.dt_s) * (self.block.reply_ticks + 0.5)
        late = self.mode == "newest" and self.block.when_late != "wait" and link.checked_s - link.heard_s > allowed_s
        counts.missed += late
        counts.replies += not late
        self._note_lateness(late, tick)
        if self.block.send_count:
            super()._ask(values, tick)
        else:
            counts.requests += 1
