"""stridegraph draw"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stridegraph.cli import options
from stridegraph.errors import InputError


def draw(
    graph: Annotated[str, Argument(metavar="GRAPH", help="A graph file, or the name of a shipped graph.")],
    inside: Annotated[
        str, Option("--inside", metavar="BLOCK", help="Draw this subgraph or statechart, such as steps.gait.")
    ] = "",
    out: Annotated[
        Path | None, Option("--out", metavar="FILE.svg", help="The file to write, in place of standard output.")
    ] = None,
    blocks: options.BlocksOption = None,
) -> None:
    """Draw a graph, a subgraph or a statechart as SVG."""
    from stridegraph.cli.loading import GraphChoice
    from stridegraph.files import write_atomically
    from stridegraph.views.diagram import graph_svg

    if out and (out.suffix.lower() != ".svg" or out.is_dir()):
        raise InputError(f"--out must name a file that ends in .svg, such as diagram.svg, not '{out}'")
    loaded, _ = GraphChoice(graph, (), blocks or ()).load()
    # Character references keep the drawing whole in a terminal or a pipe of any encoding.
    drawing = graph_svg(loaded, inside).encode("ascii", "xmlcharrefreplace").decode()
    if out is None:
        print(drawing)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, drawing + "\n")
    print(f"Wrote {out}")
