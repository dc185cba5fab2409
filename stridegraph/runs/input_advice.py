"""Warnings about recorded inputs that were resampled as a sensor is, and are plainly none."""

from collections.abc import Iterator

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.recordings import Frames
from stridegraph.recordings.alignment import PIECE_TICKS
from stridegraph.recordings.gaps import gap_starts
from stridegraph.recordings.model import is_sensor
from stridegraph.runtime import Runner

_DISCRETE_OPERATIONS = ("as_flag", "==", "!=", "&", "|", "^", "<<", ">>")


def input_advice(runner: Runner, frames: Frames, ticks: range) -> Iterator[str]:
    graph = runner.graph
    names = [
        name
        for name, channel in frames.channels.items()
        if name in graph.inputs and name not in graph.between and not is_sensor(name, channel)
    ]
    if not names:
        return
    switches, nan = _read_as_switches(graph), runner.first_nan
    for name in names:
        if name in switches and (blur := _first_blur(frames, name, ticks)):
            yield (
                f"'{name}' is recorded in whole numbers and '{switches[name]}' reads it as a switch, but resampling "
                f"made it {blur[1]:.3g} at {blur[0]:g} s; give the input `between: hold`"
            )
        elif nan and nan.passed_on.partition("[")[0] == name and len(gap_starts(frames.channels[name].time_s)):
            yield f"'{name}' has gaps between its samples; to bridge them, give the input `between: linear` or `hold`"


def _read_as_switches(graph: Graph) -> dict[str, str]:
    """The inputs that are taken as true or false, as a code or as bits, each with a block that does so."""
    found: dict[str, str] = {}
    for name, node in graph.nodes.items():
        if not (inputs := [(port, signal) for port, signal in node.sources() if not signal.block]):
            continue
        ports = {"trigger", "enable"}
        if node.kind.type_name in ("statechart", "expression"):
            from stridegraph.statecharts.block_types import names_under

            ports |= names_under(node.kind, _DISCRETE_OPERATIONS)
        found = {signal.port: name for port, signal in inputs if port in ports} | found
    return found


def _first_blur(frames: Frames, name: str, ticks: range) -> tuple[float, float] | None:
    """The time and the value of the first tick that makes a fraction of samples that have none."""
    channel = frames.channels[name]
    if (np.floor(channel.values) < channel.values).any():
        return None
    alone = Frames(frames.rate_hz, frames.ticks, {name: channel}, frames.pauses)
    for first in ticks[::PIECE_TICKS]:
        values = alone.chunk(first, min(first + PIECE_TICKS, ticks.stop))[name]
        if len(blurred := np.argwhere(np.abs(values - np.rint(values)) > 1e-6)):
            return (first + blurred[0][0]) / frames.rate_hz, values[tuple(blurred[0])]
    return None
