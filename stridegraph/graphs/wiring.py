"""Connecting the flattened blocks: their inputs, triggers and enables, and the graph's outputs and tables."""

import numpy as np

from stridegraph.blocks import Array, Block, Output, Parameter
from stridegraph.blocks.fields import Kind, Role
from stridegraph.errors import GraphError, Problem, brief, suggestion
from stridegraph.graphs.flatten import Problems
from stridegraph.graphs.model import Boundary, Enable, Node, Schedule, Signal, Table
from stridegraph.graphs.scopes import Reference, Scope
from stridegraph.graphs.specification import whole_entry
from stridegraph.located import LocatedList, LocatedMap, checked_name

MAXIMUM_EVERY = 1_000_000_000
_RESERVED_TABLES = ("signals",)


class Missing(Block):
    """Stands behind a subgraph's unwired optional input: NaN on every tick, just as one reads at the top level."""

    size: int = Parameter(1)
    out: Array = Output(optional=True)

    def prepare(self) -> None:
        self.out = np.full(self.size, np.nan)

    def tick(self) -> None:
        pass


class Wiring:
    def __init__(self, top: Scope, nodes: dict[str, Node], problems: Problems) -> None:
        self._nodes, self._problems = nodes, problems
        self.boundaries: list[Boundary] = []
        self.tables: dict[str, Table] = {}
        self._bind(top)
        self._connect(top, Schedule())
        self.outputs = self._columns(top, top.outputs, "an output")
        if "time_s" in self.outputs:
            problems.append(Problem(top.outputs.place("time_s"), "'time_s' is the clock's column; rename this output"))

    def _bind(self, scope: Scope) -> None:
        """Note what each subgraph's inputs are wired to, which resolving any signal may need."""
        for name, member in scope.members.items():
            if isinstance(member, Scope):
                entry, inputs = scope.entries[name], member.specification.inputs
                required = [port for port, declared in inputs.items() if not declared.optional]
                try:
                    wired = self._by_port(entry, member.name, list(inputs), required, [])
                except GraphError as error:
                    self._problems.extend(error.problems)
                    scope.members[name] = None
                    continue
                member.bindings = {port: references[0] for port, references in wired.items()}
                for port in (port for port in inputs if port not in wired):
                    path = member.path(port)
                    self._nodes[path] = Node(path, Missing, entry.start, {"size": inputs[port].size or 1})
                self._bind(member)

    def _connect(self, scope: Scope, outer: Schedule) -> None:
        for name, member in scope.members.items():
            if member is None:
                continue
            entry, schedule = scope.entries[name], outer
            with self._problems.collecting(entry.start, member.name):
                schedule = self._schedule(scope, entry).within(outer)
                if schedule.every > MAXIMUM_EVERY:
                    raise entry.error("every", f"with its subgraphs, 'every' comes to more than {MAXIMUM_EVERY:,}")
            with self._problems.collecting(entry.start, member.name):
                if isinstance(member, Node):
                    member.schedule = schedule
                    self._wire(scope, member, entry)
                else:
                    self._enter(scope, member, schedule)
        tables = scope.specification.document.section("tables")
        for name in tables:
            with self._problems.collecting(tables.place(name)):
                self.tables[scope.path(name)] = self._table(scope, tables, name)

    def _enter(self, scope: Scope, inner: Scope, schedule: Schedule) -> None:
        for port, reference in inner.bindings.items():
            with self._problems.collecting(reference.place, inner.name):
                signal = scope.resolve(reference)
                if not self._is_missing(signal):
                    self.boundaries.append(Boundary(signal, inner.path(port), inner.specification.inputs[port]))
        self._connect(inner, schedule)
        for port, text in inner.outputs.items():
            with self._problems.collecting(inner.outputs.place(port)):
                inner.resolve(Reference(text, inner.outputs.place(port)))

    def _wire(self, scope: Scope, node: Node, entry: LocatedMap) -> None:
        ports = node.kind.declared(Role.INPUT)
        required = [port for port, field in ports.items() if not field.optional]
        many = [port for port, field in ports.items() if field.many]
        for port, references in self._by_port(entry, node.name, list(ports), required, many).items():
            signals = []
            for reference in references:
                with self._problems.collecting(reference.place, node.name):
                    signal = scope.resolve(reference)
                    if ports[port].kind is Kind.EVENT:
                        self._require_event(signal)
                    # An optional port has its own default for this.
                    if port in required or port in many or not self._is_missing(signal):
                        signals.append(signal)
            if signals:
                node.wires[port] = tuple(signals)

    @staticmethod
    def _by_port(
        entry: LocatedMap, block: str, ports: list[str], required: list[str], many: list[str]
    ) -> dict[str, list[Reference]]:
        faults = []
        if isinstance(written := entry.get("in"), LocatedMap):
            wired = {port: _references(written, port) for port in written if written[port] is not None}
        elif (references := _references(entry, "in")) and ports and ports[0] in many:
            wired = {ports[0]: references}
        else:
            wired = {port: [reference] for port, reference in zip(ports, references, strict=False)}
            if len(references) > len(ports):
                has = f"its inputs are {', '.join(ports)}" if ports else "it has no inputs"
                faults.append((entry.place("in"), f"'in' gives {len(references)} signal(s), but {has}"))
        for port, given in wired.items():
            place = given[0].place if given else entry.place("in")
            if port not in ports:
                faults.append((place, f"unknown input port {brief(port)}{suggestion(port, ports)}"))
            elif not given or (len(given) > 1 and port not in many):
                faults.append((place, f"input '{port}' takes one signal; `stack` joins several into a vector"))
        if not faults:
            faults = [(entry.place("in"), f"input '{port}' is not wired") for port in required if port not in wired]
        if faults:
            raise GraphError(*(Problem(place, f"block '{block}': {message}", block) for place, message in faults))
        return wired

    def _schedule(self, scope: Scope, entry: LocatedMap) -> Schedule:
        mode = entry.get("when_disabled", "hold")
        if mode not in ("hold", "reset"):
            raise entry.error("when_disabled", f"'when_disabled' must be hold or reset, not {brief(mode)}")
        if "when_disabled" in entry and entry.get("enable") is None:
            raise entry.error("when_disabled", "'when_disabled' needs an 'enable' signal")
        enables = [scope.resolve(reference) for reference in _references(entry, "enable")]
        if len(enables) > 1:
            raise entry.error("enable", "'enable' takes one signal; combine several with an `expression`")
        triggers = self._triggers(scope, entry)
        return Schedule(
            whole_entry(entry, "every", 1, MAXIMUM_EVERY),
            (triggers,) if triggers else (),
            tuple(Enable(signal, mode == "reset") for signal in enables),
        )

    def _triggers(self, scope: Scope, entry: LocatedMap) -> tuple[Signal, ...]:
        triggers = tuple(scope.resolve(reference) for reference in _references(entry, "trigger"))
        for signal in triggers:
            self._require_event(signal)
        return triggers

    def _is_missing(self, signal: Signal) -> bool:
        return bool(signal.block) and self._nodes[signal.block].kind is Missing

    def _require_event(self, signal: Signal) -> None:
        """A graph's input passes, since a column of 0 and 1 is how events come in from outside."""
        if not signal.block or self._is_missing(signal):
            return
        if (kind := self._nodes[signal.block].kind).fields[signal.port].kind is not Kind.EVENT:
            events = [port for port, field in kind.declared(Role.OUTPUT).items() if field.kind is Kind.EVENT]
            cure = suggestion(signal.port, events) if events else "; an `edge` block makes events from a signal"
            raise signal.place.error(f"'{signal}' is not an event{cure}")

    def _table(self, scope: Scope, tables: LocatedMap, name: str) -> Table:
        checked_name(name, tables.place(name), "a table")
        if name.lower() in _RESERVED_TABLES:
            raise tables.error(name, f"'{name}' is taken by the outputs; rename this table")
        entry = tables.section(name)
        entry.allow(("trigger", "columns", "description"), f"table '{name}'")
        if not (triggers := self._triggers(scope, entry)):
            raise tables.error(name, f"table '{name}' needs a 'trigger': the event that adds a row")
        return Table(triggers, self._columns(scope, entry.section("columns"), "a column"))

    def _columns(self, scope: Scope, entries: LocatedMap, what: str) -> dict[str, Signal]:
        columns = {}
        for name, text in entries.items():
            place = entries.place(name)
            with self._problems.collecting(place):
                columns[checked_name(name, place, what)] = scope.resolve(Reference(text, place))
        return columns


def _references(entries: LocatedMap, key: str) -> list[Reference]:
    written = entries.get(key)
    if isinstance(written, LocatedList):
        return [Reference(text, written.place(position)) for position, text in enumerate(written)]
    return [] if written is None else [Reference(written, entries.place(key))]
