"""Where a tick goes in the compiled loop. docs/profiling.md explains the method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stridegraph.blocks.fields import Kind
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Node, Signal
from stridegraph.runtime.compiler.build import Progress
from stridegraph.runtime.fmus.hosting import FmuFiles
from stridegraph.runtime.plan import Stamping
from stridegraph.runtime.probes import ROUND_TICKS, Probe
from stridegraph.runtime.runner import Runner
from stridegraph.runtime.scheduler import Floats
from stridegraph.runtime.source import INPUTS, RECORDING, SOLVER

FORMAT = 1
MOST_TICKS = 2_000_000


class Profiler:
    """Give it the same inputs as a runner. It keeps its own copies of the graph, so it changes no result."""

    def __init__(self, graph: Graph, progress: Progress | None = None, fmus: FmuFiles | None = None) -> None:
        self._graph, self.ticks = graph, 0
        self._plain, self._whole, self._fine = (Probe(graph, stamping, progress, fmus) for stamping in Stamping)
        self.compiled = self._plain.compiled or self._whole.compiled or self._fine.compiled
        self._events = _waking_events(graph)
        enables = [enable.signal for node in graph.nodes.values() for enable in node.schedule.enables]
        self._conditions = Runner(graph, record=map(str, [*self._events, *enables]), fmus=fmus)
        self._loop_s = 0.0
        self._totals_ns = np.zeros(len(self._fine.names))
        self._calls = dict.fromkeys(graph.nodes, 0)
        self._tick_ns: list[Floats] = []
        self._eventful: list[NDArray[np.bool_]] = []
        self._slowest: tuple[float, int, Floats] = (-np.inf, 0, self._totals_ns)

    def run(self, inputs: Mapping[str, Floats], ticks: int) -> None:
        """Inputs are (ticks, size) arrays. Ticks past `MOST_TICKS` are ignored."""
        ticks = min(ticks, MOST_TICKS - self.ticks)
        for start in range(0, ticks, ROUND_TICKS):
            stop = min(start + ROUND_TICKS, ticks)
            batch = {name: np.ascontiguousarray(rows[start:stop], dtype=np.float64) for name, rows in inputs.items()}
            self._measure({name: rows.reshape(stop - start, -1) for name, rows in batch.items()}, stop - start)

    def _measure(self, inputs: Mapping[str, Floats], count: int) -> None:
        first, last = self.ticks, self.ticks + count
        self._loop_s += self._plain.run(first, last, inputs)[0]
        whole_ns, fine_ns = self._whole.run(first, last, inputs)[1], self._fine.run(first, last, inputs)[1]
        # Each tick's first interval is empty: it is what a stamp costs.
        tick_ns = (whole_ns[:, 1] - whole_ns[:, 0].mean()).clip(min=0)
        self._tick_ns.append(tick_ns)
        self._totals_ns += fine_ns.sum(axis=0)
        if tick_ns[slowest := int(tick_ns.argmax())] > self._slowest[0]:
            self._slowest = (float(tick_ns[slowest]), first + slowest, fine_ns[slowest] - fine_ns[:, 0].mean())
        true = {name: values > 0 for name, values in self._conditions.run(inputs, count).signals.items()}
        self._eventful.append(np.any([np.zeros(count, bool), *(true[str(event)] for event in self._events)], axis=0))
        for name, node in self._graph.nodes.items():
            self._calls[name] += int(_due(node, np.arange(first, last), true).sum())
        self.ticks = last

    def summary(self) -> dict[str, Any]:
        """The profile as plain data. The parts' `ns_per_tick` add up to `tick_ns`."""
        graph, tick_ns = self._graph, self._loop_s / self.ticks * 1e9
        stamp_ns = float(self._totals_ns[0] / self.ticks)
        alone_ns = self._by_name(self._totals_ns / self.ticks - stamp_ns)
        overlap = tick_ns / (sum(alone_ns.values()) or 1.0)

        def row(name: str, calls: int) -> dict[str, Any]:
            share_ns = alone_ns[name] * overlap
            per_call = {"ns_per_call": share_ns * self.ticks / calls if calls else None}
            return {
                "ns_per_tick": share_ns,
                "calls": calls,
                **per_call,
                "share": share_ns / tick_ns,
                "alone_ns": alone_ns[name],
            }

        blocks = {
            name: {"type": node.kind.type_name, **row(name, self._calls[name])} for name, node in graph.nodes.items()
        }
        each_ns, eventful = np.concatenate(self._tick_ns), np.concatenate(self._eventful)
        period_ns = 1e9 / graph.rate_hz
        return {
            "format": FORMAT,
            "graph": graph.name,
            "ticks": self.ticks,
            "tick_ns": tick_ns,
            "period_ns": period_ns,
            "headroom": period_ns / max(float(each_ns.max()), tick_ns),
            "spread": {
                "all": _spread(each_ns),
                "quiet": _spread(each_ns[~eventful]),
                "with_events": _spread(each_ns[eventful]),
            },
            "blocks": blocks,
            "subgraphs": _subgraphs(blocks),
            "engine": {
                name.strip("()"): row(name, self.ticks) for name in (INPUTS, SOLVER, RECORDING) if name in alone_ns
            },
            "slowest_tick": {"tick": self._slowest[1], "parts_ns": self._by_name(self._slowest[2])},
            "method": {"stamp_ns": stamp_ns, "stamps_a_tick": len(self._fine.names) + 1, "overlap_factor": overlap},
        }

    def _by_name(self, intervals_ns: Floats) -> dict[str, float]:
        """A block with an `update` has two intervals."""
        totals: dict[str, float] = {}
        for name, interval_ns in list(zip(self._fine.names, intervals_ns, strict=True))[1:]:
            totals[name] = totals.get(name, 0.0) + float(interval_ns)
        return {name: max(total, 0.0) for name, total in totals.items()}


def _waking_events(graph: Graph) -> list[Signal]:
    """The events that something reacts to."""
    found = [signal for table in graph.tables.values() for signal in table.triggers]
    for node in graph.nodes.values():
        found += [signal for group in node.schedule.triggers for signal in group]
        found += [signals[0] for port, signals in node.wires.items() if node.kind.fields[port].kind is Kind.EVENT]
    return list(dict.fromkeys(found))


def _due(node: Node, ticks: NDArray[np.intp], true: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    conditions = [ticks % node.schedule.every == 0, *(true[str(enable.signal)] for enable in node.schedule.enables)]
    conditions += [np.any([true[str(signal)] for signal in group], axis=0) for group in node.schedule.triggers]
    return np.asarray(np.all(conditions, axis=0))


def _spread(times_ns: Floats) -> dict[str, Any]:
    values = np.percentile(times_ns, [50, 99, 100]).tolist() if len(times_ns) else [None] * 3
    return {"ticks": len(times_ns), **dict(zip(("median_ns", "p99_ns", "worst_ns"), values, strict=True))}


def _subgraphs(blocks: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, float]]:
    groups: dict[str, dict[str, float]] = {}
    for name, block in blocks.items():
        while name := name.rpartition(".")[0]:
            group = groups.setdefault(name, {"ns_per_tick": 0.0, "share": 0.0})
            for key in group:
                group[key] += block[key]
    return groups
