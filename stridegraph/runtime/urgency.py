"""Asking the operating system to run this thread on time."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from stridegraph.errors import InputError

_SET_TIMER_SLACK, _GET_TIMER_SLACK = 29, 30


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
