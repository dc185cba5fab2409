"""The compiled form of a chart: source for `tick`, written from what the real machine was seen to do."""

from stridegraph.statecharts.model import DONE, STARTED, Action, Chart, ChartState, Counted, Transition
from stridegraph.statecharts.probing import Effect, Prober
from stridegraph.statecharts.tree import helper_sources

# A function costs more to compile than a few repeated lines do.
_MOST_INLINE_LINES = 16

Lines = list[str]


def chart_source(chart: Chart) -> str:
    return _Writer(chart).source()


def _under(header: str, body: Lines) -> Lines:
    return [header, *(f"    {line}" for line in body)] if body else []


def _first_of(branches: list[tuple[str, Lines]]) -> Lines:
    """An if-elif chain. A condition of `True` ends it."""
    lines: Lines = []
    for condition, body in branches:
        if condition == "True":
            return lines + _under("else:", body) if lines else body
        lines += _under(f"{'elif' if lines else 'if'} {condition}:", body)
    return lines


def _history_tests(effect: Effect, transition: Transition) -> dict[ChartState, str]:
    """For each state that history may or may not lead to, outermost first, the condition that it does."""
    passed = transition.dest.lineage[:-1] if transition.dest else ()
    tests = {}
    for state in (state for state in effect.entries if state in effect.remembered):
        parent = state.lineage[-2]
        terms = [f"enters_{parent.number}"] if parent in tests else []
        owners = [
            each
            for each in parent.lineage
            if each not in passed and (each.history == "deep" or (each.history and each is parent))
        ]
        if parent.initial and owners:
            chosen = f"self.{parent.latest}"
            if all(owner.endings for owner in owners):
                chosen = f"({parent.initial.number} if {' and '.join(map(_had_ended, owners))} else {chosen})"
            terms.append(f"{chosen} == {state.number}")
        tests[state] = " and ".join(terms)
    return tests


def _had_ended(state: ChartState) -> str:
    tests = [[f"self.{owner.latest} == {final.number}" for final in finals] for owner, finals in state.endings]
    return " and ".join(f"({' or '.join(each)})" for each in tests)


class _Writer:
    """Two kinds of local flag carry priority: `moved_N`, a transition was taken inside state N, and `left_N`,
    parallel state N was exited, so that its later regions miss their turn."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.prober = Prober(chart)
        self.functions: dict[tuple[str, ...], str] = {}
        self.local_flags: set[str] = set()

    def source(self) -> str:
        start = [f"self.{STARTED} = True", *self._entries(self.prober.initial_entries(), {})]
        step = self._step(self.chart.root)
        body = [*_under(f"if not self.{STARTED}:", start), *(f"{flag} = False" for flag in sorted(self.local_flags))]
        body += step
        for state in self.chart.states:
            if state.during.statements:
                body += _under(f"if self.{state.flag} and not self.{state.fresh}:", self._action(state.during, state))
                body.append(f"self.{state.fresh} = False")
        if (root := self.chart.root).endings:
            body.append(f"self.{DONE} = {root.context.done.source(root.context)}")
        functions = {**self.functions, tuple(body): "tick"}
        helpers = helper_sources([tree for state in self.chart.root.walk() for tree in state.expressions()])
        written = ["\n".join(_under(f"def {name}(self):", list(lines))) + "\n" for lines, name in functions.items()]
        return "\n\n".join(helpers + written)

    def _step(self, state: ChartState) -> Lines:
        """Take the transitions of an active state and of those inside it."""
        lines: Lines = []
        if state.parallel:
            for region in state.children:
                turn = self._unless(f"left_{state.number}")
                lines += _first_of([(turn, self._step(region))])
        else:
            lines = _first_of([(f"self.{child.flag}", self._step(child)) for child in state.children])
        turn = self._unless(f"moved_{state.number}")
        own = [(move.guard.source(state.context), self._take(move, state)) for move in state.outgoing]
        if self.chart.outer_first:
            return _first_of([*own, ("True", lines)])
        return lines + _first_of([(turn, _first_of(own))])

    def _unless(self, flag: str) -> str:
        """The condition that a local flag is down. Only the lines written so far can have raised it."""
        return f"not {flag}" if flag in self.local_flags else "True"

    def _take(self, transition: Transition, source: ChartState) -> Lines:
        effects = self.prober.effects(transition, source)
        action = [
            f"self.{transition.event} = True",
            self._count((transition, source)),
            *self._action(transition.action, source),
        ]
        branches = [
            (
                "True" if effect is effects[-1] else f"self.{effect.anchor.flag}",
                self._exits(effect) + action + self._entries(effect.entries, _history_tests(effect, transition)),
            )
            for effect in effects
        ]
        outer = source.lineage[:-1]
        flags = [f"moved_{state.number}" for state in outer if state.outgoing and not self.chart.outer_first]
        flags += [f"left_{state.number}" for state in outer if state.parallel and state in effects[0].certain]
        self.local_flags.update(flags)
        return _first_of(branches) + [f"{flag} = True" for flag in flags]

    def _exits(self, effect: Effect) -> Lines:
        lines: Lines = []
        for state in effect.exits:
            active = "True" if state in effect.certain else f"self.{state.flag}"
            lines += _first_of([(active, self._action(state.exit, state))])
            lines.append(f"self.{state.flag} = False")
        return self._shared("leave", lines)

    def _entries(self, states: list[ChartState], tests: dict[ChartState, str]) -> Lines:
        """The tests are all made first, since entering changes what is remembered."""
        lines = [f"enters_{state.number} = {test}" for state, test in tests.items()]
        for state in states:
            lines += _first_of([(f"enters_{state.number}" if state in tests else "True", self._entry(state))])
        return self._shared("enter", lines)

    def _entry(self, state: ChartState) -> Lines:
        lines: Lines = []
        if state.parent:
            lines += [f"self.{state.flag} = True", self._count(state)]
            if state.parent.remembers:
                lines.append(f"self.{state.parent.latest} = {state.number}")
        if state in self.chart.shown_leaves:
            lines.append(f"self.state = {self.chart.shown_leaves[state]}")
        if state.timed:
            lines.append(f"self.{state.clock} = self.time_s")
        if state.during.statements:
            lines.append(f"self.{state.fresh} = True")
        return lines + self._action(state.entry, state)

    def _count(self, what: Counted) -> str:
        return f"self.{self.chart.counted[what]} += 1.0"

    def _action(self, action: Action, state: ChartState) -> Lines:
        return self._shared("act", [statement.source(state.context) for statement in action.statements])

    def _shared(self, verb: str, lines: Lines) -> Lines:
        """The lines themselves or, if they are long, a call to the one function that holds them."""
        if len(lines) <= _MOST_INLINE_LINES and sum(map(len, lines)) <= 100 * _MOST_INLINE_LINES:
            return lines
        return [f"{self.functions.setdefault(tuple(lines), f'{verb}_{len(self.functions)}')}(self)"]
