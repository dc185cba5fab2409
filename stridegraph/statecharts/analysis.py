"""Transitions that can never fire, and states that cannot be reached.

Inputs, parameters and variables are taken to be free, so it may miss a fault, but what it names is certain.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from stridegraph.blocks import Block
from stridegraph.blocks.fields import Field, Kind, Role
from stridegraph.cache import memoized
from stridegraph.errors import Place
from stridegraph.statecharts.formulas import Budget, Formula, OverBudget, all_of, any_of, formula_of, negated, possible
from stridegraph.statecharts.model import Action, Chart, ChartState, Transition
from stridegraph.statecharts.tree import Apply, Constant, Done, Node, Read

Fault = tuple[Place, str]
_STATES, _EVENTS = "states", "events"


@memoized
def faults_of(kind: type[Block]) -> list[Fault]:
    """Of a chart's block. It finds none in a chart too tangled to judge in a moment."""
    try:
        return sorted(_Analysis(vars(kind)["chart"], kind.fields).faults(), key=lambda fault: fault[0].line)
    except OverBudget:
        return []


@dataclass(frozen=True)
class _Move:
    transition: Transition
    source: ChartState


def _assigned(*actions: Action) -> set[str]:
    return {statement.target for action in actions for statement in action.statements}


def _fork(first: ChartState, second: ChartState) -> tuple[ChartState, ChartState] | None:
    """The two siblings at which their lineages part; None if one holds the other."""
    return next(((a, b) for a, b in zip(first.lineage, second.lineage, strict=False) if a is not b), None)


def _are_regions(fork: tuple[ChartState, ChartState] | None) -> bool:
    return bool(fork and fork[0].parent and fork[0].parent.parallel)


def _named(transition: Transition) -> str:
    name = transition.event.removeprefix("took_")
    return f"transition {name if name.isdigit() else repr(name)}"


class _Analysis:
    def __init__(self, chart: Chart, fields: dict[str, Field]) -> None:
        self.chart, self.fields, self.budget = chart, fields, Budget()
        self.by_flag = {state.flag: state for state in chart.states}
        self.moves = [_Move(transition, source) for transition in chart.transitions for source in transition.sources]
        actions = [action for state in chart.states for action in (state.entry, state.during, state.exit)]
        self.assigned = _assigned(*actions, *(transition.action for transition in chart.transitions))
        self.at_start = chart.root.configuration()
        self.reached = set(self.at_start)
        self.live: set[_Move] = set()

    def faults(self) -> Iterator[Fault]:
        self._explore()
        for transition in self.chart.transitions:
            moves = [_Move(transition, source) for source in transition.sources if source in self.reached]
            if moves and self.live.isdisjoint(moves):
                yield (
                    transition.place,
                    f"{_named(transition)} ({transition.route}) can never fire: {self._why(moves[0])}",
                )
        for state in self.chart.states:
            if state not in self.reached and state.parent in self.reached:
                leading = [each for each in self.chart.transitions if each.dest and state in each.dest.lineage]
                leading = [each for each in leading if any(state not in source.lineage for source in each.sources)]
                cause = "no transition leads to it; add one, make it the `initial` state, or remove it"
                if leading:
                    names = " or ".join(map(_named, leading[:4]))
                    cause = f"only {names}{' and others' * (len(leading) > 4)} would lead to it, and never can; "
                    cause += "put that right, or add another way in"
                yield state.place, f"state '{state.path}' cannot be reached: {cause}"

    def _explore(self) -> None:
        """From the initial states outwards. History adds nothing, since it returns only to where the chart has been."""
        known = -1
        while known < (known := len(self.live)):
            for move in self.moves:
                if move not in self.live and move.source in self.reached and self._can_fire(move):
                    self.live.add(move)
                    if move.transition.dest:
                        self.reached.update(self.chart.root.configuration(move.transition.dest))

    def _can_fire(self, move: _Move) -> bool:
        rivals = [negated(self._guard(each)) for each in self._earlier(move)]
        return self._possible(self._guard(move), *rivals, self._yielded_to(move.source))

    def _possible(self, *formulas: Formula) -> bool:
        return possible(all_of(formulas), self.budget)

    def _earlier(self, move: _Move) -> list[_Move]:
        """Those that are tried first whatever is active inside the source."""
        outer = move.source.lineage[:-1] if self.chart.outer_first else ()
        own = move.source.outgoing[: move.source.outgoing.index(move.transition)]
        return [_Move(each, state) for state in outer for each in state.outgoing] + [
            _Move(each, move.source) for each in own
        ]

    def _yielded_to(self, source: ChartState, state: ChartState | None = None) -> Formula:
        """When no transition inside the source comes first."""
        if self.chart.outer_first:
            return True
        inner = [
            all_of(
                [
                    *(negated(self._guard(_Move(each, child), source)) for each in child.outgoing),
                    self._yielded_to(source, child),
                ]
            )
            for child in (state or source).children
            if child in self.reached
        ]
        return all_of(inner) if (state or source).parallel or not inner else any_of(inner)

    def _guard(
        self, move: _Move, asking: ChartState | None = None, facts: Sequence[str] = (_STATES, _EVENTS)
    ) -> Formula:
        """Where no region inside `asking` has moved, the guards in there see what its own see."""
        source, moment = move.source, asking or move.source

        def settled(node: Node) -> Node:
            self.budget.spend()
            if isinstance(node, Done):
                return settled(source.context.done)
            if isinstance(node, Apply):
                return Apply(node.operation, tuple(map(settled, node.operands)))
            if not isinstance(node, Read) or (field := self.fields[node.name]).role is not Role.OUTPUT:
                return node
            if field.kind is Kind.EVENT:
                if _EVENTS in facts and not self._is_delivered(node.name, moment):
                    return Constant(False)
            elif _STATES in facts and (value := self._fixed_value(node.name, source)) is not None:
                return Constant(value)
            # What the chart itself sets may change from one region's turn to the next.
            return Read(f"{node.name} in the turn of {moment.region.number}", node.flag)

        return formula_of(settled(move.transition.guard), source.context.clock)

    def _fixed_value(self, name: str, source: ChartState) -> float | bool | None:
        """Of a flag or a variable, while the source is active."""
        if state := self.by_flag.get(name):
            if state in source.lineage:
                return True
            fork = _fork(state, source)
            return False if state not in self.reached or (fork and not _are_regions(fork)) else None
        initial: float | bool = self.fields[name].default
        return None if name in self.assigned else initial

    def _is_delivered(self, event: str, source: ChartState) -> bool:
        """An event lasts one tick, so only the chart's start or an earlier region can raise it in time."""
        if source in self.at_start and event in _assigned(*(state.entry for state in self.at_start)):
            return True
        self.budget.spend(len(self.live))
        for move in self.live:
            if (fork := _fork(move.source, source)) and _are_regions(fork) and fork[0].number < fork[1].number:
                dest = move.transition.dest
                passed = [state for state in fork[0].walk() if dest and state in self.reached]
                actions = [move.transition.action, *(each for state in passed for each in (state.entry, state.exit))]
                if (dest is None or fork[0] in dest.lineage) and event in _assigned(*actions):
                    return True
        return False

    def _why(self, move: _Move) -> str:
        text, guard = move.transition.guard_text, self._guard(move)
        if not self._possible(self._guard(move, facts=())):
            return f"its guard `{text}` is never true; correct it, or remove the transition"
        read = list(dict.fromkeys(node.name for node in move.transition.guard.walk() if isinstance(node, Read)))
        if not self._possible(self._guard(move, facts=[_STATES])):
            return f"its guard `{text}` is never true there, since {self._fixed_things(move, read)}"
        if not self._possible(guard):
            events = [name for name in read if self.fields[name].kind is Kind.EVENT]
            return self._lost_event(
                next(name for name in events if not self._is_delivered(name, move.source)), move.source
            )
        rivals = [each for each in self._earlier(move) if self._possible(guard, self._guard(each))]
        if self._possible(guard, *(negated(self._guard(each)) for each in rivals)):
            return (
                f"whenever its guard is true, a transition inside '{move.source.path or '*'}' is taken first; "
                "put `priority: outer_first` on the chart, or narrow the inner guards"
            )
        rivals = [each for each in rivals if not self._possible(guard, negated(self._guard(each)))][:1] or rivals
        names = " or ".join(
            _named(each.transition) + f" on line {each.transition.place.line}" * bool(each.transition.place.line)
            for each in rivals[:4]
        )
        is_outer = any(each.source is not move.source for each in rivals)
        cure = (
            "narrow the outer guard, or remove `priority`" if is_outer else "move it above, or narrow the earlier guard"
        )
        return f"whenever its guard is true, {names} is taken first; {cure}"

    def _fixed_things(self, move: _Move, read: list[str]) -> str:
        found = []
        for name in read:
            if self.fields[name].role is Role.OUTPUT and self.fields[name].kind is not Kind.EVENT:
                value = self._fixed_value(name, move.source)
                if value is not None and name in self.by_flag:
                    found.append(f"'{name}' is always {str(value).lower()} in '{move.source.path or '*'}'")
                elif value is not None:
                    found.append(f"no action assigns '{name}'")
        if any(isinstance(node, Done) for node in move.transition.guard.walk()):
            found.append(f"'{move.source.path}' cannot reach its final states")
        return f"{' and '.join(found)}; put that right, or correct the guard"

    def _lost_event(self, event: str, source: ChartState) -> str:
        emitters = [move.source for move in self.moves if event in _assigned(move.transition.action)]
        emitters += [state for state in self.chart.states if event in _assigned(state.entry, state.exit)]
        cure = "set a variable and test that, or test an `in_` flag"
        forks = [fork for state in emitters if (fork := _fork(state, source)) and _are_regions(fork)]
        if later := next((fork for fork in forks if fork[0].number > fork[1].number), None):
            return (
                f"the event '{event}' lasts one tick, and region '{later[0].path}' emits it only after region "
                f"'{later[1].path}' has had its turn; list '{later[0].name}' before '{later[1].name}', or {cure}"
            )
        if forks:
            return f"nothing that can happen in an earlier region emits '{event}'; put that right, or {cure}"
        return (
            f"the event '{event}' lasts one tick, and is emitted only once this region's turn is over; instead, {cure}"
        )
