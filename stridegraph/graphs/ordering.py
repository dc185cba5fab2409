"""The networkx graph of the blocks, and the order in which they run within a tick."""

from collections.abc import Callable, Mapping

import networkx as nx

from stridegraph.blocks.contract import Block
from stridegraph.graphs.flatten import Problems
from stridegraph.graphs.model import GraphInput, Node


def network_of(nodes: Mapping[str, Node], inputs: Mapping[str, GraphInput]) -> nx.MultiDiGraph:
    """A vertex for each input and block, and an edge for each wire, trigger and enable."""
    network = nx.MultiDiGraph()
    network.add_nodes_from(inputs, type="input")
    network.add_nodes_from((name, {"type": node.kind.type_name}) for name, node in nodes.items())
    for node in nodes.values():
        for port, signal in node.sources():
            delayed = port in node.wires and node.kind.fields[port].delayed
            network.add_edge(signal.block or signal.port, node.name, signal=signal, port=port, delayed=delayed)
    return network


def rough_order(nodes: Mapping[str, Node], network: nx.MultiDiGraph) -> list[str]:
    """Sources before their readers where no loop forbids it: an order in which sizes settle quickly."""
    return [name for name in reversed(list(nx.dfs_postorder_nodes(network))) if name in nodes]


def waits_of(nodes: Mapping[str, Node], network: nx.MultiDiGraph) -> nx.DiGraph:
    """An edge from each block to those that need its outputs within the tick."""
    waits = nx.DiGraph()
    waits.add_nodes_from(nodes)
    for source, reader, delayed in network.edges(data="delayed"):
        if source in nodes and (not delayed or any(copy.feeds_through() for copy in nodes[reader].copies)):
            waits.add_edge(source, reader)
    return waits


def execution_order(nodes: Mapping[str, Node], network: nx.MultiDiGraph, problems: Problems) -> list[str]:
    """Each block after those that it reads, and otherwise in the order of the file."""
    waits = waits_of(nodes, network)
    possible = [
        (source, reader)
        for source, reader, delayed in network.edges(data="delayed")
        if delayed and source in nodes and nodes[reader].kind.feeds_through is not Block.feeds_through
    ]
    position: Callable[[str], int] = {name: number for number, name in enumerate(nodes)}.__getitem__
    if not nx.is_directed_acyclic_graph(waits):
        for group in nx.strongly_connected_components(waits):
            first = min(group, key=position)
            if len(group) > 1 or waits.has_edge(first, first):
                path = [source for source, _ in nx.find_cycle(waits.subgraph(group), first)]
                message = f"algebraic loop: {' -> '.join([*path, path[0]])}; put a `delay` in the loop"
                if direct := [name for name in path if any(copy.feeds_through() for copy in nodes[name].copies)]:
                    message += f", or give '{direct[0]}' parameters with which its input does not feed through"
                problems.append(nodes[path[0]].problem(message))
        return list(nodes)
    # Where it can, a block waits as if it fed through, so that a parameter which makes it do so needs no new loop.
    for source, reader in possible:
        if not nx.has_path(waits, reader, source):
            waits.add_edge(source, reader)
    return list(nx.lexicographical_topological_sort(waits, key=position))
