"""Writing the source of the fused loop. It holds structure alone: no parameter's value appears in it."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from stridegraph.blocks.contract import minor_method
from stridegraph.blocks.fields import Kind, Role, rate_name
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Node, Signal
from stridegraph.graphs.solving import Integration, StateSpan
from stridegraph.runtime.kernels import has_update, reads_time
from stridegraph.runtime.layout import Storage, tuple_name
from stridegraph.runtime.plan import COUNTER, NAN_CHECK, Part, Plan, Stamping
from stridegraph.runtime.solvers import JUST_BEFORE

# numba's passes take more than linear time in a function's length, so the tick is written in stages.
_STAGE_LINES = 80
INLINED_STAGE = "stage_inlined"
INPUTS, SOLVER, RECORDING = "(inputs)", "(solver)", "(recording)"


def stamp_names(graph: Graph, stamping: Stamping) -> list[str]:
    """What lies between each stamp of a tick and the next. Nothing lies between the first two."""
    if stamping is not Stamping.BLOCKS:
        return [] if stamping is Stamping.NONE else ["", "tick"]
    updated = [name for name, node in graph.nodes.items() if has_update(node.kind)]
    return ["", INPUTS, *graph.nodes, *updated, *([SOLVER] if graph.integration else []), RECORDING]


def loop_source(graph: Graph, plan: Plan) -> str:
    writer, stages = LoopWriter(graph, plan), _Stages()
    stamp = [f"{_name(plan.stamper)}.now = g.{COUNTER}", f"{_name(plan.stamper)}.tick()"] if plan.stamper else []
    inner_stamp = stamp if plan.stamping is Stamping.BLOCKS else []
    body = [*stamp, *stamp]
    body += [f"{_name(plan.clock)}.tick_number = tick", f"time_s = tick / {_name(plan.clock)}.rate_hz"]
    for feed in plan.feeds.values():
        body += [f"{_name(feed)}.row = tick - first_tick", f"{_name(feed)}.tick()"]
    body += inner_stamp
    body += stages.calls(piece + inner_stamp for piece in writer.turns())
    if graph.integration:
        body += _integration(graph.integration, plan, writer, stages) + inner_stamp
    body += [f"{_name(plan.recorder)}.tick()"]
    for name, table in graph.tables.items():
        row = [f"{_name(plan.clock)}.time_s = time_s", f"{_name(plan.tables[name])}.tick()"]
        body += [f"if {writer.any_of(table.triggers)}:", *_indented(row)]
    body += [
        f"if g.{NAN_CHECK}:",
        *_indented([f"{_name(plan.watch)}.tick_number = tick", f"{_name(plan.watch)}.tick()"]),
    ]
    loop = ["for tick in range(first_tick, last_tick):", *_indented(body + stamp)]
    loop += ["if first_tick == last_tick:", *_indented(stamp)] if stamp else []
    return "\n".join([*stages.lines, "def run(g, first_tick, last_tick):", *_indented(loop), ""])


def tick_source(graph: Graph, plan: Plan) -> str:
    """One tick in one function, with nothing that feeds, records or watches it."""
    writer, stages = LoopWriter(graph, plan), _NoStages()
    body = [f"time_s = tick / {_name(plan.clock)}.rate_hz", *stages.calls(writer.turns())]
    body += ["# The solver", *_integration(graph.integration, plan, writer, stages)] if graph.integration else []
    return "\n".join(["def step(g, tick):", *_indented(body), ""])


def _integration(integration: Integration, plan: Plan, writer: "LoopWriter", stages: "_Stages") -> list[str]:
    solver, (keeping, restoring) = _name(plan.solver), writer.kept_outputs(integration)
    lines = [*stages.calls(keeping), f"{solver}.tick_number = tick", f"{solver}.done = False"]
    share = f"({solver}.substep + {solver}.node) / {solver}.substeps"
    timing = [
        "# The time of this minor step",
        f"time_s = (tick + {share}) / {_name(plan.clock)}.rate_hz",
        f"time_s *= {JUST_BEFORE!r} if {solver}.node == 1.0 else 1.0",
    ]
    pieces = list(writer.minor_step(integration))
    if integration.method == "rk4" and sum(map(len, pieces)) + len(timing) <= stages.most_unrolled_lines:
        # Written out, a small model's four stages become straight code.
        (call,) = stages.calls([timing, *pieces], INLINED_STAGE)
        step = [line for stage in range(4) for line in (f"{solver}.stage = {stage}", call)]
    else:
        step = timing + stages.calls(pieces)
    lines += [f"while not {solver}.done:", *_indented(step), f"time_s = tick / {_name(plan.clock)}.rate_hz"]
    return lines + stages.calls(restoring)


class _Stages:
    """The functions that the loop calls."""

    most_unrolled_lines = _STAGE_LINES

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._numbers = itertools.count(1)

    def calls(self, pieces: Iterable[list[str]], prefix: str = "stage") -> list[str]:
        calls = []
        for stage in _staged(pieces):
            calls.append(f"{prefix}_{next(self._numbers)}(g, tick, time_s)")
            self.lines += [f"def {calls[-1]}:", *_indented(stage), "", ""]
        return calls


class _NoStages(_Stages):
    most_unrolled_lines = 0

    def calls(self, pieces: Iterable[list[str]], prefix: str = "") -> list[str]:
        return [line for piece in pieces for line in piece]


class LoopWriter:
    def __init__(self, graph: Graph, plan: Plan) -> None:
        self._graph, self._plan = graph, plan

    def turns(self) -> list[list[str]]:
        nodes = self._graph.nodes.values()
        return [*map(self.tick, nodes), *(self.update(node) for node in nodes if has_update(node.kind))]

    def tick(self, node: Node) -> list[str]:
        copies = self._plan.copies[node.name]
        events = [port for port, field in node.kind.declared(Role.OUTPUT).items() if field.kind is Kind.EVENT]
        lines = [f"# {node.name}", *(f"{_name(part)}.{port} = False" for part in copies for port in events)]
        body = self._calls(node, "tick")
        return lines + (self._gated(node, body) if node.schedule.conditional else body)

    def update(self, node: Node) -> list[str]:
        return [f"# {node.name}, at the end of the tick", *self._if_ran(node, self._calls(node, "update"))]

    def minor_step(self, integration: Integration) -> Iterator[list[str]]:
        """Evaluate the rates for the solver, and take the states at which it wants them next."""
        solver, nodes = _name(self._plan.solver), self._graph.nodes
        for node in (nodes[name] for name in integration.moving):
            yield [f"# {node.name}, between ticks", *self._if_ran(node, self._calls(node, minor_method(node.kind)))]
        for node in (nodes[name] for name in integration.solved):
            yield [f"# {node.name}, its rates", *self._if_ran(node, self._calls(node, "derivative"))]
        for span in integration.spans:
            rate = f"{{block}}.{rate_name(span.field)}{{index}}"
            if gate := self._plan.gates.get(span.block):
                rate += f" if {_name(gate)}.ran else 0.0"
            state = f"{solver}.x{{place}} = {{block}}.{span.field}{{index}}"
            yield self._for_each(span, state, f"{solver}.rates{{place}} = {rate}")
        yield [f"{solver}.tick()"]
        for span in integration.spans:
            yield self._for_each(span, f"{{block}}.{span.field}{{index}} = {solver}.x{{place}}")

    def kept_outputs(self, integration: Integration) -> tuple[list[list[str]], list[list[str]]]:
        """The lines that keep the outputs which minor steps overwrite, and those that put them back."""
        keeping, restoring, places = [], [], (f"{_name(self._plan.keeper)}.values[{at}]" for at in itertools.count())
        for part in (part for name in integration.moving for part in self._plan.copies[name]):
            for port in part.layout.kind.declared(Role.OUTPUT):
                slot, target = part.layout.slots[port], f"{_name(part)}.{port}"
                several = slot.storage in (Storage.INLINE, Storage.TUPLE)
                elements = [f"{target}[{index}]" for index in range(slot.words)] if several else [target]
                kept = dict(zip(elements, places, strict=False))
                keeping += [[f"{place} = {element}"] for element, place in kept.items()]
                if slot.storage is Storage.TUPLE:
                    kept = {target: f"({', '.join(kept.values())},)"}
                restoring += [[f"{element} = {place}"] for element, place in kept.items()]
        return keeping, restoring

    def _for_each(self, span: StateSpan, *templates: str) -> list[str]:
        part = self._plan.copies[span.block][span.element]
        if part.layout.slots[span.field].storage is Storage.FLOAT:
            return [each.format(block=_name(part), index="", place=f"[{span.first}]") for each in templates]
        lines = [each.format(block=_name(part), index="[index]", place=f"[{span.first} + index]") for each in templates]
        return [f"for index in range({span.size}):", *_indented(lines)]

    def _calls(self, node: Node, method: str) -> list[str]:
        lines, timed = [], method != "update" and reads_time(node.kind)
        for element, part in enumerate(self._plan.copies[node.name]):
            lines += [f"{_name(part)}.time_s = time_s"] if timed else []
            lines += [*self._wires(node, element), f"{_name(part)}.{method}()"]
        return lines

    def _if_ran(self, node: Node, body: list[str]) -> list[str]:
        gate = self._plan.gates.get(node.name)
        return [f"if {_name(gate)}.ran:", *_indented(body)] if gate else body

    def any_of(self, signals: Iterable[Signal]) -> str:
        return " or ".join(map(self._truth, signals))

    def _gated(self, node: Node, body: list[str]) -> list[str]:
        schedule, gate = node.schedule, _name(self._plan.gates[node.name])
        lines = []
        if resetting := [self._truth(enable.signal) for enable in schedule.enables if enable.resets]:
            restore = [f"{gate}.enabled = False", f"{_name(self._plan.restorers[node.name])}.tick()"]
            lines += [f"if {' and '.join(resetting)}:", f"    {gate}.enabled = True", "else:"]
            lines += _indented([f"{gate}.last_tick = tick", f"if {gate}.enabled:", *_indented(restore)])
        conditions = [f"tick % {schedule.every:d} == 0"] if schedule.every > 1 else []
        conditions += [self._truth(enable.signal) for enable in schedule.enables]
        conditions += [
            self.any_of(group) if len(group) == 1 else f"({self.any_of(group)})" for group in schedule.triggers
        ]
        if schedule.triggers:
            elapsed = f"max(tick - {gate}.last_tick, 1) / {_name(self._plan.clock)}.rate_hz"
            timing = [f"{_name(part)}.dt_s = {elapsed}" for part in self._plan.copies[node.name]]
            body = [*timing, f"{gate}.last_tick = tick", *body]
        if has_update(node.kind) or (self._graph.integration and node.name in self._graph.integration.moving):
            lines, body = [*lines, f"{gate}.ran = False"], [f"{gate}.ran = True", *body]
        return [*lines, f"if {' and '.join(conditions)}:", *_indented(body)]

    def _wires(self, node: Node, element: int) -> Iterator[str]:
        """Every input, each time: they lie on the stack, and LLVM drops those that the kernel does not read."""
        part = self._plan.copies[node.name][element]
        for port in node.kind.declared(Role.INPUT):
            if port not in node.wires:
                yield f"{_name(part)}.{port} = {_literal(getattr(node.copies[element], port))}"
                continue
            signals, storage = node.wires[port], part.layout.slots[port].storage
            if node.kind.elementwise:
                signals = tuple(self._element_of(signal, element) for signal in signals)
            if storage is Storage.TUPLE:
                value = self._tuple(signals)
            else:
                value = self._truth(signals[0]) if storage is Storage.FLAG else self.elements(signals[0])[0]
            yield f"{_name(part)}.{port} = {value}"

    def _element_of(self, signal: Signal, element: int) -> Signal:
        return signal if self._graph.size(signal) == 1 else Signal(signal.block, signal.port, element)

    def _whole(self, part: Part, field: str) -> tuple[str, int | None]:
        """How to read a field, and its length if that gives a tuple."""
        slot = part.layout.slots[field]
        name = tuple_name(field) if slot.storage is Storage.INLINE else field
        return f"{_name(part)}.{name}", slot.words if slot.storage in (Storage.INLINE, Storage.TUPLE) else None

    def elements(self, signal: Signal) -> list[str]:
        parts, field = self._plan.holders(signal)
        found = []
        for whole, length in (self._whole(part, field) for part in parts):
            found += [whole] if length is None else [f"{whole}[{index}]" for index in range(length)]
        return found if signal.index is None else [found[signal.index]]

    def _tuple(self, signals: tuple[Signal, ...]) -> str:
        parts, field = self._plan.holders(signals[0])
        whole, length = self._whole(parts[0], field)
        if len(signals) == 1 and signals[0].index is None and length is not None:
            return whole
        elements = [element for signal in signals for element in self.elements(signal)]
        return f"({', '.join(elements)}{',' if len(elements) == 1 else ''})"

    def _truth(self, signal: Signal) -> str:
        parts, field = self._plan.holders(signal)
        value = self.elements(signal)[0]
        return value if parts[0].layout.slots[field].storage is Storage.FLAG else f"{value} > 0"


def _staged(pieces: Iterable[list[str]]) -> Iterator[list[str]]:
    stage: list[str] = []
    for piece in pieces:
        if stage and len(stage) + len(piece) > _STAGE_LINES:
            yield stage
            stage = []
        stage += piece
    if stage:
        yield stage


def _literal(default: Any) -> str:
    """What an unwired input reads, which its block's class declares."""
    if isinstance(default, tuple):
        return f"({', '.join(map(_literal, default))},)"
    return repr(default if isinstance(default, bool) else float(default))


def _name(part: Part) -> str:
    return f"g.{part.identifier}"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]
