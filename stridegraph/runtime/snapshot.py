"""A running graph's whole state, and the file that keeps it.

State is saved by block and field name, not as memory, so it moves between the two modes, machines and releases.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.blocks.contract import Block, continuous_states
from stridegraph.blocks.fields import File, Role
from stridegraph.blocks.registry import BlockSource
from stridegraph.blocks.values import coerced
from stridegraph.errors import InputError
from stridegraph.files import write_atomically
from stridegraph.graphs import Graph
from stridegraph.graphs.graph import Origin
from stridegraph.graphs.library_index import LIBRARY, file_key, is_shipped
from stridegraph.graphs.model import Node, Signal
from stridegraph.graphs.sources import Sources
from stridegraph.runtime.loop_parts import Gate
from stridegraph.runtime.nan_watch import Fault
from stridegraph.runtime.scheduler import BlockState, Scheduler, changing_fields

FORMAT = 2
MAXIMUM_BYTES = 1_500_000_000
_LIBRARY_OF_FORMAT_1 = LIBRARY.with_name("library_of_snapshot_1")
"""Format 1 carried no graph. These are the files of its release that have changed since."""
_KIND = "stridegraph snapshot"
_NOT_FINITE = ("NaN", "+Infinity", "-Infinity")


@dataclass(frozen=True)
class Snapshot:
    """Made by `Runner.snapshot`, and given to `Runner.restore`. Only `graph` and `tick` are for reading."""

    graph: str
    tick: int
    rate_hz: float
    input_sizes: dict[str, int]
    settings: dict[str, Any]
    blocks: dict[str, Any]
    states: dict[str, Any]
    nan_ticks: list[Any]
    file: str = ""
    """Which of `texts` is the graph itself; none if that was made in memory."""
    texts: dict[str, str] = field(default_factory=dict)
    fmus: dict[str, Any] = field(default_factory=dict)
    """By block, the state that its FMU wrote out."""

    def save(self, path: str | Path) -> None:
        write_atomically(Path(path), self.as_json())

    def as_json(self) -> str:
        content = _portable(asdict(self))
        return json.dumps({"kind": _KIND, "format": FORMAT, "sha256": _digest(content), **content})

    @classmethod
    def load(cls, path: str | Path) -> "Snapshot":
        try:
            if Path(path).stat().st_size > MAXIMUM_BYTES:
                raise InputError(f"{path}: not a snapshot: the largest has {MAXIMUM_BYTES:,} bytes")
            content = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"{path}: cannot read this snapshot: {error.strerror}") from error
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"{path}: not a snapshot, or one that was cut short") from error
        if not isinstance(content, dict) or content.pop("kind", None) != _KIND:
            raise InputError(f"{path}: not a snapshot")
        if (version := content.pop("format", None)) not in (1, FORMAT):
            raise InputError(f"{path}: snapshot format {version} is not this release's ({FORMAT}); upgrade stridegraph")
        # State holds positions in buffers, which compiled code trusts.
        if content.pop("sha256", None) != _digest(content):
            raise InputError(f"{path}: this snapshot was changed or damaged after it was saved")
        if version == 1:
            content["texts"] = {
                path.relative_to(_LIBRARY_OF_FORMAT_1).as_posix(): path.read_text(encoding="utf-8")
                for path in _LIBRARY_OF_FORMAT_1.rglob("*.yaml")
            }
        return cls(**_restored(content))

    def own_graph(self, blocks: Iterable[BlockSource] = ()) -> Graph | None:
        """The graph that it carries, which needs none of its files. `blocks` are as for `load_graph`."""
        if not self.file:
            return None
        texts = {(key if is_shipped(key) else file_key(Path(key))): text for key, text in self.texts.items()}
        origin = Origin(str(LIBRARY / self.file if is_shipped(self.file) else self.file))
        return origin.load(Sources(blocks, texts), self.settings, self.input_sizes)


def holds_something_else(path: Path) -> bool:
    """Whether saving a snapshot there would destroy a file that is not one."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(100)
    return bool(head) and _KIND.encode() not in head


def capture(graph: Graph, scheduler: Scheduler, tick: int) -> Snapshot:
    return Snapshot(
        graph.name,
        tick,
        graph.rate_hz,
        {name: each.size for name, each in graph.inputs.items()},
        dict(graph.settings),
        {name: _identity(node) for name, node in graph.nodes.items()},
        {name: scheduler.state(name) for name in graph.nodes},
        [
            [signal.block, signal.port, signal.index, first, kind]
            for (signal, kind), first in scheduler.first_faults().items()
        ],
        file_key(Path(graph.origin.file)) if graph.origin and graph.origin.written is None else "",
        graph.texts,
    )


def graph_for(snapshot: Snapshot, graph: Graph) -> Graph:
    """The graph with the snapshot's settings, provided that it then is the one that the snapshot was taken of.

    Where shipped files have changed since, the snapshot's copies of them are used. The user's own must still agree.
    """
    try:
        return _matched(snapshot, graph)
    except InputError as refusal:
        try:
            earlier = graph.with_texts({key: text for key, text in snapshot.texts.items() if is_shipped(key)})
        except InputError:
            raise refusal from None
    return _matched(snapshot, earlier)


def _matched(snapshot: Snapshot, graph: Graph) -> Graph:
    refusal = f"this snapshot is of another graph ('{snapshot.graph}')"
    try:
        graph = graph.with_settings(snapshot.settings).with_input_sizes(snapshot.input_sizes)
    except InputError as error:
        raise InputError(f"{refusal}: {error}") from None
    if graph.rate_hz != snapshot.rate_hz:
        raise InputError(f"{refusal}: it ran at {snapshot.rate_hz:g} Hz, not {graph.rate_hz:g} Hz")
    if {name: each.size for name, each in graph.inputs.items()} != snapshot.input_sizes:
        raise InputError(f"{refusal}: the inputs differ")
    for name in sorted(graph.nodes.keys() ^ snapshot.blocks.keys()):
        raise InputError(f"{refusal}: only one of them has the block '{name}'")
    for name, node in graph.nodes.items():
        found = _identity(node)
        for aspect, value in ({"solver": None} | snapshot.blocks[name]).items():
            if found.get(aspect) != value:
                raise InputError(f"{refusal}: block '{name}' differs in its {aspect}")
    return graph


def states_for(snapshot: Snapshot, graph: Graph) -> dict[str, BlockState]:
    """The saved states, checked against the blocks. A field that a block has gained since keeps its initial value."""
    states = {}
    for name, node in graph.nodes.items():
        holders = [*node.copies, *([Gate.create()] if node.schedule.conditional else [])]
        try:
            pairs = zip(holders, snapshot.states[name], strict=True)
            states[name] = [
                {key: _fitted(holder, key, value) for key, value in saved.items()} for holder, saved in pairs
            ]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the snapshot's state does not fit block '{name}'; its code has changed ({error})"
            ) from None
    return states


def faults_of(snapshot: Snapshot) -> dict[Fault, int]:
    return {Fault(Signal(block, port, index), *kind): first for block, port, index, first, *kind in snapshot.nan_ticks}


def _fitted(block: Block, name: str, value: Any) -> Any:
    if name not in changing_fields(type(block)):
        raise KeyError(name)
    return coerced(block.fields[name], np.reshape(value, np.shape(getattr(block, name)))[()])


def _identity(node: Node) -> dict[str, Any]:
    """What makes a block this block. Kernels are left out, so that a release which mends one still resumes."""
    schedule = node.schedule
    identity = {
        "type": node.kind.type_name,
        "wiring": {port: list(map(str, signals)) for port, signals in node.wires.items()},
        "schedule": [
            schedule.every,
            [list(map(str, group)) for group in schedule.triggers],
            [[str(enable.signal), enable.resets] for enable in schedule.enables],
        ],
        "text": _digest(_portable(node.kind.written))[:16],
    }
    if node.situation.solver and continuous_states(node.kind):
        identity["solver"] = [node.situation.solver, node.situation.substeps]
    for name in node.kind.declared(Role.PARAMETER):
        values = [getattr(copy, name) for copy in node.copies]
        values = [value.text if isinstance(value, File) else value for value in values]
        identity[f"parameter '{name}'"] = _digest(_portable(values))[:16]
    return identity


def _portable(value: Any) -> Any:
    """Strict JSON, with the numbers that JSON lacks spelled out."""
    if isinstance(value, np.ndarray | np.generic):
        return _portable(value.tolist())
    if isinstance(value, Mapping):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": "NaN" if math.isnan(value) else _NOT_FINITE[1 + (value < 0)]}
    return value


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        if len(value) == 1 and value.get("number") in _NOT_FINITE:
            return float(value["number"])
        return {key: _restored(item) for key, item in value.items()}
    return [_restored(item) for item in value] if isinstance(value, list) else value


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
