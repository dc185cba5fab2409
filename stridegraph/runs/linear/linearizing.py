"""Linearizing a graph."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph, parse_settings
from stridegraph.graphs.model import Signal
from stridegraph.options import Options, option
from stridegraph.runs.linear.margins import Loop
from stridegraph.runs.linear.model import LinearModel
from stridegraph.runs.linear.openings import opened, reached, sampled_equivalent
from stridegraph.runs.linear.points import chosen_inputs, chosen_loops, elements_of, input_levels, settled, upstream_of
from stridegraph.runs.tables import Floats
from stridegraph.runtime import Snapshot
from stridegraph.runtime.linearization.slopes import jacobian
from stridegraph.runtime.linearization.states import name_of, reduced
from stridegraph.runtime.linearization.tick_map import Coordinate, TickMap

MOST_NUMBERS, MOST_WORK = 2000, 200_000
"""The work is the numbers, times the blocks, times the steps in a period."""
_FLATTENING_TYPES = ("backlash", "dead_zone", "lookup", "pid", "quantizer", "rate_limit", "relay", "saturation")


def _levels(given: Any) -> dict[str, Any]:
    return dict(given) if isinstance(given, Mapping) else parse_settings(map(str, given))


@dataclass(frozen=True)
class LinearOptions(Options):
    inputs: Sequence[str] = option(
        "--input", list, "SIGNAL", "Add a small input to this signal. Default: the graph's inputs, or else its sources."
    )
    outputs: Sequence[str] = option("--output", list, "SIGNAL", "Watch this signal. Default: the graph's outputs.")
    loops: Sequence[str] = option(
        "--loop", list, "SIGNAL", "Give the margins of the loop through this signal. Default: each PID's output."
    )
    at: Mapping[str, Any] = option(
        "--at", dict, "INPUT=VALUE", "Hold an input of the graph at this level, in place of 0.", parse=_levels
    )
    settle_s: float = option("--settle", float, "SECONDS", "Run this long first, to reach the point.", default=0.0)
    resume: Path | None = option("--resume", Path, "FILE", "Start from a saved state.")


def linearized(graph: Graph, options: LinearOptions, resume: Snapshot | None = None) -> LinearModel:
    inputs, loops = chosen_inputs(graph, options.inputs), chosen_loops(graph, options.loops)
    loops = {name: sampled_equivalent(graph, signal) for name, signal in loops.items()}
    outputs = elements_of(graph, {name: graph.signal(name) for name in options.outputs or graph.outputs})
    nudged, watched = [*inputs.values(), *loops.values()], [*outputs.values(), *loops.values()]
    involved = upstream_of(graph, watched) if watched else list(graph.nodes)
    period = math.lcm(*(graph.nodes[name].schedule.every for name in involved))
    levels = input_levels(graph, options.at)
    _check(graph, period, len(nudged))
    snapshot, warnings = settled(graph, resume, levels, options.settle_s, period)
    tick = TickMap(graph, snapshot, levels, nudged, watched, period)
    coordinates, after = tick.coordinates, tick(tick.point)
    size = len(coordinates)
    _check_finite(graph, coordinates, after, [*outputs, *loops], involved)
    slopes, broken = jacobian(tick, tick.point)
    kept, mixing = reduced(graph, coordinates, slopes, after)
    a, b = mixing @ slopes[:size, kept], mixing @ slopes[:size, size:]
    c, d = slopes[size:, kept], slopes[size:, size:]
    states, dt_s = [name_of(graph, coordinates[at]) for at in kept], period / graph.rate_hz

    now, following = (mixing @ np.nan_to_num(each[:size]) for each in (tick.point, after))
    ticks = snapshot.tick if snapshot else 0
    drift = _drift(a, now, following, max(ticks / period, 1 / dt_s))
    at_rest = bool(drift.max(initial=0.0) < 0.01)
    if options.settle_s and not at_rest:
        warnings.append(f"'{states[drift.argmax()]}' is still moving after --settle {options.settle_s:g}; try longer")
    if period > 1:
        warnings.append(f"blocks run at several rates, so the model's step is {period} ticks, with the inputs held")
    columns = [*(name_of(graph, each) for each in coordinates), *inputs, *loops]
    if (corners := broken[[*np.flatnonzero(mixing.any(axis=0)), *range(size, len(after))]].any(axis=0)).any():
        warnings.append(
            f"the point is on a corner or a jump for '{columns[corners.argmax()]}', so the model holds on one side "
            "only; move off it with --at, --settle or --set"
        )
    warnings += _left_out(graph, involved, coordinates, slopes, nudged, tick.counting_blocks())

    n_in, n_out = len(inputs), len(outputs)
    found = {}
    for number, (name, signal) in enumerate(loops.items()):
        found[name] = loop = opened(graph, tick, signal, a, b[:, [n_in + number]], c[[n_out + number]], dt_s)
        if loop.searched_to_hz:
            warnings.append(
                f"the loop at '{name}' has both analogue and sampled paths, so its margins are approximate and are "
                f"sought only up to {loop.searched_to_hz:g} Hz; raise rate_hz to look further"
            )
    matrices = a, b[:, :n_in], c[:n_out], d[:n_out, :n_in]
    if not loops and (n_in, n_out) == (1, 1) and kept and d[0, 0] != -1:
        found[""] = Loop(*matrices, dt_s)
    point = {"time_s": ticks / graph.rate_hz, "at_rest": at_rest, "states": now.tolist()}
    point |= {"inputs": tick.point[size : size + n_in].tolist(), "outputs": after[size : size + n_out].tolist()}
    return LinearModel(*matrices, dt_s, graph.name, states, list(inputs), list(outputs), point, found, warnings)


def _drift(a: Floats, now: Floats, following: Floats, steps: float) -> Floats:
    """The share by which each state would move in so many steps, or in the slowest decay's time constant."""
    decays = 1 - abs(np.linalg.eigvals(a))
    steps = max(steps, 1 / decays[decays > 1e-9].min(initial=1.0))
    return np.asarray(abs(following - now) * steps / (abs(now) + 0.01 * abs(now).max(initial=0.1)))


def _check(graph: Graph, period: int, inputs: int) -> None:
    for name, node in graph.nodes.items():
        if node.kind.type_name == "device":
            raise InputError(f"the device block '{name}' cannot be linearized; put a model of the device in its place")
        if node.kind.type_name == "fmu" and not node.kind._is_own:
            cure = "its state is hidden in the FMU, so put a model made of blocks in its place"
            raise InputError(f"the fmu block '{name}' cannot be linearized: {cure}")
    counts = {name: TickMap.numbers_in(node) for name, node in graph.nodes.items()}
    if (total := sum(counts.values()) + inputs) > MOST_NUMBERS:
        raise InputError(
            f"linearize takes graphs that keep at most {MOST_NUMBERS:,} numbers, and this one keeps {total:,}, the "
            f"most in '{max(counts, key=counts.__getitem__)}'; lower rate_hz, or shorten long delays and windows"
        )
    steps = period * (graph.integration.substeps if graph.integration else 1)
    if total * len(graph.nodes) * steps > MOST_WORK:
        raise InputError(
            f"too large to linearize: {total:,} numbers times {len(graph.nodes):,} blocks times {steps:,} steps is "
            f"over {MOST_WORK:,}; use fewer `substeps`, or values of `every` with a small common multiple"
        )


def _check_finite(
    graph: Graph, coordinates: Sequence[Coordinate], after: Floats, outputs: Sequence[str], involved: Sequence[str]
) -> None:
    lost = [name for name, value in zip(outputs, after[len(coordinates) :], strict=True) if not math.isfinite(value)]
    for each, value in zip(coordinates, after, strict=False):
        if (
            not math.isfinite(value)
            and each.block in involved
            and graph.nodes[each.block].kind.fields[each.field].continuous
        ):
            lost.append(name_of(graph, each))
    if lost:
        raise InputError(f"'{lost[0]}' is not finite at this point; choose another with --at, --settle or --set")


def _left_out(
    graph: Graph,
    involved: Sequence[str],
    coordinates: Sequence[Coordinate],
    slopes: Floats,
    nudged: Sequence[Signal],
    counting: set[str],
) -> Iterator[str]:
    """The blocks that cut a path which the user may count on."""
    rows = {name: [at for at, each in enumerate(coordinates) if each.block == name] for name in graph.nodes}
    moved = {name for name, own in rows.items() if np.delete(slopes[own], own, axis=1).any()}
    for node in map(graph.nodes.__getitem__, involved):
        sources = [signal for signals in node.wires.values() for signal in signals]
        ports = {(each.block, each.port) for each in nudged}
        if not any(signal.block in moved or (signal.block, signal.port) in ports for signal in sources):
            continue
        if node.schedule.triggers:
            yield f"block '{node.name}' runs on a trigger, which a linear model cannot follow; use `every`"
        elif node.name in counting:
            yield f"block '{node.name}' keeps a count or a position that changes, so the model holds for this tick only"
        elif node.kind.type_name in _FLATTENING_TYPES:
            own = rows[node.name]
            stirred = reached(slopes[np.ix_(own, own)], np.delete(slopes[own], own, axis=1).any(axis=1))
            if not stirred[[coordinates[at].field == "out" for at in own]].any():
                yield f"block '{node.name}' passes no small change at this point, so the model has no path through it"
