"""stridegraph check"""

from typing import Annotated

import typer

from stridegraph.cli import options


def check(
    graph: Annotated[str, typer.Argument(metavar="GRAPH", help="A graph file, or the name of a shipped graph.")],
    settings: options.SetOption = None,
    blocks: options.BlocksOption = None,
) -> None:
    """Find the faults in a graph without running it."""
    from stridegraph.cli.loading import GraphChoice

    loaded, _ = GraphChoice(graph, settings or (), blocks or ()).load()
    print(f"{graph}: ok, at {loaded.rate_hz:g} Hz")
    for label, names in (("inputs", loaded.inputs), ("outputs", loaded.outputs), ("tables", loaded.tables)):
        if names:
            print(f"  {label}: {', '.join(names)}")
