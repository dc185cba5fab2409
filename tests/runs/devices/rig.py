"""Small graphs around one device block, run uncompiled."""

import time
import warnings

import stridegraph
from stridegraph.errors import RunFailed

RAMP = {"type": "ramp", "params": {"slope": 100}}
"""At 100 Hz it is the tick's number, to within rounding."""
COUNT = {"type": "expression", "in": {"x": "ramp"}, "expression": "floor(x + 0.5)"}


def around(sent="count", outputs=None, blocks=(), **params):
    board = {"type": "device", "params": params} | ({"in": sent} if sent else {})
    blocks = {"ramp": RAMP, "count": COUNT, "board": board, **dict(blocks)}
    return {"format": 1, "blocks": blocks, "outputs": outputs or {"reply": "board.reply", "fresh": "board.fresh"}}


def constant(value):
    return {"value": {"type": "constant", "params": {"value": value}}}


def run(graph, address, ticks, **options):
    """The outcome, with `failure` as the text of any RunFailed and `board` as the device's record."""
    options = {"interpret": True, "report": False, "duration_s": ticks and ticks / 100} | options
    with warnings.catch_warnings(action="ignore"):
        try:
            outcome, failure = stridegraph.run(graph=graph, devices={"board": address}, **options), ""
        except RunFailed as error:
            outcome, failure = error.outcome, str(error)
    outcome.failure, outcome.board = failure, outcome.summary["devices"]["board"]
    outcome.said = "\n".join(outcome.warnings)
    return outcome


def until(condition, timeout_s=120):
    give_up_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < give_up_s
        time.sleep(0.01)
