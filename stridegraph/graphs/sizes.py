"""Working out the size of every signal, and preparing each block for the sizes that reach it."""

import inspect
from collections import deque
from collections.abc import Iterable, Mapping

import networkx as nx
import numpy as np

from stridegraph.blocks.contract import size_rates, unprepared
from stridegraph.blocks.fields import Kind, Role
from stridegraph.blocks.registry import describe_failure
from stridegraph.errors import GraphError, InputError, Problem
from stridegraph.graphs.flatten import Problems, is_per_element
from stridegraph.graphs.model import MAXIMUM_SIGNAL_SIZE, Boundary, Node, Signal

MAXIMUM_COPIES = 4000
MAXIMUM_STORED_NUMBERS = 50_000_000


def inferred_input_size(name: str, nodes: Mapping[str, Node], boundaries: Iterable[Boundary]) -> int:
    """The size that an input's readers ask for, looking through elementwise blocks; 1 if none of them says."""
    readers: dict[tuple[str, str], list[tuple[Node, str, Signal]]] = {}
    for node in nodes.values():
        for port, signals in node.wires.items():
            for signal in signals:
                readers.setdefault((signal.block, signal.port), []).append((node, port, signal))
    declared = {
        (each.signal.block, each.signal.port): each.expected.size for each in boundaries if each.signal.index is None
    }
    size, waiting, seen = 1, [("", name)], set()
    while waiting:
        if (source := waiting.pop()) in seen:
            continue
        seen.add(source)
        direct = not source[0]
        if direct and declared.get(source):
            return declared[source]
        size = max(size, declared.get(source, 0))
        for node, port, signal in readers.get(source, []):
            if signal.index is not None:
                size = max(size, signal.index + 1)
            elif not node.kind.elementwise:
                if direct and node.kind.fields[port].size:
                    return node.kind.fields[port].size
                size = max(size, node.kind.fields[port].size)
            elif len(node.sources()) == 1 and not any(
                is_per_element(node.kind, *item) for item in node.parameters.items()
            ):
                waiting += [(node.name, output) for output in node.kind.declared(Role.OUTPUT)]
    return min(size, MAXIMUM_SIGNAL_SIZE)


class Sizes:
    """Sizes spread along the wires until none changes, which settles feedback loops too."""

    def __init__(self, nodes: Mapping[str, Node], input_sizes: Mapping[str, int], rate_hz: float) -> None:
        self._nodes, self._input_sizes, self._rate_hz = nodes, input_sizes, rate_hz
        self._faults: dict[str, Problem] = {}
        self._spent: dict[str, tuple[int, int]] = {}
        self._copies = self._numbers = 0

    def whole(self, signal: Signal) -> int:
        if not signal.block:
            return self._input_sizes[signal.port]
        return self._nodes[signal.block].output_sizes.get(signal.port, 1)

    def of(self, signal: Signal) -> int:
        return self.whole(signal) if signal.index is None else 1

    def settle(self, network: nx.MultiDiGraph, order: Iterable[str], problems: Problems) -> None:
        waiting = deque(order)
        queued = set(waiting)
        for _ in range(50 * len(waiting) + MAXIMUM_SIGNAL_SIZE * 4):
            if not waiting:
                break
            node = self._nodes[waiting.popleft()]
            queued.discard(node.name)
            before = dict(node.output_sizes)
            self.prepare(node)
            if any(size != before.get(port, 1) for port, size in node.output_sizes.items()):
                readers = [name for name in network.successors(node.name) if name not in queued]
                waiting.extend(readers)
                queued.update(readers)
        else:
            problems.append(self._nodes[waiting[0]].problem("the sizes in its feedback loop never settle"))
        problems.extend(self._faults.values())

    def check(self, signal: Signal, wanted: int, reader: str) -> str | None:
        """What is wrong with a signal's size, if anything. A `wanted` of 0 takes any size."""
        if signal.block in self._faults:
            return None
        if signal.index is not None and signal.index >= self.whole(signal):
            return f"'{signal}' is out of range: the signal has {_count(self.whole(signal))}, counted from 0"
        if wanted and self.of(signal) != wanted:
            return f"shape mismatch: {reader} takes {_count(wanted)}, but '{signal}' has {_count(self.of(signal))}"
        return None

    def check_ports(self, node: Node, problems: Problems) -> None:
        for port, signal in node.sources():
            field = node.kind.fields.get(port) if port in node.wires else None
            wanted = 1 if field is None else field.size
            if field is not None and node.kind.elementwise:
                wanted = 0 if self.of(signal) == 1 else self._copies_of(node)
            if message := self.check(signal, wanted, f"'{port}'" if field is None else f"input '{port}'"):
                problems.append(node.problem(message, signal.place))

    def _copies_of(self, node: Node) -> int:
        if not node.kind.elementwise:
            return 1
        lists = [len(value) for name, value in node.parameters.items() if is_per_element(node.kind, name, value)]
        return max([1, *lists, *(self.of(signal) for signals in node.wires.values() for signal in signals)])

    def prepare(self, node: Node) -> None:
        self._faults.pop(node.name, None)
        node.copies = []
        try:
            try:
                self._make_copies(node)
            finally:
                # A block may size its outputs and then refuse input sizes that a feedback loop has yet to settle.
                self._measure(node)
        except InputError as error:
            self._faults[node.name] = node.problem(str(error))
        except Exception as error:
            failure = describe_failure(error, inspect.unwrap(node.kind.prepare).__code__.co_filename)
            self._faults[node.name] = node.problem(f"prepare failed at {failure}")
        self._account(node)

    def _make_copies(self, node: Node) -> None:
        kind, count = node.kind, self._copies_of(node)
        lists = {name: value for name, value in node.parameters.items() if is_per_element(kind, name, value)}
        for name, value in lists.items():
            if len(value) not in (1, count):
                raise InputError(f"shape mismatch: parameter '{name}' lists {len(value)} values for {_count(count)}")
        sizes = {
            port: len(signals) if kind.elementwise else sum(map(self.of, signals))
            for port, signals in node.wires.items()
        }
        if max([count, *sizes.values()]) > MAXIMUM_SIGNAL_SIZE:
            raise InputError(f"a signal may have at most {MAXIMUM_SIGNAL_SIZE} elements")
        numbers = 0
        for element in range(count):
            parameters = node.parameters | {name: value[element % len(value)] for name, value in lists.items()}
            dt_s = node.schedule.every / self._rate_hz
            node.copies.append(unprepared(kind, parameters, dt_s, sizes, element, node.situation))
            node.copies[-1].prepare()
            size_rates(node.copies[-1])
            numbers += _stored_numbers(node.copies[-1])
            if numbers > MAXIMUM_STORED_NUMBERS:
                break

    def _measure(self, node: Node) -> None:
        for port, field in node.kind.declared(Role.OUTPUT).items():
            if field.kind is not Kind.ARRAY:
                node.output_sizes[port] = min(field.size * self._copies_of(node), MAXIMUM_SIGNAL_SIZE)
            elif node.copies and (size := len(getattr(node.copies[0], port))):
                if size > MAXIMUM_SIGNAL_SIZE:
                    raise InputError(f"output '{port}' has {size} elements; the limit is {MAXIMUM_SIGNAL_SIZE}")
                node.output_sizes[port] = size

    def _account(self, node: Node) -> None:
        for port in node.kind.declared(Role.OUTPUT).keys() - node.output_sizes.keys():
            self._faults.setdefault(node.name, node.problem(f"prepare must give the output array '{port}' its size"))
        copies, numbers = self._spent.get(node.name, (0, 0))
        self._spent[node.name] = (len(node.copies), sum(map(_stored_numbers, node.copies)))
        self._copies += self._spent[node.name][0] - copies
        self._numbers += self._spent[node.name][1] - numbers
        if self._copies > MAXIMUM_COPIES:
            message = f"a graph may have at most {MAXIMUM_COPIES:,} blocks, counting one for each element"
            raise GraphError(node.problem(message))
        if self._numbers > MAXIMUM_STORED_NUMBERS:
            raise GraphError(node.problem(f"a graph's buffers may hold at most {MAXIMUM_STORED_NUMBERS:,} numbers"))


def _stored_numbers(block: object) -> int:
    return sum(value.size for value in vars(block).values() if isinstance(value, np.ndarray))


def _count(size: int) -> str:
    return "1 number" if size == 1 else f"{size} numbers"
