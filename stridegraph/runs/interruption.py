"""Ending a run in good order when the user or the system asks."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from types import FrameType
from typing import Any

from stridegraph.runtime.compiler.stopping import stop_stuck_kernels, watch_interpreted_kernel

_ECHO_S = 2.0
"""A closed terminal and `timeout` both signal twice, and neither means more by it."""


def _handlers() -> dict[signal.Signals, Any]:
    """The signals that ask a run to end, and what they do now. Only the main thread may change that."""
    is_main = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if is_main else ()
    found = {number: signal.getsignal(number) for name in names if (number := getattr(signal, name, None))}
    found = {number: old for number, old in found.items() if old is not None}
    # Under nohup the hang-up is meant to be ignored.
    return {number: old for number, old in found.items() if number.name != "SIGHUP" or old != signal.SIG_IGN}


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
    """Ctrl-C, SIGTERM or a closed terminal calls `stop`. With `once`, one that comes a while later raises."""
    before, asked_s = _handlers(), math.inf

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal asked_s
        if once and time.monotonic() > asked_s + _ECHO_S:
            _unwind(number, frame)
        asked_s = min(asked_s, time.monotonic())
        stop()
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
