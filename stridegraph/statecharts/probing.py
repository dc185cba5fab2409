"""Ask the real machine what each transition exits and enters."""

from dataclasses import dataclass

from stridegraph.statecharts.machine import ChartMachine, exit_order
from stridegraph.statecharts.model import Chart, ChartState, Transition


@dataclass(frozen=True)
class Effect:
    """What a transition does when `anchor` is the innermost active state on the way to its destination.

    Of `exits`, those in `certain` are sure to be active, and the rest are exited only if they are.
    Of `entries`, those in `remembered` are entered only if history leads there.
    """

    anchor: ChartState
    exits: list[ChartState]
    certain: set[ChartState]
    entries: list[ChartState]
    remembered: set[ChartState]


class Prober:
    """It tries a transition once for each leaf that matters, never for each combination of regions."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.machine = ChartMachine(chart, self)
        self.order = exit_order(chart)
        self.wanted: tuple[Transition, ChartState] | None = None
        self.exits: list[ChartState] = []
        self.entries: list[ChartState] = []
        self.visited = chart.root
        """Where the chart is supposed to have been last."""

    def initial_entries(self) -> list[ChartState]:
        self.entries = []
        self.machine.start()
        return self.entries

    def effects(self, transition: Transition, source: ChartState) -> list[Effect]:
        """Innermost anchor first. There are several only if the destination lies inside the source."""
        if transition.dest is None:
            return [Effect(source, [], set(), [], set())]
        self._try(transition, source, source)
        reach = min([source, *self.exits], key=lambda state: len(state.lineage))
        trials: dict[ChartState, list[set[ChartState]]] = {}
        starts = {}
        for leaf in reach.leaves():
            active = self._try(transition, source, leaf)
            anchor = [state for state in transition.dest.lineage if state in active][-1]
            trials.setdefault(anchor, []).append(set(self.exits))
            starts[anchor] = leaf
        effects = []
        for anchor in sorted(trials, key=lambda state: -len(state.lineage)):
            possible, certain = set.union(*trials[anchor]), set.intersection(*trials[anchor])
            entries = self._entries(transition, source, starts[anchor])
            effects.append(Effect(anchor, sorted(possible, key=self.order.index), certain, *entries))
        return effects

    def _entries(
        self, transition: Transition, source: ChartState, start: ChartState
    ) -> tuple[list[ChartState], set[ChartState]]:
        """All that may be entered, and those of them that may not be."""
        self._try(transition, source, start)
        usual, trials = self.entries, []
        for leaf in {leaf for state in usual if state.history for leaf in state.leaves()}:
            self.visited = leaf
            self._try(transition, source, start)
            trials.append(set(self.entries))
        self.visited = self.chart.root
        if not trials:
            return usual, set()
        possible = set.union(*trials)
        return sorted(possible, key=lambda state: (len(state.lineage), state.number)), possible - set.intersection(
            *trials
        )

    def _try(self, transition: Transition, source: ChartState, also_active: ChartState) -> list[ChartState]:
        active = self.chart.root.configuration(source, also_active)
        self.wanted, self.exits, self.entries = (transition, source), [], []
        self.machine.restore(active)
        self.machine.step(self.machine.turn_of(source))
        return active

    def allows(self, transition: Transition, source: ChartState) -> bool:
        return (transition, source) == self.wanted

    def exited(self, state: ChartState) -> None:
        self.exits.append(state)

    def took(self, transition: Transition, source: ChartState) -> None:
        """The action always falls between the exits and the entries."""

    def entered(self, state: ChartState) -> None:
        self.entries.append(state)

    def latest(self, state: ChartState) -> ChartState:
        return state.configuration(self.visited)[1]
