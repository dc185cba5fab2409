"""Stopping a kernel that does not return.

Python cannot run a signal's handler while native code holds its thread. So the loops of a checked kernel call back now
and then, run any handlers, and give up if one raised or if a stop that was asked for is overdue.
"""

import ctypes
import math
import sys
import threading
import time
import traceback
from types import FrameType
from typing import Any

from stridegraph.blocks.contract import Block

STUCK = "its loop had not ended"
ASK = "stridegraph_must_stop"
PYTHON_FUNCTIONS = ("PyGILState_Ensure", "PyErr_CheckSignals", "PyErr_Fetch", "PyGILState_Release")
_GRACE_S = 1.0
"""A tick that is only slow gets this long to end in good order."""

_deadline_s = math.inf
_raised: dict[int, BaseException] = {}


def stop_stuck_kernels(wanted: bool = True) -> None:
    global _deadline_s
    _deadline_s = min(_deadline_s, time.monotonic() + _GRACE_S) if wanted else math.inf


def watch_interpreted_kernel(innermost: FrameType | None) -> None:
    """If a signal arrived inside an interpreted kernel, make that one call fail once the stop is overdue."""
    frames = [frame for frame, _ in traceback.walk_stack(innermost)] if innermost else []
    depths = [depth for depth, frame in enumerate(frames) if isinstance(frame.f_locals.get("self"), Block)]
    if not depths or sys.gettrace():
        return

    def on_line(frame: FrameType, event: str, _: object) -> Any:
        if event == "return" and frame is frames[depths[-1]]:
            sys.settrace(None)
        elif event == "line" and time.monotonic() > _deadline_s:
            raise InterruptedError(STUCK)
        return on_line

    for frame in frames[: depths[-1] + 1]:
        frame.f_trace = on_line
    sys.settrace(lambda *_: None)


def take_interruption() -> BaseException | None:
    """What a signal's handler raised inside this thread's kernel."""
    return _raised.pop(threading.get_ident(), None)


def host_functions() -> dict[str, int | None]:
    functions = {ASK: _callback, **{name: getattr(ctypes.pythonapi, name) for name in PYTHON_FUNCTIONS}}
    return {name: ctypes.cast(function, ctypes.c_void_p).value for name, function in functions.items()}


def _must_stop(kind: int | None, value: int | None) -> int:
    """Takes the addresses of a raised exception's class and value, which may be the exception or its argument."""
    if kind:
        error_type, *given = (ctypes.cast(address, ctypes.py_object).value for address in (kind, value) if address)
        made = given and isinstance(given[0], BaseException)
        _raised[threading.get_ident()] = given[0] if made else error_type(*given)
    return bool(kind) or time.monotonic() > _deadline_s


_callback = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p)(_must_stop)
