"""Running a loop with time stamps compiled into it, several times over, to tell where each tick went."""

import time
from collections.abc import Mapping

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.runtime.compiled import CompiledScheduler
from stridegraph.runtime.compiler.build import Progress, build
from stridegraph.runtime.fmus.hosting import FmuFiles, HostedFmus
from stridegraph.runtime.plan import Plan, Stamping
from stridegraph.runtime.scheduler import Floats
from stridegraph.runtime.source import stamp_names

ROUNDS, ROUND_TICKS = 3, 4096
# A round this much slower than the quickest was interrupted. Closer ones are averaged, since a minimum would keep the
# counter's coarse steps and a mean smooths them out.
_INTERRUPTED_RATIO, _INTERRUPTED_NS = 1.5, 60.0


class Probe:
    """One build of the loop, with its own state. `names` says what each interval between two stamps holds."""

    def __init__(
        self, graph: Graph, stamping: Stamping, progress: Progress | None, fmus: FmuFiles | None = None
    ) -> None:
        plan = Plan(graph, stamping)
        built = build(graph, plan, progress)
        self.compiled, self.names = built.compiled, stamp_names(graph, stamping)
        self._scheduler = CompiledScheduler(graph, plan, built.loop, list(graph.outputs.values()))
        self._fmus = HostedFmus(graph, fmus or {})
        self._fmus.start(graph)
        self._fmus.attach(self._scheduler)
        self._advance = self._fmus.explaining(self._scheduler.advance)
        # An FMU's state is not in the memory, so its ticks cannot be run again.
        self._rounds = 1 if fmus else ROUNDS
        self._recorded = np.zeros((ROUND_TICKS, sum(map(graph.size, graph.outputs.values()))))
        self._stamps = np.zeros((ROUND_TICKS, len(self.names) + 1))
        self._tables = list(graph.tables)
        self._origin: tuple[float, float] | None = None

    def run(self, first_tick: int, last_tick: int, inputs: Mapping[str, Floats]) -> tuple[float, Floats]:
        """The quickest round's seconds, and the nanoseconds of each interval of each tick."""
        scheduler, count = self._scheduler, last_tick - first_tick
        before, seconds, rounds = scheduler.memory.floats.copy(), [], []
        for _ in range(self._rounds):
            scheduler.memory.floats[:] = before
            scheduler.stamp_into(self._stamps)
            loop_before_s = scheduler.loop_s
            self._advance(first_tick, last_tick, inputs, self._recorded[:count])
            seconds.append(scheduler.loop_s - loop_before_s)
            rounds.append(np.diff(self._stamps[:count], axis=1))
        for table in self._tables:
            scheduler.take_rows(table)
        if not self.names:
            return min(seconds), rounds[0]
        times_ns = np.array(rounds) * self._count_ns()
        steady = times_ns <= _INTERRUPTED_RATIO * times_ns.min(axis=0).clip(min=0) + _INTERRUPTED_NS
        return min(seconds), (times_ns * steady).sum(axis=0) / steady.sum(axis=0)

    def _count_ns(self) -> float:
        """The counter's period, from its readings beside the system's clock since the first batch."""
        if self._origin is None:
            self._origin = self._reading()
            time.sleep(0.02)
        (first_count, first_ns), (count, now_ns) = self._origin, self._reading()
        return (now_ns - first_ns) / (count - first_count)

    def _reading(self) -> tuple[float, float]:
        """A run of no ticks takes one stamp. Of a few, the one that the clock brackets most closely."""
        readings = []
        for _ in range(5):
            self._scheduler.stamp_into(self._stamps)
            started_ns = time.perf_counter_ns()
            self._scheduler.run_nothing()
            ended_ns = time.perf_counter_ns()
            readings.append((ended_ns - started_ns, float(self._stamps[0, 0]), (started_ns + ended_ns) / 2))
        return min(readings)[1:]
