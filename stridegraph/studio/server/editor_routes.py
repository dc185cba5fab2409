"""What the editor asks for: diagrams, edits, the palette, and graph files."""

import functools
from contextlib import suppress
from pathlib import Path
from typing import Any

from starlette.routing import Route

from stridegraph.blocks.fields import Role
from stridegraph.errors import GraphError, InputError, Place, Problem, brief
from stridegraph.graphs import Graph
from stridegraph.graphs.catalogue import catalogue
from stridegraph.graphs.document import read_graph_text
from stridegraph.graphs.library_index import LIBRARY, find_graph, names_file, shipped_graphs
from stridegraph.located import locate
from stridegraph.studio.editing import apply_edit
from stridegraph.studio.editing.draft import Draft
from stridegraph.studio.editing.inspector import describe_blocks, locate_problem, own_parameters
from stridegraph.studio.server.json_routes import Fields, json_route
from stridegraph.studio.server.saving import save_graph
from stridegraph.studio.server.workspace import Workspace
from stridegraph.views.diagram import chart_svg, document_svg, graph_svg


def _edit(workspace: Workspace, asked: Fields) -> dict[str, str]:
    path = workspace.graph_path(asked.text("file"))
    return apply_edit(asked.text("text"), str(path), asked.map("edit"), workspace.sources())


def _diagram(workspace: Workspace, asked: Fields) -> dict[str, Any]:
    text, file = asked.text("text"), asked.text("file")
    path = workspace.graph_path(file)
    reply: dict[str, Any] = {"svg": None, "problems": [], "parameters": [], "blocks": {}}
    draft, faults = None, []
    try:
        reply["svg"] = graph_svg(workspace.graph(text, file))
    except InputError as error:
        faults = _faults(error, path)
    try:
        draft = Draft(text, str(path), workspace.sources())
        reply |= {"parameters": own_parameters(draft), "blocks": describe_blocks(draft)}
        if faults:
            reply["svg"] = document_svg(text, str(path), workspace.sources())
    except InputError as error:
        faults = faults or _faults(error, path)
    for block in reply["blocks"].values():
        block["file"] = block["file"] and workspace.name_of(block["file"])
    for fault in faults:
        name, line = locate_problem(draft, fault) if draft else ("", fault.place.line)
        message = fault.message if fault.place.file == str(path) else str(fault)
        reply["problems"].append({"file": file, "line": line, "block": name, "message": workspace.shortened(message)})
    return reply


def _faults(error: InputError, path: Path) -> list[Problem]:
    return list(error.problems) if isinstance(error, GraphError) else [Problem(Place(str(path)), str(error))]


def _chart(workspace: Workspace, asked: Fields) -> dict[str, str]:
    text, file, name = asked.text("text"), asked.text("file"), asked.text("name")
    try:
        graph = workspace.graph(text, file)
    except GraphError:
        draft = Draft(text, str(workspace.graph_path(file)), workspace.sources())
        if not isinstance(kind := draft.declaration(name), type):
            raise
        # A sound chart can be drawn while the graph around it is unfinished, so give it a graph of its own.
        entry = draft.document["blocks"][name]
        ports = dict.fromkeys(kind.declared(Role.INPUT), f"{name[:50]}_input")
        alone = {"type": entry["type"], "chart": entry.get("chart"), "in": ports}
        content = {"format": 1, "inputs": [f"{name[:50]}_input"], "blocks": {name: alone}}
        graph = Graph(name, locate(content, draft.document.start), draft.sources, {}, {})
    return {"svg": chart_svg(graph, name)}


@functools.lru_cache(1)
def _palette(workspace: Workspace) -> list[dict[str, Any]]:
    return catalogue(workspace.blocks)


def _graph_file(workspace: Workspace, asked: Fields) -> dict[str, Any]:
    """`from` is the graph that names the file as a subgraph."""
    file, holder = asked.text("file"), asked.text("from", "")
    if not names_file(file) and file not in shipped_graphs():
        raise InputError(f"{brief(file)} is neither a .yaml file nor a shipped graph")
    if holder:
        with suppress(GraphError):
            found = find_graph(file, Place(str(workspace.graph_path(holder))))
            file = file if file in shipped_graphs() else workspace.name_of(found.resolve())
    path = workspace.graph_path(file)
    if not path.is_file():
        raise InputError(f"there is no graph file {brief(file)} in the studio's folder")
    return {"file": file, "text": read_graph_text(path), "shipped": path.resolve().is_relative_to(LIBRARY.resolve())}


def _save(workspace: Workspace, asked: Fields) -> dict[str, Any]:
    base = None if asked.get("base") is None else asked.text("base")
    file, *companions = save_graph(workspace, asked.text("file"), asked.text("text"), base)
    return {"file": file, "companions": companions}


ROUTES: list[Route] = [
    json_route("POST", "/api/edit", _edit),
    json_route("POST", "/api/diagram", _diagram),
    json_route("POST", "/api/chart", _chart),
    json_route("GET", "/api/palette", lambda workspace, _: {"entries": _palette(workspace)}),
    json_route("GET", "/api/graph", _graph_file),
    json_route("POST", "/api/save", _save),
]
