"""A checked chart: what both forms are made from, and what a diagram draws."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from stridegraph.errors import Place
from stridegraph.statecharts.tree import After, Assignment, Elapsed, Node

STARTED = "chart_started"
"""The field that says whether the initial states have been entered."""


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


@dataclass(eq=False)
class Chart:
    """`root` is a nameless state that holds the top level."""

    root: ChartState
    transitions: list[Transition] = field(default_factory=list)

    @cached_property
    def states(self) -> list[ChartState]:
        """All but the root, in file order."""
        return list(self.root.walk())[1:]

    @cached_property
    def shown_leaves(self) -> dict[ChartState, int]:
        """The values of the `state` output. Of parallel regions, it follows the first."""
        later_regions = {region for state in self.root.walk() if state.parallel for region in state.children[1:]}
        shown = [leaf for leaf in self.root.leaves() if later_regions.isdisjoint(leaf.lineage)]
        return {leaf: number for number, leaf in enumerate(shown)}

    def identity(self) -> str:
        """Text that changes whenever the generated source would."""
        parts: list[object] = []
        for state in self.root.walk():
            actions = [action.statements for action in (state.entry, state.during, state.exit)]
            parts.append((state.path, state.initial and state.initial.name, actions))
            parts += [
                (move.event, move.dest and move.dest.path, move.guard, move.action.statements)
                for move in state.outgoing
            ]
        return "\n".join(map(repr, parts))
