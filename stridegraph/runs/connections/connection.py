"""What every device block's connection does."""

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
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.port import PATIENT_S, Port
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runs.connections.codecs import codec_for
from stridegraph.runtime import Runner
from stridegraph.runtime.pacing import Durations, Pacer

SILENT_S = 1.0
SILENT_RUNS = 3
LAST_CHANCE_S = 0.25
"""A device that has said nothing for the last `SILENT_RUNS` runs, nor in this time after them, is gone."""


class ClockEnded(Exception):
    """The device that is the clock of a run with no other end has said all that it had."""


@dataclass
class Host:
    """What connections need to know of the run. In a `live` one, samples are the clock."""

    pacer: Pacer | None
    notify: Callable[[str], None]
    live: bool = False
    open_ended: bool = False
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
        self.first_request_s = 0.0
        self.silent_since_s: float | None = None
        self.concluded = self.gone_at_end = self.left_unsent = False
        self._heard_s, self._summary = 0.0, dict[str, Any]()
        label = f"device '{name}' ({address})"
        try:
            sends = self.block.send_count > 0
            port = port_for(address, sends=sends, answers=not sends or self.mode in ("deadline", "lockstep"))
            self.link = self._linked(label, port, codec_for(self.block, address, port, self.mode == "clock"))
            self.link.floods = self.mode == "send only" and not (host.pacer or host.live)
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
        self.gone_at_end = not self.link.is_open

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
        link, timeout_s, in_haste = self.link, self.block.timeout_s, self._host.stopping or not self.concluded
        if len(self.block.final):
            try:
                self._summary["final"] = link.part(self.block.final.tolist(), timeout_s, in_haste)
            except DeviceError:
                self._summary["final"] = "not sent"
        elif not in_haste:
            self.left_unsent = not link.flushed(timeout_s)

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
        elif not link.insist_on_writing(message, self.block.timeout_s, self._is_stopping) and not self._host.stopping:
            raise link.silence(f"take the tick at {tick / self._rate_hz:g} s", self.block.timeout_s)

    def _is_stopping(self) -> bool:
        return self._host.stopping

    def _is_heard_at_last(self, is_silent: Callable[[], bool]) -> bool:
        give_up_s = perf_counter() + LAST_CHANCE_S
        while is_silent() and perf_counter() < give_up_s and not self._host.stopping:
            self.link.listen(PATIENT_S)
        return not is_silent()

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

    def line_limit(self, if_tight: bool = False) -> str:
        """If the line is too slow for this run, why, and the cure. With `if_tight`, also if it only comes near."""
        (both_s, busy_s), codec, port = self.line_times_s(), self.link.codec, self.link.port
        unit = "baud" if port.duplex else "bit/s"
        rate = f"{port.baud} {unit}"
        facts = f"at {rate} the {codec.send_bytes + codec.reply_bytes} bytes of a tick take {both_s * 1e3:.3g} ms"
        ticks = self.block.reply_ticks if self.mode in ("deadline", "lockstep") else math.inf
        if self.period_s and busy_s > self.period_s:
            least = math.ceil(round(port.baud * max(busy_s, both_s / ticks) / self.period_s, 6))
            return f"{facts}, and a tick lasts {self.period_s * 1e3:.3g} ms; use {least} {unit} or more, or `every`"
        allowed_s = self.period_s * ticks
        if self.period_s and both_s > allowed_s:
            return f"{facts}, and a reply is due in {allowed_s * 1e3:.3g} ms; raise the baud rate or reply_ticks"
        return facts if if_tight and both_s > allowed_s / 2 > 0 else ""
