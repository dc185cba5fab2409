"""stridegraph check, draw and source: what a graph is, without running it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stridegraph.api.loading import load
from stridegraph.api.options import GraphOptions
from stridegraph.api.progress import print_warnings
from stridegraph.cli.options import BlocksOption, GraphArgument, without
from stridegraph.errors import InputError
from stridegraph.files import write_atomically
from stridegraph.graphs.solving import held_blocks
from stridegraph.runtime.plan import Plan
from stridegraph.runtime.source import loop_source
from stridegraph.runtime.stability.advice import step_warnings

Tuning = Annotated[GraphOptions, without("graph")]


def check(graph: GraphArgument, tuning: Tuning) -> None:
    """Find the faults in a graph without running it."""
    loaded = load(replace(tuning, graph=graph)).graph
    warnings = [*loaded.warnings, *step_warnings(loaded)]
    print_warnings(warnings)
    doubts = f", with {len(warnings)} warning(s)" if warnings else ""
    print(f"{graph}: ok, at {loaded.rate_hz:g} Hz{doubts}")
    for label, names in (("inputs", loaded.inputs), ("outputs", loaded.outputs), ("tables", loaded.tables)):
        if names:
            print(f"  {label}: {', '.join(names)}")
    if integration := loaded.integration:
        print(f"  {integration.method} integrates: {', '.join(integration.solved)}")
        if held := held_blocks(loaded.nodes, integration):
            print(f"  held between ticks: {', '.join(held)}")


def draw(
    graph: GraphArgument,
    own: BlocksOption,
    inside: Annotated[
        str, Option("--inside", metavar="BLOCK", help="Draw this subgraph or statechart, such as steps.gait.")
    ] = "",
    out: Annotated[
        Path | None, Option("--out", metavar="FILE.svg", help="The file to write, in place of standard output.")
    ] = None,
) -> None:
    """Draw a graph, a subgraph or a statechart as SVG."""
    from stridegraph.views.diagram import graph_svg

    if out and (out.suffix.lower() != ".svg" or out.is_dir()):
        raise InputError(f"--out must name a file that ends in .svg, such as diagram.svg, not '{out}'")
    # Character references keep the drawing whole in a terminal or a pipe of any encoding.
    drawing = graph_svg(load(replace(own, graph=graph)).graph, inside).encode("ascii", "xmlcharrefreplace").decode()
    if out is None:
        print(drawing)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, drawing + "\n")
    print(f"Wrote {out}")


def source(
    tuning: Tuning,
    graph: Annotated[str | None, Argument(metavar="[GRAPH]", help="A shipped graph or a graph file.")] = None,
) -> None:
    """Print the generated source of a graph's charts, expressions and loop."""
    loaded = load(replace(tuning, graph=graph)).graph
    for name, node in loaded.nodes.items():
        if generated := node.kind.generated_kernel():
            print(f"# ---- The kernel of {name} ----\n\n{generated[1]().strip()}\n\n")
    loop = loop_source(loaded, Plan(loaded))
    print(f"# ---- The loop. `g` is the memory, and `g.NAME` one block in it. ----\n\n{loop}")
