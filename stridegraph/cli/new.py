"""stridegraph new"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from stridegraph.errors import InputError
from stridegraph.files import write_atomically
from stridegraph.graphs.document import read_graph_text

_STARTER = """\
# `stridegraph blocks` lists the types, and `stridegraph blocks NAME` shows one's ports and parameters.
format: 1
description: A sine wave, scaled and integrated.
rate_hz: 100                # ticks a second
solver: rk4                 # integrates all continuous states together; radau if the model is stiff

parameters:                 # read below as $scale; change it with --set scale=3
  scale: {default: 2, description: How much larger the copy is.}

# inputs: [x]               # columns of a recording, or sensors such as acc and gyro

blocks:                     # `in` names the signals that a block reads; the order of the lines does not matter
  wave: {type: sine, params: {frequency_hz: 0.5}}
  scaled: {type: gain, in: wave, params: {gain: $scale}}
  area: {type: integrator, in: scaled}

outputs: [wave, area]       # the columns of signals.csv, plotted in report.html
"""
_EXTENSION = """\
format: 1
extends: {name}

# Only the differences go here. The blocks of {name}:
{blocks}
blocks: {{}}
# For example, in place of the line above:
# blocks:
#   NAME: {{params: {{PARAMETER: VALUE}}}}     # tune a block
#   NAME: {{type: TYPE}}                     # replace it, and keep its wiring
"""


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE.yaml", help="The graph file to make.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="A shipped graph or part to copy.")
    ] = None,
    extend: Annotated[bool, typer.Option("--extend", help="Refer to that graph, and hold only your changes.")] = False,
) -> None:
    """Start a graph file of your own."""
    from stridegraph.graphs.catalogue import entry_named, graph_catalogue
    from stridegraph.graphs.library_index import names_file

    if not names_file(file.name):
        raise InputError(f"a graph file's name ends in .yaml, such as {file.stem or 'mine'}.yaml")
    if extend and source is None:
        raise InputError("--extend needs --from NAME; `stridegraph graphs` lists the names")
    if file.exists() or file.is_symlink():
        raise InputError(f"{file} exists, and is left as it is; choose another name")
    shown = shlex.quote(str(file))
    if source is None:
        contents, command = {file: _STARTER}, f"run --graph {shown} --duration 10"
    else:
        entry = entry_named(source, graph_catalogue())
        contents = {file: _extension(entry["name"])} if extend else _copies(entry["name"], file)
        command = f"run RECORDING --graph {shown}" if entry["form"] == "graph" else f"check {shown}"
    fresh = {path: text for path, text in contents.items() if not (path.exists() or path.is_symlink())}
    for path in contents.keys() - fresh.keys():
        if path.read_text(encoding="utf-8", errors="replace") != contents[path]:
            raise InputError(f"{path} exists and differs from the shipped part; use another folder, or --extend")
    for path in fresh:
        path.parent.mkdir(parents=True, exist_ok=True)
    for path, text in fresh.items():
        write_atomically(path, text)
        print(f"Wrote {path}")
    print(f"Next: stridegraph {command}")


def _extension(name: str) -> str:
    from stridegraph.graphs import load_graph

    nodes = load_graph(name).nodes
    return _EXTENSION.format(
        name=name, blocks="\n".join(f"#   {key}: {node.kind.type_name}" for key, node in nodes.items())
    )


def _copies(name: str, target: Path) -> dict[Path, str]:
    """The text of a shipped file and of each file that it names, placed where the copy will look for them."""
    from stridegraph.errors import Place
    from stridegraph.graphs.document import read_document
    from stridegraph.graphs.library_index import LIBRARY, find_graph, names_file
    from stridegraph.graphs.specification import checked_document

    contents, waiting = {}, [(find_graph(name, Place(str(LIBRARY / "any"))), target)]
    while waiting:
        path, copy = waiting.pop(0)
        contents[copy] = path.read_text(encoding="utf-8")
        document = checked_document(read_document(path, read_graph_text(path)), str(path))
        blocks = document.section("blocks")
        named = [document.get("extends", ""), *(blocks.section(key).get("type", "") for key in blocks)]
        for part in filter(names_file, named):
            if copy.parent / part == target:
                raise InputError(f"{target} is the place of a part that {name} uses; choose another name")
            waiting.append((find_graph(part, Place(str(path))), copy.parent / part))
        settings = [value for key in blocks for value in blocks.section(key).section("params").values()]
        for data in (each for each in settings if isinstance(each, str) and (path.parent / each).is_file()):
            contents[copy.parent / data] = (path.parent / data).read_text(encoding="utf-8")
    return contents
