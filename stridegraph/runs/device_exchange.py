"""The host's turn between two ticks: carry each device block's request out, and its reply back."""

import time
from collections.abc import Callable, Collection
from typing import Any, cast

from stridegraph.blocks.general.hardware import Device
from stridegraph.devices.links.link import DeviceError, Link, listen
from stridegraph.graphs import Graph
from stridegraph.runtime import Runner
from stridegraph.runtime.pacing import Durations, Pacer

_RESEND_S = 0.1
_SILENT_S = 1.0


class Connection:
    """A device block, joined to its device."""

    def __init__(self, graph: Graph, name: str, address: str, notify: Callable[[str], None]) -> None:
        self.name, self._address, self._notify = name, address, notify
        self.block = cast(Device, graph.nodes[name].copies[0])
        self._round_trips = Durations()
        sizes = len(self.block.send), self.block.size
        self.link = Link(name, address, sizes, self.block.dt_s, self._round_trips.add, notify)
        self._heard_s, self._silent = 0.0, False

    def bind(self, runner: Runner) -> None:
        """Find the block's boxes, which move when the runner is reset or a parameter changes."""
        self.block = cast(Device, runner.graph.nodes[self.name].copies[0])
        self._outbox, self._inbox = runner.buffer(f"{self.name}.outbox"), runner.buffer(f"{self.name}.inbox")

    def send(self, time_s: float) -> None:
        if not self._outbox[-1]:
            return
        self._outbox[-1] = 0.0
        if not self.link.waiting:
            self._heard_s = time_s
        elif self.block.when_late == "stop":
            raise DeviceError(
                f"{self.link.label} had not replied by the tick at {time_s:g} s, and its when_late is stop; "
                "lower the speed, or set when_late to hold or zero"
            )
        silent = time_s - self._heard_s >= _SILENT_S
        if silent != self._silent:
            self._silent = silent
            self._notify(f"{self.link.label} {'has stopped replying in time' if silent else 'replies in time again'}")
        self.link.ask(self._outbox[:-1])

    def insist(self, now_s: float, time_s: float) -> None:
        """In lockstep: send the request again if it is overdue, and give up at the timeout."""
        if now_s - self.link.asked_s > self.block.timeout_s:
            raise self.link.silence(f"the tick at {time_s:g} s", self.block.timeout_s)
        if now_s - self.link.sent_s >= min(_RESEND_S, self.block.timeout_s / 4):
            self.link.counts["resends"] += 1
            self.link.transmit()

    def deliver(self) -> None:
        if (reply := self.link.take_reply()) is not None:
            self._inbox[:-1], self._inbox[-1] = reply, 1.0

    def summary(self, paced: bool) -> dict[str, Any]:
        mode = "deadline" if paced and self.block.when_late != "wait" else "lockstep"
        return {
            "address": self._address,
            "mode": mode,
            **self.link.summary(),
            "round_trip": self._round_trips.summary(),
        }


def exchange(
    connections: Collection[Connection], time_s: float, pacer: Pacer | None, stopping: Callable[[], bool]
) -> None:
    """Send what the tick at `time_s` left, and wait for the replies: for all in lockstep, else until the next tick."""
    for connection in connections:
        connection.send(time_s)
    links = [connection.link for connection in connections]
    while (waiting := [each for each in connections if each.link.waiting]) and not stopping():
        now_s = time.perf_counter()
        owed = [each for each in waiting if pacer is None or each.block.when_late == "wait"]
        for connection in owed:
            connection.insist(now_s, time_s)
        if owed or pacer is None:
            listen(links, _RESEND_S / 10)
            continue
        # A host that is catching up has no time to spare, and that is not the device's fault.
        least_s = max(each.link.asked_s for each in waiting) + pacer.period_s / 2
        left_s = max(pacer.next_deadline_s, least_s) - now_s
        listen(links, min(left_s, _RESEND_S))
        if left_s <= 0:
            break
    for connection in connections:
        connection.deliver()
