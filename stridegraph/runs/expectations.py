"""Expectations: flags that must be true when a run ends, so that it passes or fails."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runs.assertions import STOPPED, failed_assertions, unproven
from stridegraph.runs.clock import INTERRUPTED
from stridegraph.runs.extension import Extension
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Columns

_MOST_SHOWN = 8


class Expectations(Extension):
    def __init__(self, graph: Graph, signals: Sequence[str]) -> None:
        for name in signals:
            if (size := graph.size(graph.signal(name))) != 1:
                raise InputError(f"--expect {name} is {size} numbers; name one flag, such as {name}[0]")
        self.signals = signals
        self._failures: dict[str, dict[str, float] | None] = dict.fromkeys(signals)
        """For each flag that is false now, the row in which it turned false."""

    def watch(self, signals: Columns) -> None:
        for name, failure in self._failures.items():
            true_rows = np.flatnonzero(signals[name] > 0)
            turned = true_rows[-1] + 1 if len(true_rows) else 0
            if turned == len(signals[name]):
                self._failures[name] = None
            elif turned or failure is None:
                self._failures[name] = {column: float(values[turned]) for column, values in signals.items()}

    def finish(self, outcome: Outcome) -> None:
        found = {
            name: {"met": True} if row is None else {"met": False, "false_since_s": row["time_s"], "signals_then": row}
            for name, row in self._failures.items()
        }
        outcome.summary["expectations"] = unproven(found, outcome)


def verdict(name: str, expectation: dict[str, Any]) -> str:
    """One of the summary's `expectations`, in words."""
    if expectation["met"]:
        return f"{name} is true at the end"
    if "unproven" in expectation:
        return f"{name} is true at the end, but that proves nothing, because {expectation['unproven']}"
    values = [f"{key} = {value:g}" for key, value in expectation["signals_then"].items() if key not in ("time_s", name)]
    then = f", when {', '.join(values[:_MOST_SHOWN])}" if values else ""
    return f"{name} has been false since {expectation['false_since_s']:g} s{then}"


def failures(summary: dict[str, Any]) -> list[str]:
    """The assertions and expectations that fail a run. One that ended early has no end to expect anything of."""
    expected = {} if "stopped" in summary else summary.get("expectations", {})
    return [*failed_assertions(summary), *(verdict(name, each) for name, each in expected.items() if not each["met"])]


def fault_of(summary: dict[str, Any]) -> str:
    """The error that cut a run short, if one did."""
    return "" if summary.get("stopped") in (None, INTERRUPTED, STOPPED) else str(summary["stopped"])
