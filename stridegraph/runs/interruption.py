"""Ending a run in good order when the user or the system asks."""

import contextlib
import errno
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import FrameType
from typing import Any

from stridegraph.runtime.compiler.stopping import stop_stuck_kernels, watch_interpreted_kernel

_ECHO_S = 2.0
"""A closed terminal and `timeout` both signal twice, and neither means more by it."""
_REQUESTS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_UNLESS_IN_USE = ("SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
"""These too would end the process on the spot, but a program may have its own use for them."""


def _handlers() -> dict[signal.Signals, Any]:
    """The signals that ask a run to end, and what they do now. Only the main thread may change that."""
    is_main = threading.current_thread() is threading.main_thread()
    names = (*_REQUESTS, *_UNLESS_IN_USE) if is_main else ()
    found = {number: signal.getsignal(number) for name in names if (number := getattr(signal, name, None))}
    return {number: old for number, old in found.items() if _may_take(number.name, old)}


def _may_take(name: str, old: Any) -> bool:
    if name in _UNLESS_IN_USE:
        return bool(old == signal.SIG_DFL or getattr(old, "__module__", None) == __name__)
    # Under nohup the hang-up is meant to be ignored.
    return old is not None and (name != "SIGHUP" or old != signal.SIG_IGN)


def forget_closed_terminal() -> None:
    """Send to nowhere what would go to a terminal that is gone, so that printing cannot change how a run ends."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError as error:
            if error.errno in (errno.EIO, errno.ENXIO):
                silence(descriptor)


def silence(descriptor: int) -> None:
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), descriptor)


@contextlib.contextmanager
def _handling(handler: Callable[[int, FrameType | None], Any], before: Mapping[signal.Signals, Any]) -> Iterator[None]:
    for number in before:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number, old in before.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, old)


@contextlib.contextmanager
def held_back() -> Iterator[None]:
    """For what must not be cut short: a signal has its effect afterwards."""
    came: list[int] = []
    with _handling(lambda number, _: came.append(number), _handlers()):
        yield
    for number in came[:1]:
        signal.raise_signal(number)


@contextlib.contextmanager
def on_interruption(stop: Callable[[], None], *, once: bool = False) -> Iterator[None]:
    """Ctrl-C, a closed terminal or the like calls `stop`. With `once`, one that comes a while later raises."""
    before, asked_s = _handlers(), math.inf

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal asked_s
        if once and time.monotonic() > asked_s + _ECHO_S:
            _unwind(number, frame)
        asked_s = min(asked_s, time.monotonic())
        stop()
        if number == getattr(signal, "SIGHUP", None):
            forget_closed_terminal()
        stop_stuck_kernels()
        watch_interpreted_kernel(frame)

    try:
        with _handling(handle, before):
            yield
    finally:
        if before:
            stop_stuck_kernels(False)


def unwinding() -> contextlib.AbstractContextManager[None]:
    """A signal that would end the process on the spot raises instead, so that every `finally` runs."""
    return _handling(_unwind, {number: old for number, old in _handlers().items() if old == signal.SIG_DFL})


def _unwind(number: int, _: FrameType | None) -> None:
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
