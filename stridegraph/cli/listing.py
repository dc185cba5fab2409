"""stridegraph blocks, graphs and schema"""

import contextlib
import json
import sys
from typing import Annotated

import typer

from stridegraph.cli import options


def blocks(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A block type, a shipped graph or a part.")
    ] = None,
    as_json: options.JsonOption = False,
    as_markdown: Annotated[bool, typer.Option("--markdown", help="Print a reference page in Markdown.")] = False,
    files: options.BlocksOption = None,
) -> None:
    """List the block types, or describe one."""
    from stridegraph.cli import reference
    from stridegraph.errors import InputError
    from stridegraph.graphs.catalogue import FORMAT, catalogue, entry_named

    if as_json and as_markdown:
        raise InputError("give --json or --markdown, not both")
    with contextlib.redirect_stdout(sys.stderr):
        entries = catalogue(files or ())
    if name is not None:
        entries = [entry_named(name, entries)]
    if as_json:
        print(json.dumps({"format": FORMAT, "blocks": entries}, indent=2))
    elif as_markdown:
        print(reference.markdown(entries))
    else:
        print(reference.listing(entries) if name is None else reference.description(entries[0]))


def graphs(as_json: options.JsonOption = False) -> None:
    """List the shipped graphs and parts, and the sensors they need."""
    from stridegraph.cli.reference import graph_listing
    from stridegraph.graphs.catalogue import FORMAT, graph_catalogue

    entries = graph_catalogue()
    print(json.dumps({"format": FORMAT, "graphs": entries}, indent=2) if as_json else graph_listing(entries))


def schema(files: options.BlocksOption = None) -> None:
    """Print a JSON Schema of graph files, for editors."""
    from stridegraph.graphs.schema import graph_schema

    with contextlib.redirect_stdout(sys.stderr):
        content = graph_schema(files or ())
    print(json.dumps(content, indent=2))
