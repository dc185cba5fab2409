"""Asking the operating system to run this thread on time."""

import contextlib
import ctypes
import os
import platform
import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from stridegraph.errors import InputError

_SET_TIMER_SLACK, _GET_TIMER_SLACK = 29, 30
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
_ATTRIBUTES = struct.Struct("=IIQiIQQQ")
"""Linux's sched_attr: size, policy, flags, nice, priority, runtime, deadline and period."""
_SLICE_NS = 100_000


@dataclass(frozen=True)
class Urgency:
    """The processor to stay on, and the SCHED_FIFO priority."""

    cpu: int | None = None
    priority: int | None = None

    def check(self) -> None:
        if self.cpu is not None and self.cpu >= (count := os.cpu_count() or 1):
            raise InputError(f"--cpu must be from 0 to {count - 1} on this computer, not {self.cpu}")

    @contextlib.contextmanager
    def applied(self, warnings: list[str]) -> Iterator["Urgency"]:
        """Gives what the system allowed, and warns of the rest. Afterwards the thread is as it was."""
        cpu = priority = None
        with contextlib.ExitStack() as undo:
            undo.enter_context(_prompt_timers())
            undo.enter_context(_short_slices())
            if self.cpu is not None:
                with _warning(warnings, f"--cpu {self.cpu}", "choose one that this process may use"):
                    allowed = os.sched_getaffinity(0)
                    os.sched_setaffinity(0, {self.cpu})
                    undo.callback(os.sched_setaffinity, 0, allowed)
                    cpu = self.cpu
            if self.priority is not None:
                with _warning(
                    warnings, f"--priority {self.priority}", "it needs CAP_SYS_NICE, or rtprio in limits.conf"
                ):
                    before = os.sched_getscheduler(0), os.sched_getparam(0)
                    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(self.priority))
                    undo.callback(os.sched_setscheduler, 0, *before)
                    priority = self.priority
            yield Urgency(cpu, priority)


@contextlib.contextmanager
def _warning(warnings: list[str], wanted: str, cure: str) -> Iterator[None]:
    try:
        yield
    except AttributeError:
        warnings.append(f"{wanted} is not available on this system, so the run goes without")
    except OSError as error:
        warnings.append(f"{wanted} was refused ({error.strerror}), so the run goes without; {cure}")


@contextlib.contextmanager
def _prompt_timers() -> Iterator[None]:
    """Linux lets every sleep last 50 us longer, to save power."""
    if sys.platform != "linux":
        yield
        return
    control, unused = ctypes.CDLL(None).prctl, [ctypes.c_ulong(0)] * 3
    slack_ns = control(_GET_TIMER_SLACK, ctypes.c_ulong(0), *unused)
    control(_SET_TIMER_SLACK, ctypes.c_ulong(1), *unused)
    try:
        yield
    finally:
        control(_SET_TIMER_SLACK, ctypes.c_ulong(max(slack_ns, 0)), *unused)


@contextlib.contextmanager
def _short_slices() -> Iterator[None]:
    """From Linux 6.12, a thread that asks for short turns gets the processor sooner on waking, though no more of it."""
    number = _SCHED_SETATTR.get(platform.machine()) if sys.platform == "linux" else None
    if number is None or os.sched_getscheduler(0) != os.SCHED_OTHER:
        yield
        return

    def ask_for(slice_ns: int) -> None:
        attributes = _ATTRIBUTES.pack(_ATTRIBUTES.size, os.SCHED_OTHER, 0, os.nice(0), 0, slice_ns, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(number), ctypes.c_long(0), attributes, ctypes.c_long(0))

    ask_for(_SLICE_NS)
    try:
        yield
    finally:
        ask_for(0)
