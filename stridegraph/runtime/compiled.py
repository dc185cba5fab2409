"""The compiled scheduler: it fills the memory, points the loop at the arrays and calls it."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal
from stridegraph.runtime.compiler.faults import failure
from stridegraph.runtime.compiler.native import NativeLoop
from stridegraph.runtime.memory import Memory, array_words
from stridegraph.runtime.nan_watch import INFINITE, NAN, Fault, solver_faults, watched_elements
from stridegraph.runtime.plan import Part, Plan
from stridegraph.runtime.scheduler import (
    BATCH_TICKS,
    BlockState,
    Fields,
    Floats,
    changing_fields,
    restarting_fields,
    table_width,
)
from stridegraph.runtime.solvers import solver_for
from stridegraph.runtime.stepping import QuickStep, Step


class CompiledScheduler:
    def __init__(self, graph: Graph, plan: Plan, loop: NativeLoop, recorded: Sequence[Signal]) -> None:
        self.loop_s = 0.0
        self._plan, self._loop = plan, loop
        self._recorded = [position for signal in recorded for position in plan.positions(signal)]
        self._watched = watched_elements(graph)
        self._faults = [Fault(signal, kind) for kind in (NAN, INFINITE) for signal in self._watched]
        self._faults += solver_faults(graph)
        self._positions: dict[Signal, Any] = {}
        self._table_rows = {name: np.empty(BATCH_TICKS * table_width(graph, name)) for name in graph.tables}
        sizes = [each.size for each in graph.inputs.values()]
        self._row = np.empty(sum(sizes))
        self._single_rows = dict(zip(graph.inputs, np.split(self._row, np.cumsum(sizes)), strict=False))
        self._quick: QuickStep | None = None
        self._stepping = False
        self._graph: Graph
        self._fill(graph)

    def load(self, graph: Graph) -> None:
        if graph is not self._graph:
            self._fill(graph)
            return
        self.memory.floats[:] = self._initial
        self.restore_faults({})
        self._stop_stepping()

    def _fill(self, graph: Graph) -> None:
        plan, self._graph = self._plan, graph
        spare_words = sum(array_words(node.copies) for node in graph.nodes.values())
        for name in plan.restorers:
            spare_words += array_words(graph.nodes[name].copies) + sum(part.layout.words for part in plan.copies[name])
        solvers = [solver_for(graph.integration, graph.rate_hz)] if graph.integration else []
        memory = self.memory = Memory(plan.words, spare_words + array_words(solvers))
        for solver in solvers:
            memory.place(plan.solver, solver)
        for name, node in graph.nodes.items():
            for part, block in zip(plan.copies[name], node.copies, strict=True):
                memory.place(part, block)
        memory.write(plan.clock, "rate_hz", graph.rate_hz)
        for name, restorer in plan.restorers.items():
            memory.point(restorer, "memory", memory.floats)
            memory.point(restorer, "spans", np.array(self._pristine_spans(name), dtype=np.float64))
        self._gather(plan.recorder, self._recorded)
        for name, table in graph.tables.items():
            columns = [position for signal in table.columns.values() for position in plan.positions(signal)]
            self._gather(plan.tables[name], [plan.clock.position("time_s"), *columns])
            memory.point(plan.tables[name], "rows", self._table_rows[name])
        self._gather(plan.watch, [plan.positions(signal)[0] for signal in self._watched])
        self._initial = memory.floats.copy()
        self.restore_faults({})
        self._stop_stepping()

    def stepper(self, runner: object, careful: Step, outputs: Mapping[str, Signal]) -> Step:
        words = {name: self._plan.positions(signal) for name, signal in outputs.items()}
        self._quick = QuickStep(runner, careful, self._graph.inputs, words, self._row)
        return self._quick.function

    def retire(self) -> None:
        self._stop_stepping()

    def buffer(self, block: str, field: str) -> Floats:
        array = self.memory.array(self._plan.copies[block][0], field)
        assert array is not None
        return array

    def advance(self, first_tick: int, last_tick: int, inputs: Mapping[str, Floats], recorded: Floats) -> None:
        self._point_at(inputs, recorded)
        self._stop_stepping()
        started = time.perf_counter()
        failed = self._loop.run(self.memory.address, first_tick, last_tick)
        self.loop_s += time.perf_counter() - started
        if failed:
            raise self._failure()

    def step(self, tick: int, inputs: Mapping[str, Any]) -> None:
        if not self._stepping:
            self._point_at({}, np.empty(0))
            self._stepping = True
        for name, row in self._single_rows.items():
            row[:] = inputs.get(name, np.nan)
        if self._loop.run(self.memory.address, tick, tick + 1):
            raise self._failure()
        if self._quick:
            self._quick.arm(tick - tick % BATCH_TICKS + BATCH_TICKS, self._loop.run, self.memory.floats, self._failure)

    def stamp_into(self, stamps: Floats) -> None:
        """For a profiled loop: there must be room for the stamps of every tick of the next run."""
        if self._plan.stamper:
            self.memory.point(self._plan.stamper, "stamps", stamps.reshape(-1))
            self.memory.write(self._plan.stamper, "filled", 0)

    def run_nothing(self) -> None:
        self._loop.run(self.memory.address, 0, 0)

    def take_rows(self, table: str) -> Floats:
        part = self._plan.tables[table]
        rows = self._table_rows[table][: self.memory.read(part, "filled")]
        self.memory.write(part, "filled", 0)
        return rows.reshape(-1, table_width(self._graph, table)).copy()

    def read(self, signal: Signal) -> Floats:
        if signal not in self._positions:
            self._positions[signal] = np.array(self._plan.positions(signal))
        return np.asarray(self.memory.floats[self._positions[signal]])

    def state(self, block: str) -> BlockState:
        return [
            {name: self.memory.read(part, name) for name in changing_fields(part.layout.kind)}
            for part in self._parts(block)
        ]

    def restore(self, block: str, state: Sequence[Fields]) -> None:
        for part, fields in zip(self._parts(block), state, strict=True):
            for name, value in fields.items():
                self.memory.write(part, name, value)

    def first_faults(self) -> dict[Fault, int]:
        return {self._faults[index]: int(self._fault_ticks[index]) for index in np.flatnonzero(self._fault_ticks >= 0)}

    def restore_faults(self, first_ticks: Mapping[Fault, int]) -> None:
        self._fault_ticks = np.full(len(self._faults), -1.0)
        if first_ticks:
            self._fault_ticks[:] = [first_ticks.get(fault, -1) for fault in self._faults]
        of_signals, of_states = np.split(self._fault_ticks, [2 * len(self._watched)])
        self.memory.point(self._plan.watch, "first_ticks", of_signals)
        if len(of_states):
            self.memory.point(self._plan.solver, "failed_ticks", of_states)

    def _stop_stepping(self) -> None:
        self._stepping = False
        if self._quick:
            self._quick.disarm()

    def _parts(self, block: str) -> list[Part]:
        gate = self._plan.gates.get(block)
        return self._plan.copies[block] + ([gate] if gate else [])

    def _gather(self, part: Part, positions: Sequence[int]) -> None:
        self.memory.point(part, "memory", self.memory.floats)
        self.memory.point(part, "positions", np.array(positions, dtype=np.float64))

    def _pristine_spans(self, block: str) -> list[tuple[int, int, int]]:
        """Keep a copy of all that a block can change, for its restorer to copy back."""
        memory, spans = self.memory, []
        for part in self._plan.copies[block]:
            arrays = [memory.array(part, name) for name in restarting_fields(part.layout.kind)]
            for live in (memory.floats[part.offset : part.offset + part.layout.changing_words], *arrays):
                if live is not None and live.size:
                    spans.append((memory.position_of(live), memory.position_of(memory.carve(live)), live.size))
        return spans

    def _point_at(self, inputs: Mapping[str, Floats], recorded: Floats) -> None:
        for name, feed in self._plan.feeds.items():
            samples = inputs.get(name)
            self._single_rows[name][:] = np.nan
            self.memory.point(feed, "samples", self._single_rows[name] if samples is None else samples.reshape(-1))
            self.memory.write(feed, "stride", 0 if samples is None else samples.shape[1])
        self.memory.point(self._plan.recorder, "rows", recorded.reshape(-1))
        self.memory.write(self._plan.recorder, "filled", 0)

    def _failure(self) -> BaseException:
        return failure(self._plan, self.memory, self.memory.read(self._plan.clock, "tick_number"))
