"""A tick as a plain function of numbers, about an operating point."""

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import Kind, Role, rate_name
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Node, Signal
from stridegraph.runtime.interpreted import InterpretedScheduler
from stridegraph.runtime.linearization.rate_map import RateMap
from stridegraph.runtime.scheduler import BlockState, Fields, Floats, changing_fields
from stridegraph.runtime.snapshot import Snapshot, states_for

_NUMBER_KINDS = (Kind.NUMBER, Kind.TUPLE, Kind.ARRAY, Kind.MATRIX)


class Coordinate(NamedTuple):
    """One number among a block's outputs and state. `place` is None in a field that holds only one."""

    block: str
    element: int
    field: str
    place: int | None


class _NudgedScheduler(InterpretedScheduler):
    offsets: Mapping[tuple[str, str], Floats] = {}
    """What is added to a port's elements, for all that read it."""

    def _values(self, signal: Signal) -> Sequence[Any]:
        values = super()._values(signal)
        if (offsets := self.offsets.get((signal.block, signal.port))) is None:
            return values
        return list(values + (offsets if signal.index is None else offsets[[signal.index]]))


class TickMap:
    """From the coordinates and the `inputs`, to the coordinates `ticks` later and the first tick's `outputs`.

    It interprets, which gives the compiled loop's bits and needs no compiling. Each input and output is one element.
    """

    def __init__(
        self,
        graph: Graph,
        snapshot: Snapshot | None,
        levels: Mapping[str, Floats],
        inputs: Sequence[Signal],
        outputs: Sequence[Signal],
        ticks: int,
    ) -> None:
        self._graph, self._levels, self._inputs, self._outputs, self._ticks = graph, levels, inputs, outputs, ticks
        self._scheduler, self._tick = _NudgedScheduler(graph, []), snapshot.tick if snapshot else 0
        for name, state in (states_for(snapshot, graph) if snapshot else {}).items():
            self._scheduler.restore(name, state)
        self._states = self._state_now() if self._tick else self._started()
        self._fields = [
            (name, element, field)
            for name, node in graph.nodes.items()
            for element in range(len(node.copies))
            for field in _number_fields(node.kind)
        ]
        held = [self._states[name][element][field] for name, element, field in self._fields]
        self._starts = np.cumsum([0, *map(np.size, held)])
        self.point = np.concatenate([*map(np.ravel, held), np.zeros(len(inputs))])
        self.point[self._starts[-1] :] = np.nan_to_num(self._run(self.point, inputs)[self._starts[-1] :])

    @staticmethod
    def numbers_in(node: Node) -> int:
        return sum(np.size(getattr(block, name)) for block in node.copies for name in _number_fields(node.kind))

    @property
    def coordinates(self) -> list[Coordinate]:
        return [
            Coordinate(name, element, field, index if np.ndim(self._states[name][element][field]) else None)
            for (name, element, field), size in zip(self._fields, np.diff(self._starts), strict=True)
            for index in range(size)
        ]

    def __call__(self, point: Floats) -> Floats:
        return self._run(point, self._outputs)

    def rates(self, blocks: Collection[str], signal: Signal) -> RateMap:
        """An analogue loop, about the same point."""
        return RateMap(self._graph, copy.deepcopy(self._states), self._tick, self._levels, blocks, signal)

    def counting_blocks(self) -> set[str]:
        """Those with a whole number that these ticks change, so that the next ones may do something else."""
        self(self.point)
        after = self._state_now()
        return {
            name
            for name, node in self._graph.nodes.items()
            for field in node.kind.declared(Role.STATE).values()
            if field.kind is Kind.INTEGER and self._states[name][0][field.name] != after[name][0][field.name]
        }

    def _run(self, point: Floats, watched: Sequence[Signal]) -> Floats:
        scheduler, size = self._scheduler, self._starts[-1]
        states = {name: [dict(fields) for fields in state] for name, state in self._states.items()}
        for at in set(np.searchsorted(self._starts, np.flatnonzero(_differs(point, self.point)[:size]), "right") - 1):
            name, element, field = self._fields[at]
            fields = states[name][element]
            fields[field] = point[self._starts[at] : self._starts[at + 1]].reshape(np.shape(fields[field]))[()]
            states[name][element] = _unrolled(self._graph.nodes[name].copies[element], fields)
        for name, state in states.items():
            scheduler.restore(name, state)
        offsets: dict[tuple[str, str], Floats] = {}
        for signal, offset in zip(self._inputs, point[size:] - self.point[size:], strict=True):
            if offset:
                whole = np.zeros(self._graph.size(Signal(signal.block, signal.port)))
                offsets.setdefault((signal.block, signal.port), whole)[signal.index or 0] += offset
        scheduler.offsets = offsets
        scheduler.step(self._tick, self._levels)
        outputs = [scheduler.read(signal) for signal in watched]
        for tick in range(self._tick + 1, self._tick + self._ticks):
            scheduler.step(tick, self._levels)
        after = self._state_now()
        return np.concatenate([*(np.ravel(after[name][at][field]) for name, at, field in self._fields), *outputs, []])

    def _state_now(self) -> dict[str, BlockState]:
        states = {name: self._scheduler.state(name) for name in self._graph.nodes}
        for name, node in self._graph.nodes.items():
            states[name][: len(node.copies)] = map(_unrolled, node.copies, states[name])
        return states

    def _started(self) -> dict[str, BlockState]:
        """The start, except that a block whose first run is unlike the others, as a derivative's is, has had it."""
        before = self._state_now()
        self._scheduler.step(0, self._levels)
        after = self._state_now()
        for name, node in self._graph.nodes.items():
            for first, second in zip(before[name][: len(node.copies)], after[name], strict=False):
                if _was_starting(node, first, second):
                    first |= {key: value for key, value in second.items() if not node.kind.fields[key].continuous}
        return before


def _was_starting(node: Node, before: Fields, after: Fields) -> bool:
    return node.kind.type_name in ("edge", "statechart") or any(
        before[name] != after[name]
        if field.kind is Kind.FLAG
        else np.any(np.isnan(before[name]) > np.isnan(after[name]))
        for name, field in node.kind.declared(Role.STATE).items()
    )


def _differs(first: Floats, second: Floats) -> Any:
    return (first != second) & ~np.isnan(second)


def _number_fields(kind: type[Block]) -> list[str]:
    rates = [rate_name(name) for name, field in kind.fields.items() if field.continuous]
    return [name for name in changing_fields(kind) if kind.fields[name].kind in _NUMBER_KINDS and name not in rates]


def _unrolled(prepared: Block, fields: Fields) -> Fields:
    """Each ring from its oldest row, so that a place means the same at every tick, and what it sums worked out anew."""
    if not prepared.ring_buffers:
        return fields
    block = copy.copy(prepared)
    for name, value in fields.items():
        setattr(block, name, value)
    for ring, position in prepared.ring_buffers.items():
        setattr(block, ring, np.roll(fields[ring], -fields[position], axis=0))
        setattr(block, position, 0)
    block.carry_state_from(copy.copy(block))
    return {name: getattr(block, name) for name in fields}
