"""A compiled block-diagram dataflow engine, and pedestrian navigation built on it."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stridegraph.blocks import Block
    from stridegraph.errors import GraphError, InputError
    from stridegraph.graphs import Graph, build_graph, load_graph
    from stridegraph.runtime import Result, Runner, Snapshot

__all__ = ["Block", "Graph", "GraphError", "InputError", "Result", "Runner", "Snapshot", "build_graph", "load_graph"]

# Imported on first use, so that a command pays only for the parts that it needs.
_HOMES = {
    "blocks": ("Block",),
    "errors": ("GraphError", "InputError"),
    "graphs": ("Graph", "build_graph", "load_graph"),
    "runtime": ("Result", "Runner", "Snapshot"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
