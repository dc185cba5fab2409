"""A checked chart: what both forms are made from, and what a diagram draws."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

from stridegraph.errors import Place
from stridegraph.statecharts.tree import After, Apply, Assignment, Constant, Context, Elapsed, Node, Read

STARTED = "chart_started"
"""The field that says whether the initial states have been entered."""
DONE = "done"
"""The output of a chart that can reach final states at its top level."""


@dataclass(frozen=True)
class Action:
    """Statements, and the text that they were written as."""

    statements: tuple[Assignment, ...] = ()
    text: str = ""


@dataclass(eq=False)
class ChartState:
    """One state. The children of a `parallel` state are its regions, which are all active together."""

    name: str
    number: int
    place: Place
    parent: "ChartState | None" = field(default=None, repr=False)
    description: str = ""
    parallel: bool = False
    final: bool = False
    history: str = ""
    """`shallow` or `deep`, if it has one."""
    children: list["ChartState"] = field(default_factory=list, repr=False)
    initial: "ChartState | None" = field(default=None, repr=False)
    entry: Action = Action()
    during: Action = Action()
    exit: Action = Action()
    outgoing: list["Transition"] = field(default_factory=list, repr=False)

    @cached_property
    def lineage(self) -> tuple["ChartState", ...]:
        """From the root down to this state."""
        return (*self.parent.lineage, self) if self.parent else (self,)

    @cached_property
    def path(self) -> str:
        """Such as `walking.left`. The root's is empty."""
        return ".".join(state.name for state in self.lineage[1:])

    @cached_property
    def flag(self) -> str:
        """The output that is true while the state is active."""
        return "in_" + self.path.replace(".", "_")

    @property
    def clock(self) -> str:
        """The field for the time of entry, which exists if the state is `timed`."""
        return f"chart_entered_{self.number}_s"

    @property
    def fresh(self) -> str:
        """The field that is true in the tick of entry, which exists if the state has a `during` action."""
        return f"chart_fresh_{self.number}"

    @property
    def latest(self) -> str:
        """The field for the number of the child that was entered last, which exists if the state `remembers`."""
        return f"chart_latest_{self.number}"

    @property
    def remembers(self) -> bool:
        return bool(self.initial and (self.history or any(state.history == "deep" for state in self.lineage)))

    @cached_property
    def endings(self) -> list[tuple["ChartState", list["ChartState"]]]:
        """It is done when each of these states is in one of its final states. Empty if it can never be."""
        if self.parallel:
            inner = [region.endings for region in self.children]
            return [ending for endings in inner for ending in endings] if all(inner) else []
        return [(self, finals)] if (finals := [child for child in self.children if child.final]) else []

    @cached_property
    def context(self) -> Context:
        """A state with no final states has nothing to wait for, so it counts as done."""
        ended = [_joined("or", [Read(final.flag, True) for final in finals]) for _, finals in self.endings]
        return Context(self.clock, _joined("and", ended) if ended else Constant(True))

    @property
    def region(self) -> "ChartState":
        """The innermost region that holds this state or is this state; the root if there is none."""
        return self if self.parent is None or self.parent.parallel else self.parent.region

    @cached_property
    def timed(self) -> bool:
        return any(isinstance(node, After | Elapsed) for tree in self.expressions() for node in tree.walk())

    def expressions(self) -> list[Node]:
        """Those of its actions and of the transitions out of it."""
        actions = [self.entry, self.during, self.exit, *(transition.action for transition in self.outgoing)]
        guards = [transition.guard for transition in self.outgoing]
        return guards + [statement.expression for action in actions for statement in action.statements]

    def walk(self) -> Iterator["ChartState"]:
        """This state and all inside it, in file order."""
        yield self
        for child in self.children:
            yield from child.walk()

    def leaves(self) -> list["ChartState"]:
        return [state for state in self.walk() if not state.children]

    def configuration(self, *wanted: "ChartState") -> list["ChartState"]:
        """The active states from here down, if the wanted ones are active and all else is as it starts."""
        inner = self.children
        if self.initial:
            inner = [next((child for state in wanted for child in inner if child in state.lineage), self.initial)]
        return [self, *(state for child in inner for state in child.configuration(*wanted))]


def _joined(logic: str, flags: list[Node]) -> Node:
    return reduce(lambda left, right: Apply(logic, (left, right)), flags)


@dataclass(frozen=True, eq=False)
class Transition:
    """One entry under `transitions`. With no `dest` it is internal. `event` is the output that it raises."""

    event: str
    place: Place
    sources: tuple[ChartState, ...]
    dest: ChartState | None
    guard: Node
    guard_text: str
    action: Action
    description: str = ""

    @property
    def route(self) -> str:
        sources = ", ".join(source.path or "*" for source in self.sources)
        return f"{sources} -> {self.dest.path if self.dest else '(internal)'}"


Counted = ChartState | tuple[Transition, ChartState]
"""A state, or a transition with one of its sources."""


@dataclass(eq=False)
class Chart:
    """`root` is a nameless state that holds the top level."""

    root: ChartState
    transitions: list[Transition] = field(default_factory=list)
    outer_first: bool = False

    @cached_property
    def states(self) -> list[ChartState]:
        """All but the root, in file order."""
        return list(self.root.walk())[1:]

    @cached_property
    def counted(self) -> dict[Counted, str]:
        """The field that counts each state's entries, and each transition's firings from each of its sources.

        They are no array, since a store through its address would keep the whole loop's values out of registers.
        """
        moves = [(transition, source) for transition in self.transitions for source in transition.sources]
        everything: list[Counted] = [*self.states, *moves]
        return {each: f"chart_count_{number}" for number, each in enumerate(everything)}

    @cached_property
    def shown_leaves(self) -> dict[ChartState, int]:
        """The values of the `state` output. Of parallel regions, it follows the first."""
        later_regions = {region for state in self.root.walk() if state.parallel for region in state.children[1:]}
        shown = [leaf for leaf in self.root.leaves() if later_regions.isdisjoint(leaf.lineage)]
        return {leaf: number for number, leaf in enumerate(shown)}

    def counts_in(self, fields: Mapping[str, Any]) -> list[int]:
        """In the order of `counted`, from the fields of its block. An active state has been entered at least once."""
        counts = {each: int(fields[name]) for each, name in self.counted.items()}
        for state in self.states if fields[STARTED] else ():
            counts[state] = max(counts[state], int(fields[state.flag]))
        return list(counts.values())

    def identity(self) -> str:
        """Text that changes whenever the generated source would."""
        parts: list[object] = [
            self.outer_first,
            [(move.event, [each.path for each in move.sources]) for move in self.transitions],
        ]
        for state in self.root.walk():
            actions = [action.statements for action in (state.entry, state.during, state.exit)]
            parts.append((state.path, state.initial and state.initial.name, state.history, state.final, actions))
            parts += [
                (move.event, move.dest and move.dest.path, move.guard, move.action.statements)
                for move in state.outgoing
            ]
        return "\n".join(map(repr, parts))
