"""The interpreted form of a chart: the real machine, acting on a block's fields."""

from stridegraph.blocks import Block
from stridegraph.statecharts.machine import ChartMachine
from stridegraph.statecharts.model import DONE, STARTED, Action, Chart, ChartState, Counted, Transition


class Interpreter:
    """It keeps nothing between ticks that the fields do not hold, so they can be reset or restored at any time."""

    block: Block

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.machine = ChartMachine(chart, self)
        self.left: set[ChartState] = set()

    def tick(self, block: Block) -> None:
        self.block, self.left = block, set()
        root, states = self.chart.root, self.chart.states
        if getattr(block, STARTED):
            self.machine.restore([root, *(state for state in states if getattr(block, state.flag))])
        else:
            setattr(block, STARTED, True)
            self.machine.start()
        (self._step_inwards if self.chart.outer_first else self._step)(root)
        for state in states:
            if state.during.statements:
                if state in self.machine.active and not getattr(block, state.fresh):
                    self._run(state.during, state)
                setattr(block, state.fresh, False)
        if root.endings:
            setattr(block, DONE, root.context.done.value(block, root.context))

    def allows(self, transition: Transition, source: ChartState) -> bool:
        return bool(transition.guard.value(self.block, source.context))

    def exited(self, state: ChartState) -> None:
        self._run(state.exit, state)
        setattr(self.block, state.flag, False)
        self.left.add(state)

    def took(self, transition: Transition, source: ChartState) -> None:
        setattr(self.block, transition.event, True)
        self._count((transition, source))
        self._run(transition.action, source)

    def entered(self, state: ChartState) -> None:
        changes = {
            state.flag: True if state.parent else None,
            "state": self.chart.shown_leaves.get(state),
            state.clock: self.block.time_s if state.timed else None,
            state.fresh: True if state.during.statements else None,
        }
        for name, value in changes.items():
            if value is not None:
                setattr(self.block, name, value)
        if state.parent:
            self._count(state)
            if state.parent.remembers:
                setattr(self.block, state.parent.latest, state.number)
        self._run(state.entry, state)

    def latest(self, state: ChartState) -> ChartState:
        return next(child for child in state.children if child.number == getattr(self.block, state.latest))

    def _step_inwards(self, state: ChartState) -> None:
        """Give this state its turn, and then those inside it if it did not move."""
        if not self.machine.step(state):
            for child in [child for child in state.children if child in self.machine.active]:
                if child not in self.left:
                    self._step_inwards(child)

    def _step(self, region: ChartState) -> bool:
        """Give each region inside this one its turn, and then this one if none of them moved."""
        split = next((state for state in self.machine.active if state.parallel and state.region is region), None)
        moved = [self._step(inner) for inner in split.children if inner not in self.left] if split else []
        return any(moved) or self.machine.step(region)

    def _count(self, what: Counted) -> None:
        name = self.chart.counted[what]
        setattr(self.block, name, getattr(self.block, name) + 1.0)

    def _run(self, action: Action, state: ChartState) -> None:
        for statement in action.statements:
            statement.run(self.block, state.context)
