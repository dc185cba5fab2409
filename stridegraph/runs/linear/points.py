"""Where a graph is linearized: at which signals, and about which state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from stridegraph.blocks.fields import Kind
from stridegraph.errors import InputError, brief, suggestion
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal
from stridegraph.runs.clock import CHUNK_TICKS
from stridegraph.runs.run import MOST_TICKS
from stridegraph.runs.tables import Floats
from stridegraph.runtime import Runner, Snapshot
from stridegraph.runtime.stability.advice import step_warnings

_SOURCE_TYPES = ("chirp", "constant", "pulse", "ramp", "sine", "step")
_INTERPRETED_RUNS = 5000
"""So few runs of blocks take less time than compiling."""


def elements_of(graph: Graph, signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """Named as the columns of signals.csv are."""
    found: dict[str, Signal] = {}
    for name, signal in signals.items():
        size = graph.size(signal)
        found |= {name: signal} if size == 1 else {f"{name}_{at}": replace(signal, index=at) for at in range(size)}
    return found


def chosen_inputs(graph: Graph, names: Sequence[str]) -> dict[str, Signal]:
    """By default the graph's inputs; or its sources, if it has none."""
    if names:
        return elements_of(graph, {name: _number_signal(graph, name, "--input") for name in names})
    inputs = {name: Signal("", name) for name in graph.inputs}
    sources = (name for name in graph.network if name in graph.nodes and _is_shipped(graph, name, _SOURCE_TYPES))
    return elements_of(graph, inputs or {name: Signal(name, "out") for name in sources})


def chosen_loops(graph: Graph, names: Sequence[str]) -> dict[str, Signal]:
    """By default the output of each PID controller that is in a loop."""
    if not names:
        controllers = [name for name in graph.nodes if _is_shipped(graph, name, ["pid"]) and _is_fed_back(graph, name)]
        return elements_of(graph, {name: Signal(name, "out") for name in controllers})
    loops = {name: _number_signal(graph, name, "--loop") for name in names}
    for name, signal in loops.items():
        if not (signal.block and _is_fed_back(graph, signal.block)):
            raise InputError(f"--loop {name}: that signal is in no feedback loop")
    return elements_of(graph, loops)


def upstream_of(graph: Graph, signals: Iterable[Signal]) -> list[str]:
    """The blocks that these signals depend on."""
    blocks = {signal.block for signal in signals if signal.block}
    blocks = blocks.union(*(nx.ancestors(graph.network, name) for name in blocks))
    return [name for name in graph.nodes if name in blocks]


def input_levels(graph: Graph, given: Mapping[str, Any]) -> dict[str, Floats]:
    levels = {name: np.zeros(each.size) for name, each in graph.inputs.items()}
    for name, value in given.items():
        if name not in levels:
            raise InputError(f"--at: the graph has no input {brief(name)}{suggestion(name, levels)}")
        try:
            levels[name][:] = value
        except (TypeError, ValueError, OverflowError):
            levels[name][:] = np.nan
        if not np.isfinite(levels[name]).all():
            raise InputError(f"--at {name} takes {len(levels[name])} finite number(s), not {brief(value)}")
    return levels


def settled(
    graph: Graph, resume: Snapshot | None, levels: Mapping[str, Floats], settle_s: float, period: int
) -> tuple[Snapshot | None, list[str]]:
    """The state after so long, and on to a tick in which every block is due; and the warnings of that run."""
    if not 0 <= settle_s * graph.rate_hz <= MOST_TICKS:
        raise InputError(f"--settle must be from 0 to {MOST_TICKS / graph.rate_hz:g} seconds, not {settle_s:g}")
    first = resume.tick if resume else 0
    last = math.ceil((first + math.ceil(round(settle_s * graph.rate_hz, 6))) / period) * period
    if last == first:
        return resume, [*graph.warnings, *step_warnings(graph)]
    substeps = graph.integration.substeps if graph.integration else 1
    runner = Runner(graph, interpret=(last - first) * len(graph.nodes) * substeps <= _INTERPRETED_RUNS)
    if resume:
        runner.restore(resume)
    while ticks := min(last - runner.tick, CHUNK_TICKS):
        runner.run({name: np.tile(level, (ticks, 1)) for name, level in levels.items()}, ticks)
    return runner.snapshot(), runner.warnings


def _number_signal(graph: Graph, name: str, flag: str) -> Signal:
    signal = graph.signal(name)
    if signal.block and graph.nodes[signal.block].kind.fields[signal.port].kind in (Kind.FLAG, Kind.EVENT):
        raise InputError(f"{flag} {name}: a flag or an event has no small changes; name a number")
    return signal


def _is_shipped(graph: Graph, block: str, types: Sequence[str]) -> bool:
    return graph.nodes[block].kind.type_name in types and not graph.nodes[block].kind._is_own


def _is_fed_back(graph: Graph, block: str) -> bool:
    return any(nx.has_path(graph.network, reader, block) for reader in graph.network.successors(block))
