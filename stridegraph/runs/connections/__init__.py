"""The host's turn between two ticks: carry each device block's request out, and its reply back."""

from typing import cast

from stridegraph.blocks.general.hardware import Device
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runs.connections.answering import Answering
from stridegraph.runs.connections.connection import ClockEnded, Connection, Host
from stridegraph.runs.connections.streaming import Streaming

__all__ = ["ClockEnded", "Host", "connection_for"]


def connection_for(graph: Graph, name: str, address: str, host: Host) -> Connection:
    block = cast(Device, graph.nodes[name].copies[0])
    if not block.reply_count:
        signals = [*graph.outputs.values(), *(it for node in graph.nodes.values() for _, it in node.sources())]
        if any(signal.block == name for signal in signals):
            raise InputError(f"device '{name}' only listens, but the graph reads its output; give it a reply")
    kind = Streaming if block.unasked else Answering if block.reply_count else Connection
    host.connections.append(made := kind(graph, name, address, host))
    return made
