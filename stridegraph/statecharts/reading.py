"""From the `chart` of a graph file to a checked `Chart` and the fields of its block."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from stridegraph.blocks import Event, Output, State
from stridegraph.errors import InputError, Place, Problem, brief, suggestion
from stridegraph.located import LocatedList, LocatedMap, checked_name, locate
from stridegraph.statecharts.declarations import declare_values, text_under
from stridegraph.statecharts.model import DONE, STARTED, Action, Chart, ChartState, Transition
from stridegraph.statecharts.parsing import emitted_names, parse_expression, parse_statements
from stridegraph.statecharts.scope import Scope
from stridegraph.statecharts.tree import Assignment, Constant, Done, Node, as_flag

MAX_STATES = 128
MAX_DEPTH = 8
MAX_TRANSITIONS = 256
MAX_OUTGOING = 64
MAX_LIST = 256
MAX_CHART_TERMS = 10_000
MAX_CHART_CHARACTERS = 100_000

_NEVER_DONE = "done() needs a state with `final: true` directly in '{}', or in each of its regions"
_STRUCTURE_KEYS = ("description", "initial", "states", "parallel")
_STATE_ACTIONS = ("entry", "during", "exit")
HISTORIES, PRIORITIES = ("shallow", "deep"), ("inner_first", "outer_first")
_TRANSITION_KEYS = ("name", "description", "source", "dest", "when", "do", "emit")


def read_chart(entry: LocatedMap, input_names: Sequence[str]) -> tuple[Chart, Scope]:
    reader = _Reader(entry)
    return reader.read(input_names), reader.scope


def _items(entry: LocatedMap, key: str) -> list[tuple[Any, Place]]:
    """The one value or the list of values under a key, each with its place."""
    value = entry.get(key)
    if not isinstance(value, LocatedList):
        return [] if value is None else [(value, entry.place(key))]
    if len(value) > MAX_LIST:
        raise entry.error(key, f"'{key}' has {len(value)} entries, and the limit is {MAX_LIST}")
    return [(item, value.place(index)) for index, item in enumerate(value)]


def _text_length(entry: LocatedMap) -> int:
    """Measured before anything is parsed: YAML aliases let a small file repeat a text without end."""
    values = [entry[key] for key in ("when", "do", "emit", *_STATE_ACTIONS) if key in entry]
    texts = [text for value in values for text in (value[:MAX_LIST] if isinstance(value, list) else [value])]
    return sum(len(text) + 1 if isinstance(text, str) else 1 for text in texts)


def _choice(entry: LocatedMap, key: str, choices: Sequence[str]) -> str:
    if (value := entry.get(key)) is not None and value not in choices:
        raise entry.error(key, f"'{key}' must be {' or '.join(choices)}, not {brief(value)}")
    return value or ""


def _asks_if_done(*trees: Node) -> bool:
    return any(isinstance(node, Done) for tree in trees for node in tree.walk())


def _separates(source: ChartState, dest: ChartState) -> bool:
    """Whether the two lie in different regions of one parallel state."""
    shared = [state for state in source.lineage if state in dest.lineage][-1]
    return shared.parallel and shared not in (source, dest)


class _Reader:
    def __init__(self, entry: LocatedMap) -> None:
        self.scope = Scope()
        self.chart = Chart(ChartState("", 0, entry.start))
        self.entries = {self.chart.root: entry}
        self.events: set[str] = set()

    def read(self, input_names: Sequence[str]) -> Chart:
        scope, chart = self.scope, self.chart
        top = self.entries[chart.root]
        self._allow(top, ("parameters", "variables", *_STRUCTURE_KEYS, "transitions", "priority"), "the chart")
        with scope.checking(top.place("priority")):
            chart.outer_first = _choice(top, "priority", PRIORITIES) == "outer_first"
        with scope.checking(top.start):
            self._read_children(chart.root)
        if not chart.root.children or len(self.entries) > MAX_STATES + 1:
            scope.raise_problems()

        labels = tuple(leaf.path for leaf in chart.shown_leaves)
        first = next((chart.shown_leaves[leaf] for leaf in chart.root.configuration() if leaf in chart.shown_leaves), 0)
        output = Output("The number of the active innermost state.", labels=labels, initial=first)
        scope.add("state", top.start, "the chart's own output", output, int)
        if chart.root.endings:
            output = Output("True while the chart is in its final states.")
            scope.add(DONE, top.start, "the output of a chart with final states", output, bool)
        scope.declare_inputs(input_names, top.start)
        declare_values(top, scope)
        transitions = self._transition_entries(top)
        entries = [*self.entries.values(), *transitions]
        if sum(map(_text_length, entries)) > MAX_CHART_CHARACTERS:
            raise top.error(None, f"a chart can have at most {MAX_CHART_CHARACTERS} characters of guards and actions")
        for entry in entries:
            self._declare_events(entry)
        self._declare_flags()

        for state in chart.states:
            state.entry, state.during, state.exit = (self._action(self.entries[state], key) for key in _STATE_ACTIONS)
            with scope.checking(state.place):
                if _asks_if_done(*state.expressions()) and not state.endings:
                    raise InputError(_NEVER_DONE.format(state.path))
        for number, entry in enumerate(transitions, 1):
            with scope.checking(entry.start):
                self._read_transition(entry, number)
        self._check_size(top)
        scope.raise_problems()
        with scope.checking(top.start):
            self._declare_memory()
        scope.raise_problems()
        return chart

    def _allow(self, entry: LocatedMap, keys: Sequence[str], what: str) -> None:
        with self.scope.checking(entry.start):
            for key in entry:
                if key not in keys and entry[key] is None and ")" in key:
                    raise entry.error(key, f"a comma ends the value before {brief(key)}; put the expression in quotes")
            entry.allow(keys, what)

    def _read_children(self, state: ChartState) -> None:
        entry = self.entries[state]
        state.parallel = "parallel" in entry
        key = "parallel" if state.parallel else "states"
        if state.parallel and ("states" in entry or "initial" in entry):
            message = "'parallel' lists regions that are all active, so 'states' and 'initial' belong inside each"
            self.scope.problems.append(Problem(entry.place(key), message))
        if (key in entry or state.parent is None) and not (isinstance(entry.get(key), list) and entry[key]):
            raise entry.error(key, f"'{key}' must list one or more states, such as [low, high]")
        if key in entry and len(state.lineage) > MAX_DEPTH:
            raise entry.error(key, f"states can be nested at most {MAX_DEPTH} deep")
        for item, place in _items(entry, key):
            if len(self.entries) <= MAX_STATES + 1:
                with self.scope.checking(place):
                    self._read_state(item if isinstance(item, LocatedMap) else locate({"name": item}, place), state)
        if not state.parallel:
            state.initial = next(iter(state.children), None)
            if "initial" in entry:
                state.initial = self._initial(state, entry["initial"])
            if state.initial and state.initial.final:
                message = f"'{state.initial.path}' is final, so it cannot also be where to start; choose an 'initial'"
                raise entry.error("initial", message)

    def _read_state(self, entry: LocatedMap, parent: ChartState) -> None:
        self._allow(entry, ("name", *_STRUCTURE_KEYS, *_STATE_ACTIONS, "history", "final"), "a state")
        if "name" not in entry:
            raise InputError("a state needs a 'name'")
        name = checked_name(entry["name"], entry.place("name"), "a state")
        state = ChartState(name, len(self.entries), entry.place("name"), parent, text_under(entry, "description"))
        if any(sibling.name == name for sibling in parent.children):
            raise entry.error("name", f"duplicate state '{state.path}'; rename one")
        self.entries[state] = entry
        if state.number > MAX_STATES:
            raise InputError(f"a chart can have at most {MAX_STATES} states; split it into several charts")
        parent.children.append(state)
        self._read_children(state)
        state.history, state.final = _choice(entry, "history", HISTORIES), entry.get("final") is True
        if not isinstance(entry.get("final", False), bool):
            raise entry.error("final", f"'final' must be true or false, not {brief(entry['final'])}")
        if state.final and (state.children or parent.parallel):
            raise entry.error("final", "a final state has no inner states, and is not a region; put it inside one")
        if state.history and not state.children:
            raise entry.error("history", "'history' belongs on the state that holds the states to return to")
        if state.history == "shallow" and state.parallel:
            raise entry.error("history", "all regions are entered anyway; put 'history' on each, or make it deep")

    def _initial(self, state: ChartState, name: object) -> ChartState:
        for child in state.children:
            if name in (child.name, child.path):
                return child
        owner = f"'{state.path}'" if state.parent else "the chart"
        ending = suggestion(name, [child.name for child in state.children])
        raise self.entries[state].error("initial", f"initial state {brief(name)} is not directly in {owner}{ending}")

    def _transition_entries(self, top: LocatedMap) -> list[LocatedMap]:
        entries = []
        with self.scope.checking(top.place("transitions")):
            for item, place in _items(top, "transitions"):
                if isinstance(item, LocatedMap):
                    entries.append(item)
                else:
                    message = f"a transition is a map such as {{source: a, dest: b, when: x > 0}}, not {brief(item)}"
                    self.scope.problems.append(Problem(place, message))
        return entries

    def _declare_events(self, entry: LocatedMap) -> None:
        named: list[tuple[Any, Place]] = []
        for key in ("do", *_STATE_ACTIONS):
            with self.scope.checking(entry.place(key)):
                for text, place in _items(entry, key):
                    with suppress(InputError):  # Reported when the action is read.
                        named += [(name, place) for name in emitted_names(text)]
        with self.scope.checking(entry.place("emit")):
            named += _items(entry, "emit")
        for name, place in named:
            with self.scope.checking(place):
                if checked_name(name, place, "an event") not in self.events:
                    self.events.add(name)
                    self.scope.declare(name, place, "an event", Output("An event that the chart emits."), Event)

    def _declare_flags(self) -> None:
        initial = self.chart.root.configuration()
        for state in self.chart.states:
            output = Output(state.description or f"True while '{state.path}' is active.", initial=state in initial)
            with self.scope.checking(state.place):
                self.scope.add(state.flag, state.place, f"the flag of state '{state.path}'", output, bool, True)

    def _declare_memory(self) -> None:
        memory: dict[str, type] = {STARTED: bool}
        memory |= {state.clock: float for state in self.chart.root.walk() if state.timed}
        memory |= {state.fresh: bool for state in self.chart.states if state.during.statements}
        for state in (state for state in self.chart.states if state.remembers and state.initial):
            self.scope.add(
                state.latest,
                state.place,
                "part of the chart's memory",
                State(state.initial and state.initial.number),
                int,
            )
        for name in self.chart.counted.values():
            self.scope.add(name, self.chart.root.place, "part of the chart's memory", State(kept=True), float)
        for name, annotation in memory.items():
            self.scope.add(name, self.chart.root.place, "part of the chart's memory", State(), annotation)

    def _action(self, entry: LocatedMap, key: str, emits: Sequence[str] = ()) -> Action:
        statements: list[Assignment] = []
        texts = []
        with self.scope.checking(entry.place(key)):
            for text, place in _items(entry, key):
                with self.scope.checking(place):
                    statements += parse_statements(text, self.scope)
                    texts += text.strip().splitlines()
        statements += [Assignment(name, Constant(True)) for name in emits]
        return Action(tuple(statements), "; ".join([*texts, *(f"emit({name})" for name in emits)]))

    def _find(self, name: object) -> ChartState:
        """A state by its path, or by an end of its path that no other state shares."""
        states = self.chart.states
        found = [state for state in states if state.path == name]
        if not found and isinstance(name, str):
            found = [state for state in states if state.path.endswith(f".{name}")]
        if len(found) > 1:
            raise InputError(f"state {brief(name)} is ambiguous; write {' or '.join(state.path for state in found)}")
        if not found:
            known = dict.fromkeys([state.path for state in states] + [state.name for state in states])
            raise InputError(f"unknown state {brief(name)}{suggestion(name, known)}")
        return found[0]

    def _sources(self, entry: LocatedMap, dest: ChartState | None) -> tuple[ChartState, ...]:
        root = self.chart.root
        if entry.get("source") == "*":
            return (
                (dest.lineage[1] if dest else root,)
                if root.parallel
                else tuple(each for each in root.children if not each.final)
            )
        if not (items := _items(entry, "source")):
            raise InputError("a transition needs a 'source': a state, a list of states, or \"*\" for any")
        sources = []
        for name, place in items:
            with self.scope.checking(place):
                sources.append(source := self._find(name))
                if source.final:
                    raise InputError(
                        f"'{source.path}' is final, so no transition starts there; "
                        "start it at the state that holds it, with 'when: done()', or remove 'final'"
                    )
                if dest and _separates(source, dest):
                    raise InputError(
                        f"'{source.path}' and '{dest.path}' are in different parallel regions; "
                        f"give the second region its own transition, with 'when: {source.flag}' or an event"
                    )
        return tuple(dict.fromkeys(sources))

    def _read_transition(self, entry: LocatedMap, number: int) -> None:
        self._allow(entry, _TRANSITION_KEYS, "a transition")
        dest = None
        guard: Node = Constant(True)
        with self.scope.checking(entry.place("dest")):
            dest = self._find(entry["dest"]) if "dest" in entry else None
        with self.scope.checking(entry.place("when")):
            guard = as_flag(parse_expression(entry.get("when", True), self.scope))
        action = self._action(entry, "do", [name for name, _ in _items(entry, "emit") if isinstance(name, str)])
        sources = self._sources(entry, dest)
        name = checked_name(entry["name"], entry.place("name"), "a transition") if "name" in entry else number
        event, description = f"took_{name}", text_under(entry, "description")
        guard_text = " ".join(str(entry.get("when", "")).split())
        if _asks_if_done(guard, *(statement.expression for statement in action.statements)):
            for source in (source for source in sources if not source.endings):
                raise entry.error("when", _NEVER_DONE.format(source.path or "the chart"))
        elif dest and "when" not in entry and any(source.endings for source in sources):
            guard, guard_text = Done(), "done()"
        transition = Transition(event, entry.start, sources, dest, guard, guard_text, action, description)
        output = Output(description or f"The transition {transition.route} was taken.")
        self.scope.add(event, entry.place("name"), f"the event of transition {number}", output, Event)
        self.chart.transitions.append(transition)
        for source in sources:
            source.outgoing.append(transition)

    def _check_size(self, top: LocatedMap) -> None:
        states = list(self.chart.root.walk())
        terms = sum(tree.size for state in states for tree in state.expressions())
        counts = [len(state.outgoing) for state in states]
        for count, limit, what in (
            (sum(counts), MAX_TRANSITIONS, "transitions, counting one for each source"),
            (max(counts), MAX_OUTGOING, "transitions out of one state"),
            (terms, MAX_CHART_TERMS, "terms in all its expressions"),
        ):
            if count > limit:
                message = f"a chart can have at most {limit} {what}; split it into several charts"
                self.scope.problems.append(Problem(top.place("transitions"), message))
