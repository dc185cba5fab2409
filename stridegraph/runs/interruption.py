"""Ending a run in good order when the user or the system asks."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

from stridegraph.runtime.compiler.stopping import stop_stuck_kernels, watch_interpreted_kernel


@contextlib.contextmanager
def on_interruption(stop: Callable[[], None], *, once: bool = False) -> Iterator[None]:
    """Ctrl-C, SIGTERM or a closed terminal calls `stop`. With `once`, a second one has its usual effect."""
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for name in names if (number := getattr(signal, name, None))}
    # Under nohup the hang-up is meant to be ignored.
    before = {number: old for number, old in before.items() if number.name != "SIGHUP" or old != signal.SIG_IGN}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def handle(_: int, frame: FrameType | None) -> None:
        stop()
        stop_stuck_kernels()
        watch_interpreted_kernel(frame)
        if once:
            restore()

    for number in before:
        signal.signal(number, handle)
    try:
        yield
    finally:
        restore()
        if before:
            stop_stuck_kernels(False)
