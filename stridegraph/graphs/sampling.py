"""Advice about sources that do not fit the ticks or the steps at which they are evaluated."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from stridegraph.blocks.algebra import is_algebraic
from stridegraph.errors import Problem
from stridegraph.graphs.model import Node

if TYPE_CHECKING:
    from stridegraph.graphs.graph import Graph

_STEPS_A_CYCLE = 10
"""What the cure gives."""


def unfit_sources(graph: "Graph") -> Iterator[Problem]:
    for node in graph.nodes.values():
        if node.kind.type_name not in ("chirp", "pulse", "sine") or node.kind._is_own or node.schedule.triggers:
            continue
        blocks = [block for block in node.copies if vars(block)["amplitude"]]
        found = (
            _pulse_advice(block, node) if node.kind.type_name == "pulse" else _wave_advice(block, node, graph)
            for block in blocks
        )
        if advice := next(filter(None, found), ""):
            yield node.problem(advice)


def _wave_advice(wave: Any, node: Node, graph: "Graph") -> str:
    is_sine = node.kind.type_name == "sine"
    frequency_hz = wave.frequency_hz if is_sine else max(wave.start_hz, wave.end_hz)
    # A sweep may end at half the rate, but a sine there has lost its amplitude.
    cycles = frequency_hz * wave.dt_s * (1 + 1e-9 if is_sine else 1 - 1e-9)
    if not 0.5 <= cycles < math.inf:
        return ""
    start = f"at {frequency_hz:g} Hz it is aliased"
    faster = _faster(node, _STEPS_A_CYCLE * frequency_hz)
    integration = graph.integration
    if not (integration and node.name in integration.moving):
        return f"{start}, since it runs only {1 / wave.dt_s:g} times a second; {faster}"
    if reader := _reader_at_ticks(node, graph):
        return f"{start} for '{reader}', which reads it only {1 / wave.dt_s:g} times a second; {faster}"
    if cycles / integration.substeps < 0.5:
        return ""
    return (
        f"{start}, since the solver takes only {integration.substeps / wave.dt_s:g} steps a second; "
        f"use `substeps: {_STEPS_A_CYCLE * math.ceil(cycles - 1e-6)}`, or {faster}"
    )


def _reader_at_ticks(source: Node, graph: "Graph") -> str:
    """A block that remembers what it reads of the source, and does not see it between ticks."""
    assert graph.integration
    waiting, seen = [source.name], set()
    for name in waiting:
        for reader in (each for each in graph.network.successors(name) if each not in seen):
            seen.add(reader)
            if is_algebraic(graph.nodes[reader].kind):
                waiting.append(reader)
            elif reader not in graph.integration.moving:
                return str(reader)
    return ""


def _pulse_advice(pulse: Any, node: Node) -> str:
    shorter = min(pulse.duty, 1 - pulse.duty)
    period_ticks = pulse.period_s / pulse.dt_s
    if not 0 < shorter * period_ticks < 1e6:
        return ""
    fitting_ticks = Fraction(shorter).limit_denominator(1000).denominator if shorter >= 0.001 else 1 / shorter
    cure = f"put its edges on ticks, or {_faster(node, fitting_ticks / pulse.period_s, 'a multiple of ')}"
    cure += "; `substeps` do not help" if node.situation.solver else ""
    if shorter * period_ticks < 1 - 1e-6:
        return (
            f"it is {'high' if pulse.duty <= 0.5 else 'low'} for {shorter * pulse.period_s:g} s at a time but runs "
            f"only every {pulse.dt_s:g} s, so pulses are lost or stretched; {cure}"
        )
    # Over the periods that it takes to repeat, the ticks fall on evenly spaced phases.
    phases, periods = Fraction(period_ticks).limit_denominator(1000).as_integer_ratio()
    first = (1e-6 - math.fmod(pulse.start_s, pulse.dt_s) / pulse.dt_s * periods) % 1
    duty = math.ceil(pulse.duty * phases - first) / phases
    if abs(duty - pulse.duty) <= min(0.01, 0.05 * shorter):
        return ""
    return f"it runs only every {pulse.dt_s:g} s, which makes its duty {duty:.3g} and not {pulse.duty:g}; {cure}"


def _faster(node: Node, rate_hz: float, manner: str = "") -> str:
    return "lower its `every`" if node.schedule.every > 1 else f"raise `rate_hz` to {manner}{rate_hz:g}"
