"""`--check-step`: a second run at half the step, beside the first, and how far the signals moved."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stridegraph.blocks.fields import Kind
from stridegraph.errors import GraphError, InputError
from stridegraph.graphs import Graph
from stridegraph.graphs.halving import at_half_the_step
from stridegraph.runs.clock import Clock
from stridegraph.runs.options import RunOptions
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.signals import column_units
from stridegraph.runs.tables import Floats, flattened
from stridegraph.runtime import Result, Runner

_DOUBTFUL_SHARE = 0.01


@dataclass
class _Movement:
    largest: float = 0.0
    time_s: float = 0.0
    squares: float = 0.0
    count: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, time_s: Floats, values: Floats, finer: Floats) -> None:
        with np.errstate(all="ignore"):
            same = (values == finer) | (np.isnan(values) & np.isnan(finer))
            change = np.where(same, 0.0, np.nan_to_num(abs(values - finer), nan=np.inf, posinf=np.inf))
            self.squares, self.count = self.squares + float(change @ change), self.count + len(change)
        if change[worst := int(change.argmax())] > self.largest:
            self.largest, self.time_s = float(change[worst]), float(time_s[worst])
        known = finer[np.isfinite(finer)]
        self.low, self.high = float(known.min(initial=self.low)), float(known.max(initial=self.high))

    def figures(self) -> dict[str, float]:
        # The range of a signal that stands still is only its rounding.
        span = max(self.high - self.low, 1e-9 * abs(self.high), 1e-12) if self.low <= self.high else 1.0
        return {
            "largest_change": self.largest,
            "time_s": self.time_s,
            "rms_change": math.sqrt(self.squares / max(self.count, 1)),
            "share_of_range": self.largest / span,
        }


class StepCheckClock(Clock):
    """Gives each chunk to the finer graph as well. Only the comparison is kept of that."""

    def __init__(self, graph: Graph, options: RunOptions) -> None:
        if options.resume:
            raise InputError("--check-step compares two runs from the start, so it cannot go with --resume")
        self._options = options
        self._movements = {name: _Movement() for name in column_units(graph, options.record)}
        if not self._movements:
            raise InputError(f"--check-step compares outputs, and graph '{graph.name}' has none; add --record SIGNAL")
        try:
            self._finer = at_half_the_step(graph)
        except GraphError as error:
            raise InputError(f"--check-step cannot halve this graph's step: {error}") from None
        self._ratio = round(self._finer.rate_hz / graph.rate_hz)
        self._event_inputs = _event_inputs(graph)

    @contextlib.contextmanager
    def running(self, runner: Runner) -> Iterator[None]:
        options = self._options
        self._twin = Runner(self._finer, interpret=options.interpret, record=options.record, fmus=options.fmus)
        with contextlib.closing(self._twin):
            yield

    def drive(self, runner: Runner, inputs: Mapping[str, Floats], ticks: int) -> Result:
        result, ratio = runner.run(inputs, ticks), self._ratio
        held = {name: np.repeat(rows, ratio, axis=0) for name, rows in inputs.items()}
        for name in self._event_inputs.intersection(held if ratio > 1 else ()):
            held[name][1::2] = 0
        coarse, fine = flattened(result.signals), flattened(self._twin.run(held, ratio * ticks).signals)
        for name, movement in self._movements.items():
            movement.add(result.time_s, coarse[name], fine[name][::ratio])
        return result

    def finish(self, outcome: Outcome) -> None:
        signals = {name: movement.figures() for name, movement in self._movements.items()}
        doubled = "rate_hz" if self._ratio > 1 else "substeps"
        outcome.summary["step_check"] = {"doubled": doubled, "signals": signals}
        name, worst = max(signals.items(), key=lambda item: item[1]["share_of_range"])
        if worst["share_of_range"] > _DOUBTFUL_SHARE:
            outcome.warnings.append(
                f"the result depends on the step: at half of it, '{name}' moves by {worst['largest_change']:.3g} at "
                f"{worst['time_s']:g} s, over {_DOUBTFUL_SHARE:.0%} of its range; raise `{doubled}`"
            )


def _event_inputs(graph: Graph) -> set[str]:
    """Those that would fire twice if they were held for two ticks."""
    return {
        signal.port
        for node in graph.nodes.values()
        for port, signal in node.sources()
        if not signal.block
        and (port == "trigger" or (port in node.wires and node.kind.fields[port].kind is Kind.EVENT))
    }
