"""A chart as a real `transitions` machine. It decides what is exited and entered, and in which order."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Protocol

from transitions.extensions.nesting import HierarchicalMachine, resolve_order

from stridegraph.statecharts.model import Chart, ChartState, Transition

_UNSTARTED = "unstarted"


class Listener(Protocol):
    """What gives a machine's guards and actions their meaning."""

    def allows(self, transition: Transition, source: ChartState) -> bool: ...
    def exited(self, state: ChartState) -> None: ...
    def took(self, transition: Transition, source: ChartState) -> None: ...
    def entered(self, state: ChartState) -> None: ...
    def latest(self, state: ChartState) -> ChartState:
        """The child that was entered last, or else the initial one."""


def _name(state: ChartState) -> str:
    # By number, because the library gives underscores in a name a meaning.
    return f"s{state.number}"


def _path(state: ChartState) -> str:
    return "_".join(map(_name, state.lineage))


def exit_order(chart: Chart) -> list[ChartState]:
    """The order in which the library exits whichever of the states are active."""

    def tree(state: ChartState) -> dict[str, Any]:
        return {_name(child): tree(child) for child in state.children}

    by_name = {_name(state): state for state in chart.states}
    return [by_name[path[-1]] for path in resolve_order(tree(chart.root))]


class ChartMachine:
    """A `HierarchicalMachine`, steered round three of its habits.

    - One trigger goes on to offer itself to states that an earlier region has just left. So each region has its own.
    - A transition's callbacks run before the exits or after the entries. A chart's action belongs between them.
    - A transition to a state inside one region leaves the other regions unentered. So it is aimed at the parallel
      state instead, with the initial states pointing at its destination for the moment.

    History points the initial states in the same way. Where outer transitions come first, each state has a trigger.
    """

    def __init__(self, chart: Chart, listener: Listener) -> None:
        self.listener = listener
        self.active: set[ChartState] = set()
        self._pending: tuple[Transition, ChartState] | None = None
        self._steered: list[ChartState] = []
        self._outer_first = chart.outer_first
        states: list[Any] = [_UNSTARTED, self._definition(chart.root)]
        self._machine: Any = HierarchicalMachine(
            states=states, initial=_UNSTARTED, auto_transitions=False, send_event=True
        )
        self._machine.add_transition("start", _UNSTARTED, _path(chart.root))
        for source in chart.root.walk():
            for transition in source.outgoing:
                self._machine.add_transition(
                    f"step_{self.turn_of(source).number}",
                    _path(source),
                    _path(transition.dest) if transition.dest else None,
                    conditions=partial(self._allows, transition, source),
                    before=partial(self._begin, transition, source),
                    after=self._finish,
                )

    def start(self) -> None:
        """Enter the initial states."""
        self.active = set()
        self._machine.set_state(_UNSTARTED)
        self._machine.trigger("start")

    def restore(self, active: list[ChartState]) -> None:
        """Make these states, in file order, the active ones, without running any action."""
        if self.active != set(active):
            self.active = set(active)
            self._machine.set_state([_path(state) for state in active if not state.children])

    def turn_of(self, source: ChartState) -> ChartState:
        """The state whose `step` tries the transitions of this one."""
        return source if self._outer_first else source.region

    def step(self, turn: ChartState) -> bool:
        """Take the first allowed transition of those tried in a turn. Say whether there was one."""
        if not any(state.outgoing and self.turn_of(state) is turn for state in self.active):
            return False
        return bool(self._machine.trigger(f"step_{turn.number}"))

    def _definition(self, state: ChartState) -> dict[str, Any]:
        definition = {
            "name": _name(state),
            "on_enter": partial(self._enter, state),
            "on_exit": partial(self._exit, state),
            "parallel" if state.parallel else "children": [self._definition(child) for child in state.children],
        }
        return definition | {"initial": _name(state.initial)} if state.initial else definition

    def _allows(self, transition: Transition, source: ChartState, _event: Any) -> bool:
        return bool(self.listener.allows(transition, source))

    def _begin(self, transition: Transition, source: ChartState, event: Any) -> None:
        self._pending = (transition, source)
        if dest := transition.dest:
            target = next((state for state in dest.lineage if state.parallel and state not in self.active), dest)
            event.transition.dest = _path(target)
            self._steered = list(self._detours(target, dest, deep=False))
            for state in self._steered:
                self._point_at(state)

    def _detours(self, state: ChartState, dest: ChartState, deep: bool) -> Iterator[ChartState]:
        """The states to be entered, below this one, in place of an initial one."""
        passed = state in dest.lineage[:-1]
        resumes = deep or bool(state.history and not passed and not self._had_ended(state))
        inner = state.children
        if state.initial:
            inner = [
                dest.lineage[len(state.lineage)]
                if passed
                else self.listener.latest(state)
                if resumes
                else state.initial
            ]
            yield from (child for child in inner if child is not state.initial)
        for child in inner:
            yield from self._detours(child, dest, deep or (resumes and state.history == "deep"))

    def _had_ended(self, state: ChartState) -> bool:
        return bool(state.endings) and all(self.listener.latest(owner).final for owner, _ in state.endings)

    def _finish(self, _event: Any) -> None:
        self._run_pending()
        for state in self._steered:
            self._point_at(state.lineage[-2].initial or state)
        self._steered = []

    def _point_at(self, state: ChartState) -> None:
        self._machine.get_state(_path(state.lineage[-2])).initial = _name(state)

    def _run_pending(self) -> None:
        if self._pending:
            self.listener.took(*self._pending)
            self._pending = None

    def _enter(self, state: ChartState, _event: Any) -> None:
        self._run_pending()
        self.active.add(state)
        self.listener.entered(state)

    def _exit(self, state: ChartState, _event: Any) -> None:
        self.listener.exited(state)
        self.active.remove(state)
