"""The rates of a loop's continuous states near one point, and their slopes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stridegraph.blocks.contract import continuous_states, minor_method
from stridegraph.blocks.fields import rate_name
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Signal
from stridegraph.runtime.interpreted import InterpretedScheduler
from stridegraph.runtime.scheduler import Floats, Scheduler

_LIMITED_TYPES = ("integrator", "pid", "saturation")


class Point(InterpretedScheduler):
    """A copy of the model, stopped where the solver would take over: in the first tick, or in the next of a run."""

    def __init__(self, graph: Graph, running: Scheduler | None, tick: int) -> None:
        super().__init__(graph, [])
        self._tick, self._offsets = tick, dict[str, list[float]]()
        if running:
            for name in graph.nodes:
                self.restore(name, running.state(name))
        self.step(
            tick, {name: np.nan_to_num(running.read(Signal("", name))) if running else 0.0 for name in graph.inputs}
        )

    def _integrate(self, *_: Any) -> None:
        pass

    def slopes_of(self, loop: Sequence[str]) -> "Slopes":
        """`loop` is in the order in which its blocks run. All other blocks stand still."""
        solved = [self._running[name] for name in loop if continuous_states(self._graph.nodes[name].kind)]
        fields = [(block, name) for each in solved for block in each.blocks for name in continuous_states(type(block))]
        held = [np.ravel(getattr(block, name)) for block, name in fields]
        starts = np.cumsum([0, *map(len, held)])

        def rates(states: Floats) -> Floats:
            for (block, name), first, last in zip(fields, starts, starts[1:], strict=False):
                setattr(block, name, states[first:last].copy() if np.ndim(getattr(block, name)) else states[first])
            for name in loop:
                self._evaluate(name)
            for each in solved:
                self._call(each, "derivative", each.node.wires, self._tick)
            return np.concatenate([np.ravel(getattr(block, rate_name(name))) for block, name in fields])

        return Slopes(rates, np.concatenate(held))

    def lift_limits(self, loop: Sequence[str]) -> bool:
        """Let each block that is at a limit pass small changes, as it will once it leaves it. Returns if any was."""
        found = False
        for name in loop:
            kind = self._graph.nodes[name].kind
            blocks: list[Any] = self._running[name].blocks
            if kind._is_own or kind.type_name not in _LIMITED_TYPES:
                continue
            if any(block.out in (block.lower, block.upper) for block in blocks):
                found, limited = True, [block.out for block in blocks]
                for block in blocks:
                    block.lower = block.upper = np.nan
                self._evaluate(name)
                self._offsets[name] = [out - block.out for out, block in zip(limited, blocks, strict=True)]
                self._evaluate(name)
        return found

    def _evaluate(self, name: str) -> None:
        running = self._running[name]
        self._call(running, minor_method(running.node.kind), running.node.wires, self._tick)
        for block, offset in zip(running.blocks, self._offsets.get(name, ()), strict=False):
            vars(block)["out"] += offset


class Slopes:
    def __init__(self, rates: Callable[[Floats], Floats], states: Floats) -> None:
        self._rates, self._states, self._base = rates, states, rates(states)
        self._scales = np.maximum(abs(states), 0.01)

    def along(self, direction: Floats) -> Floats:
        """The Jacobian times a vector. A jump or a corner has no slope, and shows as two differences that disagree."""
        nudge = 1e-6 / abs(direction / self._scales).max()
        ahead, behind = ((self._rates(self._states + by * direction) - self._base) / by for by in (nudge, -8 * nudge))
        return np.where(abs(ahead - behind) < 0.1 * abs(ahead), (8 * ahead + behind) / 9, 0.0)

    def jacobian(self) -> Floats:
        found = np.column_stack([self.along(direction) for direction in np.eye(len(self._states))])
        self._rates(self._states)
        return found

    def fastest_poles(self, products: int) -> Any:
        """Those that Arnoldi's iteration has found after so many products, for a loop too large for `jacobian`."""
        basis, small = np.zeros((products + 1, len(self._states))), np.zeros((products + 1, products))
        basis[0] = np.sin(np.arange(1.0, len(self._states) + 1) ** 2)
        basis[0] /= np.linalg.norm(basis[0])
        for count in range(1, products + 1):
            product = self.along(basis[count - 1])
            small[:count, count - 1] = basis[:count] @ product
            rest = product - small[:count, count - 1] @ basis[:count]
            small[count, count - 1] = length = np.linalg.norm(rest)
            if not length > 1e-6 * np.linalg.norm(product):
                break
            basis[count] = rest / length
        self._rates(self._states)
        poles, vectors = np.linalg.eig(small[:count, :count])
        return poles[length * abs(vectors[-1]) < 0.05 * abs(poles)]
