"""A compiled block-diagram dataflow engine, and pedestrian navigation built on it."""

import importlib
from typing import TYPE_CHECKING, Any

from stridegraph import released

if TYPE_CHECKING:
    from stridegraph.api.calls import linearize, profile, run, sweep
    from stridegraph.api.sessions import LiveSession, PacedRun
    from stridegraph.blocks import Block
    from stridegraph.blocks.general.network.file import save_network
    from stridegraph.errors import GraphError, InputError, RunFailed, RunWarning
    from stridegraph.graphs import Graph, build_graph, load_graph
    from stridegraph.runs.outcome import Outcome
    from stridegraph.runtime import Result, Runner, Snapshot

__version__ = "0.2.0"
__all__ = [
    "Block",
    "Graph",
    "GraphError",
    "InputError",
    "LiveSession",
    "Outcome",
    "PacedRun",
    "Result",
    "RunFailed",
    "RunWarning",
    "Runner",
    "Snapshot",
    "build_graph",
    "linearize",
    "load_graph",
    "profile",
    "run",
    "save_network",
    "sweep",
]

# Imported on first use, so that a command pays only for the parts that it needs.
_HOMES = {
    "api.calls": ("linearize", "profile", "run", "sweep"),
    "api.sessions": ("LiveSession", "PacedRun"),
    "blocks": ("Block",),
    "blocks.general.network.file": ("save_network",),
    "errors": ("GraphError", "InputError", "RunFailed", "RunWarning"),
    "graphs": ("Graph", "build_graph", "load_graph"),
    "runs.outcome": ("Outcome",),
    "runtime": ("Result", "Runner", "Snapshot"),
}

released.install()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
