"""stridegraph blocks, graphs and schema"""

import json
from typing import Annotated

import typer

from stridegraph.cli import reference
from stridegraph.cli.options import BlocksOption, JsonOption, blocks_may_print
from stridegraph.cli.reference import graph_listing
from stridegraph.errors import InputError
from stridegraph.graphs.catalogue import FORMAT, catalogue, entry_named, graph_catalogue
from stridegraph.graphs.schema import graph_schema


def blocks(
    own: BlocksOption,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A block type, a shipped graph or a part.")
    ] = None,
    as_json: JsonOption = False,
    as_markdown: Annotated[bool, typer.Option("--markdown", help="Print a reference page in Markdown.")] = False,
) -> None:
    """List the block types, or describe one."""

    if as_json and as_markdown:
        raise InputError("give --json or --markdown, not both")
    with blocks_may_print():
        entries = catalogue(own.blocks)
    if name is not None:
        entries = [entry_named(name, entries)]
    if as_json:
        print(json.dumps({"format": FORMAT, "blocks": entries}, indent=2))
    elif as_markdown:
        print(reference.markdown(entries))
    else:
        print(reference.listing(entries) if name is None else reference.description(entries[0]))


def graphs(as_json: JsonOption = False) -> None:
    """List the shipped graphs and parts, and the sensors they need."""

    entries = graph_catalogue()
    print(json.dumps({"format": FORMAT, "graphs": entries}, indent=2) if as_json else graph_listing(entries))


def schema(own: BlocksOption) -> None:
    """Print a JSON Schema of graph files, for editors."""

    with blocks_may_print():
        content = graph_schema(own.blocks)
    print(json.dumps(content, indent=2))
