"""The terminal's side of `run --realtime` and `run --device`: the options, Ctrl-C, typed settings and the figures."""

import contextlib
import functools
import math
import os
import select
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stridegraph.cli.console import print_warnings
from stridegraph.errors import InputError, brief
from stridegraph.graphs import parse_settings
from stridegraph.runtime import Runner

if TYPE_CHECKING:
    from concurrent.futures import Future

    from stridegraph.runs.paced import PacedRun


@dataclass(frozen=True)
class Pacing:
    """With no `speed`, the run is not against the clock."""

    speed: float | None = None
    overrun: str = "catch-up"
    devices: Mapping[str, str] = field(default_factory=dict)

    @contextlib.contextmanager
    def start(self, runner: Runner) -> Iterator["PacedRun"]:
        from stridegraph.runs.paced import PacedRun

        run = PacedRun(
            runner,
            speed=self.speed,
            overrun=self.overrun,
            devices=self.devices,
            notify=lambda event: print_warnings([event]),
        )
        with run, _stopped_by_signals(run), _typed_settings(run) if self.speed else contextlib.nullcontext():
            yield run


def parse_pacing(realtime: bool, speed: float | None, overrun: str | None, devices: Sequence[str]) -> Pacing | None:
    """None for an ordinary run."""
    if not realtime and (speed is not None or overrun):
        raise InputError("--speed and --overrun are for a run against the clock; add --realtime")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed must be a number above 0, not {speed:g}")
    addresses: dict[str, str] = {}
    for text in devices:
        from stridegraph.devices.links.ports import FORMS, port_for

        name, _, address = text.partition("=")
        if not (name and address):
            raise InputError(f"--device takes BLOCK=ADDRESS, where the address is {FORMS}, not {brief(text)}")
        if name in addresses:
            raise InputError(f"--device names '{name}' twice; give each block one address")
        port_for(address)
        addresses[name] = address
    if not (realtime or addresses):
        return None
    return Pacing((speed or 1.0) if realtime else None, overrun or Pacing.overrun, addresses)


def pacing_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if clock := summary.get("realtime"):
        overruns = f"{clock['overruns']} overruns ({clock['overrun_policy']})"
        skipped = f", {clock['skipped_ticks']} ticks skipped" if clock["skipped_ticks"] else ""
        yield "Real time", f"at speed {clock['speed']:g}, {overruns}{skipped}"
        yield "Lateness", _percentiles(clock["lateness"])
    for name, device in summary.get("devices", {}).items():
        faults = ("missed", "late_replies", "resends", "garbage_bytes", "stray_frames", "disconnections", "restarts")
        counts = "".join(f", {device[key]} {key.replace('_', ' ')}" for key in faults if device[key])
        yield f"Device {name}", f"{device['mode']}: {device['replies']} of {device['requests']} answered{counts}"
        yield "Round trip", _percentiles(device["round_trip"]) if device["replies"] + device["late_replies"] else "none"
    if "stopped" in summary:
        yield "Stopped", f"early, at {summary['duration_s']:g} s; the results hold the run so far"


def _percentiles(durations: Mapping[str, float]) -> str:
    return ", ".join(f"{name.removesuffix('_ms')} {value:.3f} ms" for name, value in durations.items())


@contextlib.contextmanager
def _stopped_by_signals(run: "PacedRun") -> Iterator[None]:
    """The first Ctrl-C ends the run at a tick's end. A second one has its usual effect."""

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        run.stop()
        restore()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        restore()


@contextlib.contextmanager
def _typed_settings(run: "PacedRun") -> Iterator[None]:
    ended = threading.Event()
    if _in_foreground():
        print("Running. Type NAME=VALUE and Enter to change a parameter, or Ctrl-C to stop.", file=sys.stderr)
        threading.Thread(target=_read_settings, args=(run, ended), daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _in_foreground() -> bool:
    """A background job that reads its terminal is suspended."""
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, ValueError, AttributeError):
        return False


def _read_settings(run: "PacedRun", ended: threading.Event) -> None:
    terminal = sys.stdin.fileno()
    while not ended.wait(0.05):
        if not (_in_foreground() and select.select([terminal], [], [], 0)[0]):
            continue
        if not (typed := os.read(terminal, 4096)):
            return
        try:
            for name, value in parse_settings(filter(str.strip, typed.decode(errors="replace").splitlines())).items():
                run.set(name, value).add_done_callback(functools.partial(_report_change, f"{name} = {value}"))
        except InputError as error:
            print_warnings([f"nothing changed: {error}"])


def _report_change(setting: str, done: "Future[float]") -> None:
    if done.cancelled():
        return
    if error := done.exception():
        print_warnings([f"nothing changed: {error}"])
    else:
        print(f"{setting} from {done.result():g} s", file=sys.stderr)
