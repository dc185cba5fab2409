"""What a graph's `assertion` blocks found, and whether that ends the run."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from stridegraph.graphs import Graph
from stridegraph.runs.clock import INTERRUPTED
from stridegraph.runs.extension import Extension
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Columns
from stridegraph.runtime import Runner

if TYPE_CHECKING:
    from stridegraph.runs.live_status import Status, Update

STOPPED = "an assertion failed"
"""The summary's `stopped`, where one ended the run."""


def assertions_of(graph: Graph) -> list[str]:
    return [name for name, node in graph.nodes.items() if node.kind.type_name == "assertion" and _is_ours(node.kind)]


def _is_ours(kind: type) -> bool:
    """A user's own block may have had the name first."""
    return kind.__module__.startswith("stridegraph.blocks.")


class Assertions(Extension):
    """The blocks keep their own record, so nothing is watched while the ticks run."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self.names = runner, assertions_of(runner.graph)
        self._told: set[str] = set()

    def must_stop(self) -> bool:
        """For a run that is live or paced."""
        nodes = self._runner.graph.nodes
        return any(vars(nodes[name].copies[0])["stop"] and self._runner.state(name)["failures"] for name in self.names)

    def follow(self, rows: Mapping[str, Columns], status: "Status", update: "Update") -> "Status":
        for name in self.names:
            if name not in self._told and not (found := self._found(name))["met"]:
                self._told.add(name)
                update.messages.append(f"failed: {verdict(name, found)}")
        return status

    def finish(self, outcome: Outcome) -> None:
        if found := {name: self._found(name) for name in self.names}:
            outcome.summary["assertions"] = unproven(found, outcome, (INTERRUPTED, STOPPED))
        for name in (name for name, each in found.items() if not each["checks"]):
            problem = self._runner.graph.nodes[name].problem("this assertion never ran, so it checked nothing")
            outcome.warnings.append(str(problem))

    def _found(self, name: str) -> dict[str, Any]:
        state = self._runner.state(name)
        found = {"met": not state["failures"], "checks": state["checks"], "failures": state["failures"]}
        if state["failures"]:
            graph, element = self._runner.graph, state["first_element"]
            signals = [
                f"{signal}[{index}]" if graph.size(signal) > 1 else str(signal)
                for signal in graph.nodes[name].wires["condition"]
                for index in range(graph.size(signal))
            ]
            found |= {"time_s": float(state["first_s"]), "signal": signals[element]}
            found |= {"was_nan": math.isnan(state["first_value"])}
        return found


def unproven(checks: dict[str, Any], outcome: Outcome, harmless_endings: Collection[str] = ()) -> dict[str, Any]:
    """A check that held on what a faulty device gave, or in a run that was cut short, has not passed."""
    reasons, ending = outcome.distrust, outcome.summary.get("stopped")
    if ending and ending not in harmless_endings:
        reasons = ["the run ended early", *reasons]
    doubt = {"met": False, "unproven": "; ".join(reasons)} if reasons else {}
    return {name: each | doubt if each["met"] else each for name, each in checks.items()}


def verdict(name: str, assertion: Mapping[str, Any]) -> str:
    """One of the summary's `assertions`, in words."""
    if assertion["met"]:
        return f"assertion '{name}' held in all {assertion['checks']:,} checks"
    if "unproven" in assertion:
        return f"assertion '{name}' proves nothing, because {assertion['unproven']}"
    cause = f"{assertion['signal']} was {'NaN' if assertion['was_nan'] else 'false'}"
    count = f"{assertion['failures']:,} of {assertion['checks']:,} checks failed"
    return f"assertion '{name}' at {assertion['time_s']:.12g} s: {cause} ({count})"


def failed_assertions(summary: Mapping[str, Any]) -> list[str]:
    """The earliest first."""
    failed = {name: each for name, each in summary.get("assertions", {}).items() if not each["met"]}
    return [
        verdict(name, failed[name]) for name in sorted(failed, key=lambda name: failed[name].get("time_s", math.inf))
    ]
