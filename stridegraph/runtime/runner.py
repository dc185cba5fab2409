"""Running a graph: on arrays, in chunks or a tick at a time, with the same results."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stridegraph.blocks.fields import Kind, Role
from stridegraph.errors import InputError, suggestion
from stridegraph.graphs import Graph
from stridegraph.runtime.compiled import CompiledScheduler
from stridegraph.runtime.compiler.build import Progress, build
from stridegraph.runtime.compiler.keys import loop_key
from stridegraph.runtime.fmus.hosting import FmuFiles, HostedFmus
from stridegraph.runtime.nan_watch import FirstNan, fault_warnings, first_nan
from stridegraph.runtime.plan import Plan
from stridegraph.runtime.result import Result, split_columns
from stridegraph.runtime.retuning import carried_state
from stridegraph.runtime.scheduler import BATCH_TICKS, Floats, Scheduler
from stridegraph.runtime.snapshot import Snapshot, capture, faults_of, graph_for, states_for
from stridegraph.runtime.source import loop_source
from stridegraph.runtime.stability.advice import step_warnings

_BATCH_S = 0.1
"""About how long native code runs at a stretch. Python can notice Ctrl-C only in between."""


class Runner:
    """A graph with its state. Making one compiles the loop, or finds it in the cache.

    `record` names signals to return beside the graph's outputs. `interpret` runs uncompiled, for debugging.
    `fmus` gives the file for each `fmu` block.
    """

    graph: Graph
    tick: int
    """The number of the next tick."""
    compiled: bool
    """Whether this runner had to compile."""
    compile_s: float
    """The seconds spent compiling the loop or loading it."""
    step: Callable[..., dict[str, Any]]
    """`step(x=1.0, acc=(0, 0, 9.8))` runs one tick and returns its outputs. Table rows wait for `take_tables`."""

    def __init__(
        self,
        graph: Graph,
        *,
        interpret: bool = False,
        record: Iterable[str] = (),
        progress: Progress | None = None,
        fmus: FmuFiles | None = None,
    ) -> None:
        self._interpret, self._progress = interpret, progress
        self._record = list(dict.fromkeys([*graph.outputs, *([record] if isinstance(record, str) else record)]))
        self.compiled, self.compile_s = False, 0.0
        self._build_warnings: tuple[str, ...] = ()
        self._batch_ticks = 16
        self._fmus = HostedFmus(graph, fmus or {})
        self._start(graph)

    @property
    def first_nan(self) -> FirstNan | None:
        """The block and tick where a NaN first appeared, if one has."""
        return first_nan(self.graph, self._scheduler.first_faults())

    @property
    def warnings(self) -> list[str]:
        return [
            *self.graph.warnings,
            *step_warnings(self.graph, self._scheduler, self.tick),
            *self._build_warnings,
            *self._fmus.warnings,
            *fault_warnings(self.graph, self._scheduler.first_faults()),
        ]

    def run(self, inputs: Mapping[str, ArrayLike] | None = None, ticks: int | None = None) -> Result:
        """Run a tick for each row of the inputs, going on from the last call. A graph with no inputs needs `ticks`."""
        arrays = {name: _rows(name, values) for name, values in (inputs or {}).items()}
        self._fit({name: array.shape[1] for name, array in arrays.items()})
        count = _tick_count(arrays, ticks)
        first_tick, loop_before_s = self.tick, self._scheduler.loop_s
        recorded = np.empty((count, sum(self._sizes.values())))
        while (start := self.tick - first_tick) < count:
            stop, before_s = min(start + self._batch_ticks, count), self._scheduler.loop_s
            self._collect_rows()
            batch = {name: array[start:stop] for name, array in arrays.items()}
            self._advance(first_tick + start, first_tick + stop, batch, recorded[start:stop])
            self.tick = first_tick + stop
            tick_s = max((self._scheduler.loop_s - before_s) / (stop - start), 1e-9)
            self._batch_ticks = max(1, min(int(_BATCH_S / tick_s), 32 * self._batch_ticks, BATCH_TICKS))
        time_s = np.arange(first_tick, self.tick, dtype=np.float64)
        time_s /= self.graph.rate_hz
        loop_s = self._scheduler.loop_s - loop_before_s
        return Result(time_s, split_columns(recorded, self._sizes), self.take_tables(), loop_s)

    def skip(self, ticks: int) -> None:
        """Let the clock go on without running."""
        if ticks < 0:
            raise InputError(f"cannot skip {ticks} ticks")
        self._collect_rows()
        self.tick += ticks

    def buffer(self, name: str) -> Floats:
        """A view of a block's `State` array, `block.field`. It lasts until the next `reset`, `set` or `restore`."""
        block, _, field = name.rpartition(".")
        states = self.graph.nodes[block].kind.declared(Role.STATE) if block in self.graph.nodes else {}
        if field not in states or states[field].kind not in (Kind.ARRAY, Kind.MATRIX):
            raise InputError(f"'{name}' is not a block's State array")
        return self._scheduler.buffer(block, field)

    def read(self, signal: str) -> Any:
        """Any signal's latest value: a float, or an array for a vector."""
        return _plain(self._scheduler.read(self.graph.signal(signal)))

    def state(self, block: str) -> dict[str, Any]:
        """A copy of a block's outputs and state, by field; of its first element, if it is elementwise."""
        if block not in self.graph.nodes:
            raise InputError(f"the graph has no block '{block}'{suggestion(block, self.graph.nodes)}")
        return self._scheduler.state(block)[0]

    def take_tables(self) -> dict[str, dict[str, Floats]]:
        """The tables' rows that no call has returned yet."""
        self._collect_rows(keep_empty=True)
        tables = {}
        for name, table in self.graph.tables.items():
            rows, self._rows[name] = np.concatenate(self._rows[name]), []
            sizes = {column: self.graph.size(signal) for column, signal in table.columns.items()}
            tables[name] = {"time_s": rows[:, 0], **split_columns(rows, sizes, start=1)}
        return tables

    def reset(self) -> None:
        """Go back to tick 0. Parameters stay as they are set."""
        self._fmus.start(self.graph)
        self._scheduler.load(self.graph)
        self._fmus.attach(self._scheduler)
        self._rewind()

    def close(self) -> None:
        """Free the graph's FMUs and their files now, not when the runner is collected. `reset` loads them again."""
        self._fmus.close()

    def set(self, parameter: str, value: Any) -> None:
        """Change a parameter from the next tick on."""
        self.configure({parameter: value})

    def configure(self, settings: Mapping[str, Any]) -> None:
        """Change several parameters at once. State carries on; a block whose buffers change size may start afresh."""
        old, new = self.graph, self.graph.with_settings(settings)
        same_loop = _structure(old) == _structure(new)
        if self.tick == 0 and not same_loop:
            self._start(new)
            return
        if not same_loop:
            raise InputError(
                f"{', '.join(settings)} would change a signal's size or the order of the blocks; reset first"
            )
        self._collect_rows()
        running = new.nodes if self.tick else {}
        states = {
            name: carried_state(old.nodes[name], new.nodes[name], self._scheduler.state(name)) for name in running
        }
        faults = self._scheduler.first_faults()
        if self.tick:
            self._fmus.tune(old, new)
        else:
            self._fmus.start(new)
        self.graph = new
        self._scheduler.load(new)
        self._fmus.attach(self._scheduler)
        self._scheduler.restore_faults(faults)
        for name, state in states.items():
            self._scheduler.restore(name, state)

    def snapshot(self) -> Snapshot:
        """The state between two ticks, with the settings. Table rows not yet taken are not part of it."""
        return replace(capture(self.graph, self._scheduler, self.tick), fmus=self._fmus.saved())

    def restore(self, snapshot: Snapshot) -> None:
        """Go on from a snapshot, with its settings. One of another graph is refused, and then nothing changes."""
        graph = graph_for(snapshot, self.graph)
        states = states_for(snapshot, graph)
        self._fmus.check_saved(snapshot.fmus)
        self._start(graph)
        self._fmus.restore(snapshot.fmus)
        for name, state in states.items():
            self._scheduler.restore(name, state)
        self._scheduler.restore_faults(faults_of(snapshot))
        self.tick = snapshot.tick

    def _step_carefully(self, /, **given: ArrayLike | None) -> dict[str, Any]:
        inputs = {name: _numbers(name, value).ravel() for name, value in given.items() if value is not None}
        self._fit({name: len(value) for name, value in inputs.items()})
        if self.tick % BATCH_TICKS == 0:
            self._collect_rows()
        self._scheduler.step(self.tick, inputs)
        self.tick += 1
        return {name: _plain(self._scheduler.read(signal)) for name, signal in self._signals.items()}

    def _start(self, graph: Graph) -> None:
        signals = {name: graph.signal(name) for name in self._record}
        self._scheduler: Scheduler
        earlier = getattr(self, "_scheduler", None)
        self._fmus.start(graph)
        if self._interpret:
            from stridegraph.runtime.interpreted import InterpretedScheduler

            self._scheduler = InterpretedScheduler(graph, list(signals.values()))
        else:
            started, plan = time.perf_counter(), Plan(graph)
            built = build(graph, plan, self._progress)
            self.compiled |= built.compiled
            self.compile_s += time.perf_counter() - started
            self._build_warnings = built.warnings
            self._scheduler = CompiledScheduler(graph, plan, built.loop, list(signals.values()))
        if earlier:
            earlier.retire()
        self.graph, self._signals = graph, signals
        self._fmus.attach(self._scheduler)
        self._advance = self._fmus.explaining(self._scheduler.advance)
        self.step = self._fmus.explaining(self._scheduler.stepper(self, self._step_carefully, signals))
        self._sizes = {name: graph.size(signal) for name, signal in signals.items()}
        self._rewind()

    def _rewind(self) -> None:
        self.tick = 0
        self._rows: dict[str, list[Floats]] = {name: [] for name in self.graph.tables}

    def _collect_rows(self, *, keep_empty: bool = False) -> None:
        for name, pieces in self._rows.items():
            if len(rows := self._scheduler.take_rows(name)) or keep_empty:
                pieces.append(rows)

    def _fit(self, sizes: Mapping[str, int]) -> None:
        """Check the inputs given. Before the first tick, they settle any size that the graph leaves open."""
        declared = self.graph.inputs
        for name in sizes:
            if name not in declared:
                raise InputError(f"the graph has no input '{name}'{suggestion(name, declared)}")
        for name, each in declared.items():
            if name not in sizes and not each.optional:
                raise InputError(f"the graph needs the input '{name}'")
        for name, size in sizes.items():
            if size != self.graph.inputs[name].size:
                if self.tick or not size or self.graph.top.specification.inputs[name].size:
                    raise InputError(f"input '{name}' takes {declared[name].size} number(s) a tick, not {size}")
                self._start(self.graph.with_input_sizes(sizes))


def _structure(graph: Graph) -> str:
    plan = Plan(graph)
    return loop_key(loop_source(graph, plan), plan)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"input '{name}' must be an array of numbers: {error}") from error


def _rows(name: str, values: ArrayLike) -> Floats:
    array = _numbers(name, values)
    if array.ndim not in (1, 2):
        raise InputError(f"input '{name}' must have a row for each tick, but its shape is {array.shape}")
    return array[:, np.newaxis] if array.ndim == 1 else array


def _tick_count(arrays: Mapping[str, Floats], ticks: int | None) -> int:
    lengths = {name: len(array) for name, array in arrays.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the inputs differ in length: {', '.join(f'{name} has {n}' for name, n in lengths.items())}")
    available = min(lengths.values(), default=None)
    if ticks is None:
        if available is None:
            raise InputError("with no inputs, say how many ticks to run")
        return available
    if ticks < 0 or (available is not None and ticks > available):
        raise InputError(f"cannot run {ticks} ticks" + ("" if available is None else f" on {available} rows of input"))
    return ticks


def _plain(values: Floats) -> Any:
    return float(values[0]) if len(values) == 1 else values
