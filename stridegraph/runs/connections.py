"""The host's turn between two ticks: carry each device block's request out, and its reply back."""

import functools
import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, cast

from stridegraph.blocks.general.hardware import Device
from stridegraph.devices.links.addresses import port_for
from stridegraph.devices.links.codec import Codec, DeviceError, Numbers
from stridegraph.devices.links.frames import FrameCodec
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.numbered import NumberedLink
from stridegraph.devices.links.ordered import OrderedLink
from stridegraph.devices.links.packets import PacketCodec
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.devices.links.requests import REMEMBERED_REQUESTS, AskingLink
from stridegraph.devices.links.streaming import StreamingLink
from stridegraph.devices.links.text import TextCodec
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runtime import Runner
from stridegraph.runtime.pacing import Durations, Pacer

SILENT_S = 1.0
_TURN_S = 0.001
"""How long one device is listened to while another may be answering."""


@dataclass
class Host:
    """What connections need to know of the run. In a `live` one, samples are the clock."""

    pacer: Pacer | None
    notify: Callable[[str], None]
    live: bool = False
    stopping: bool = False
    connections: list["Connection"] = field(default_factory=list)


class Connection:
    """A device block, joined to its device. By itself it serves one that only listens."""

    mode = "send only"

    def __init__(self, graph: Graph, name: str, address: str, host: Host) -> None:
        self.name, self.address, self._host, self._rate_hz = name, address, host, graph.rate_hz
        self.block, self.every = cast(Device, graph.nodes[name].copies[0]), graph.nodes[name].schedule.every
        self.period_s = host.pacer.period_s * self.every if host.pacer else 0.0
        self.round_trips = Durations()
        self.silent_since_s: float | None = None
        self._heard_s, self._summary = 0.0, dict[str, Any]()
        label = f"device '{name}' ({address})"
        try:
            port = port_for(address, sends=self.block.send_count > 0, answers=self.mode != "send only")
            self.link = self._linked(label, port, _codec_for(self.block, address, port, self.mode == "clock"))
            self.check_final(self.block)
        except InputError as error:
            raise InputError(f"device '{name}': {error}") from None

    def check_final(self, block: Device) -> None:
        try:
            if len(block.final):
                self.link.codec.encode(block.final.tolist())
        except InputError as error:
            raise InputError(f"final: {error}") from None

    def bind(self, runner: Runner) -> None:
        """Find the block's boxes, which move when the runner is reset or a parameter changes."""
        if (block := cast(Device, runner.graph.nodes[self.name].copies[0])) is not self.block:
            block.carry_state_from(self.block)
            self.check_final(block)
            self.block = block
        self._outbox, self._inbox = (runner.buffer(f"{self.name}.{box}").data for box in ("outbox", "inbox"))
        self.link.deliver = functools.partial(struct.Struct(f"{len(self._inbox)}d").pack_into, self._inbox, 0)

    def gather(self, tick: int) -> None:
        """Before a tick: wait for what it needs, as long as the mode allows."""

    def glance(self, tick: int) -> None:
        """At a paced tick's deadline: take what has come since `gather`."""

    def conclude(self, tick: int) -> None:
        """After the last tick: wait for the replies that are under way."""

    def send(self, tick: int) -> None:
        """After a tick: send what it left, if the block ran."""
        values: Any = self._outbox.tolist()
        if not values.pop():
            return
        self._outbox[-1] = 0.0  # type: ignore[call-overload]
        try:
            self._ask(values, tick)
        except DeviceError:
            raise
        except InputError as error:
            raise DeviceError(
                f"{self.link.label} was not sent the tick at {tick / self._rate_hz:g} s: {error}"
            ) from None

    def hurry(self, ticks: Callable[[Any], Iterator[Numbers]]) -> bool:
        """Take over for as long as nothing unusual happens, if there is a quicker way. `ticks` gets the outbox."""
        return False

    def tally(self) -> None:
        self.round_trips.add_all(self.link.round_trips_s)
        self.link.round_trips_s.clear()

    def part(self) -> None:
        """Close the books, and send the final values. Only the first call does anything."""
        if self._summary:
            return
        self.tally()
        self._summary = {"address": self.address, "protocol": self.block.protocol, "mode": self.mode}
        self._summary |= {**self.link.summary(), "round_trip": self.round_trips.summary()}
        if len(self.block.final):
            try:
                self._summary["final"] = self.link.part(self.block.final.tolist(), self.block.timeout_s)
            except DeviceError:
                self._summary["final"] = "not sent"

    def summary(self) -> dict[str, Any]:
        return dict(self._summary)

    def _linked(self, label: str, port: Port, codec: Codec) -> Link:
        return Link(label, port, codec, self._host.notify)

    def _ask(self, values: Numbers, tick: int) -> None:
        link, message = self.link, self.link.codec.encode(values)
        link.counts.requests += 1
        if self.mode == "send only":
            link.drain()
        if self._host.pacer:
            link.counts.unsent += not link.write(message)
        elif not link.insist_on_writing(message, self.block.timeout_s):
            raise link.silence(f"take the tick at {tick / self._rate_hz:g} s", self.block.timeout_s)

    def _note_lateness(self, late: bool, tick: int) -> None:
        time_s = tick / self._rate_hz
        if not late:
            self._heard_s = time_s
        elif self.block.when_late == "stop":
            raise DeviceError(
                f"{self.link.label} had not replied by the tick at {time_s:g} s, and its when_late is stop; "
                f"{self.line_limit() or 'lower the speed, raise reply_ticks, or set when_late to hold or zero'}"
            )
        if (silent := time_s - self._heard_s >= SILENT_S and late) != (self.silent_since_s is not None):
            self.silent_since_s = self._heard_s if silent else None
            change = "has stopped replying in time" if silent else "replies in time again"
            self._host.notify(f"{self.link.label} {change}")

    def line_times_s(self) -> tuple[float, float]:
        """How long a request and its reply take on the line, and how often that lets them go. 0 if it has no rate."""
        port, codec = self.link.port, self.link.codec
        byte_s = port.bits_per_byte / port.baud if port.baud else 0.0
        both_s = (codec.send_bytes + codec.reply_bytes) * byte_s
        return both_s, max(codec.send_bytes, codec.reply_bytes) * byte_s if port.duplex else both_s

    def line_limit(self, always: bool = False) -> str:
        """If the line is too slow for this run, why, and the cure."""
        (both_s, busy_s), codec, port = self.line_times_s(), self.link.codec, self.link.port
        unit = "baud" if port.duplex else "bit/s"
        rate = f"{port.baud} {unit}"
        facts = f"at {rate} the {codec.send_bytes + codec.reply_bytes} bytes of a tick take {both_s * 1e3:.3g} ms"
        ticks = self.block.reply_ticks if self.mode in ("deadline", "lockstep") else math.inf
        if self.period_s and busy_s > self.period_s:
            least = math.ceil(round(port.baud * max(busy_s, both_s / ticks) / self.period_s, 6))
            return f"{facts}, and a tick lasts {self.period_s * 1e3:.3g} ms; use {least} {unit} or more, or `every`"
        if self.period_s and both_s > (allowed_s := self.period_s * ticks):
            return f"{facts}, and a reply is due in {allowed_s * 1e3:.3g} ms; raise the baud rate or reply_ticks"
        return facts if always and both_s else ""


class Answering(Connection):
    link: AskingLink

    def __init__(self, graph: Graph, name: str, address: str, host: Host) -> None:
        self._begun, self._in_time = False, True
        super().__init__(graph, name, address, host)
        # Only the latest numbered request can be repeated, so exact lockstep has one under way at a time.
        self._one_at_a_time = not host.pacer and isinstance(self.link, NumberedLink)

    @property
    def mode(self) -> str:  # type: ignore[override]
        return "deadline" if self._host.pacer and self.block.when_late != "wait" else "lockstep"

    def gather(self, tick: int) -> None:
        link, pacer = self.link, self._host.pacer
        if not link.expecting:
            return
        if not self._begun:
            self._begin(tick)
        elif pacer is None:
            if link.waiting or self._one_at_a_time:
                link.listen(PATIENT_S)
                if link.expecting:
                    self._insist(tick, self._one_at_a_time)
        else:
            runs = tick % self.every == 0
            if runs and self.block.when_late == "wait":
                self._insist(tick, False)
            self._listen_until(pacer.next_deadline_s, link.due if runs else 0)

    def glance(self, tick: int) -> None:
        if self.link.waiting:
            self.link.drain()

    def conclude(self, tick: int) -> None:
        if self.mode == "lockstep" or not self._begun:
            self._insist(tick, True)
            if isinstance(self.link, OrderedLink) and self.link.port.datagrams:
                self.link.listen(_TURN_S / 2)  # A datagram too many would show now.
        else:
            self._listen_until(self.link.sent_s + self.period_s * self.link.in_flight, 0)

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

    def _begin(self, tick: int) -> None:
        """With no greeting, the first reply shows that the device is up. The clock waits for it."""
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
                link.listen(PATIENT_S)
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


def connection_for(graph: Graph, name: str, address: str, host: Host) -> Connection:
    block = cast(Device, graph.nodes[name].copies[0])
    if not block.reply_count:
        signals = [*graph.outputs.values(), *(it for node in graph.nodes.values() for _, it in node.sources())]
        if any(signal.block == name for signal in signals):
            raise InputError(f"device '{name}' only listens, but the graph reads its output; give it a reply")
    kind = Streaming if block.unasked else Answering if block.reply_count else Connection
    host.connections.append(made := kind(graph, name, address, host))
    return made


def _codec_for(block: Device, address: str, port: Port, is_clock: bool) -> Codec:
    if (block.protocol == "can") != address.startswith("can:"):
        raise InputError("`protocol: can` and an address of the form can:INTERFACE:CHANNEL go together")
    if block.protocol == "frames":
        return FrameCodec(block.send_count, block.reply_count)
    if block.protocol == "text":
        return TextCodec(block.send_count, block.reply_count, block.decimals, port.datagrams)
    if block.protocol == "packet":
        header, reply_header, footer = (bytes(map(int, it)) for it in (block.header, block.reply_header, block.footer))
        layouts = block.send_layout, block.reply_layout
        return PacketCodec(layouts, (header, reply_header or header), block.checksum, footer, port.datagrams)
    from stridegraph.devices.links.can_bus import CanCodec, CanPort

    codec = CanCodec(block.dbc, block.dbc.text, block.send_signals, block.reply_signals, block.unasked and not is_clock)
    cast(CanPort, port).needs_fd = codec.needs_fd
    return codec
