"""An analogue loop's rates of change as a plain function of numbers, with no solver's step in it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from stridegraph.blocks.contract import minor_method
from stridegraph.blocks.fields import rate_name
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal
from stridegraph.runtime.interpreted import InterpretedScheduler
from stridegraph.runtime.scheduler import BlockState, Floats


class RateMap(InterpretedScheduler):
    """The loop among `blocks`, cut at `signal` and at each transport delay.

    From the continuous states and what leaves each cut, to the states' rates and what arrives at each cut.
    """

    def __init__(
        self,
        graph: Graph,
        states: Mapping[str, BlockState],
        tick: int,
        levels: Mapping[str, Floats],
        blocks: Collection[str],
        signal: Signal,
    ) -> None:
        super().__init__(graph, [])
        assert graph.integration
        self._tick, self._signal = tick, signal
        self._leaving: float | None = None
        self._moving: list[str] = []
        for name, state in states.items():
            self.restore(name, [dict(fields) for fields in state])
        self.step(tick, levels)
        self._before = {name: self.state(name) for name in blocks}
        self._delays = [name for name in self._moving if name in blocks and _is_delay(graph, name)]
        self._moving = [name for name in self._moving if name in blocks and name not in self._delays]
        self._solved = [name for name in graph.integration.solved if name in self._moving]
        self._spans = [span for span in graph.integration.spans if span.block in self._solved]
        self._delayed: list[Any] = [block for name in self._delays for block in self._running[name].blocks]
        self.delays_s = np.array([block.delay_s for block in self._delayed], dtype=np.float64)
        held = [np.ravel(self._before[span.block][span.element][span.field]) for span in self._spans]
        self.point = np.concatenate([*held, self.read(signal), [block.out for block in self._delayed]])

    def __call__(self, point: Floats) -> Floats:
        for name, state in self._before.items():
            self.restore(name, [{key: np.copy(value)[()] for key, value in fields.items()} for fields in state])
        *states, leaving = np.split(point.copy(), np.cumsum([span.size for span in self._spans], dtype=int))
        holders = [self._running[span.block].blocks[span.element] for span in self._spans]
        for span, block, values in zip(self._spans, holders, states, strict=True):
            setattr(block, span.field, values.reshape(np.shape(getattr(block, span.field)))[()])
        self._leaving = leaving[0]
        for block, value in zip(self._delayed, leaving[1:], strict=True):
            block.out = value
        for names, method in ((self._moving, ""), (self._solved, "derivative")):
            for running in map(self._running.__getitem__, names):
                self._call(running, method or minor_method(running.node.kind), running.node.wires, self._tick)
        rates = [
            np.ravel(getattr(each, rate_name(span.field))) for span, each in zip(self._spans, holders, strict=True)
        ]
        nodes = [self._graph.nodes[name] for name in self._delays]
        entering = [np.resize(self.read(node.wires["value"][0]), len(node.copies)) for node in nodes]
        return np.concatenate([*rates, super()._values(self._signal), *entering])

    def _integrate(self, integration: Any, ran: Sequence[Any], tick: int) -> None:
        self._moving = [each.node.name for each in ran if each.node.name in integration.moving]

    def _values(self, signal: Signal) -> Sequence[Any]:
        if self._leaving is None or (signal.block, signal.port) != (self._signal.block, self._signal.port):
            return super()._values(signal)
        values = list(super()._values(Signal(signal.block, signal.port)))
        values[self._signal.index or 0] = self._leaving
        return values if signal.index is None else [values[signal.index]]


def _is_delay(graph: Graph, name: str) -> bool:
    return graph.nodes[name].kind.type_name == "transport_delay" and not graph.nodes[name].kind._is_own
