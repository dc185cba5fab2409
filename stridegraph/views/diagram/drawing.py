"""Finding what to draw: a level of a checked graph, one of its charts, or a file that may be faulty."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from stridegraph.errors import InputError, Place, brief, suggestion
from stridegraph.graphs.document import parse_document
from stridegraph.graphs.flatten import Flattener, Problems
from stridegraph.graphs.graph import Graph
from stridegraph.graphs.scopes import Scope
from stridegraph.graphs.sources import Sources
from stridegraph.graphs.specification import FORMAT, KEYS, named_entries, specify
from stridegraph.located import LocatedMap
from stridegraph.statecharts.model import Chart
from stridegraph.views.diagram.chart_drawing import draw_chart
from stridegraph.views.diagram.graph_drawing import draw_level
from stridegraph.views.diagram.level import Level


def graph_svg(graph: Graph, inside: str = "") -> str:
    """The top level of a graph, or the subgraph or statechart that has the dotted name `inside`."""
    scopes, charts = {scope.name: scope for scope in _scopes(graph.top)}, _charts(graph)
    if inside in charts:
        return chart_svg(graph, inside)
    if inside not in scopes:
        hint = suggestion(inside, [*filter(None, scopes), *charts])
        raise InputError(f"{graph.name} has no subgraph or statechart {brief(inside)}{hint}")
    return draw_level(Level(scopes[inside], graph.nodes, graph.size), inside or graph.name)


def chart_svg(graph: Graph, name: str) -> str:
    """The statechart that has this dotted name."""
    charts = _charts(graph)
    if name not in charts:
        raise InputError(f"{graph.name} has no statechart {brief(name)}{suggestion(name, charts)}")
    return draw_chart(charts[name], name)


def document_svg(text: str, file: str, sources: Sources | None = None) -> str:
    """The top level of a graph file's text, even if it fails its checks. Raises `GraphError` if it is not YAML."""
    written, sources, name = parse_document(text, file), sources or Sources(), Path(file).stem
    with suppress(InputError):
        return graph_svg(Graph(name, sources.merged(written, file), sources, {}, {}))
    document = _sound_part(written if isinstance(written, LocatedMap) else LocatedMap(Place(file)))
    with suppress(InputError):
        document = _sound_part(sources.merged(document, file))
    flattener = Flattener(sources, {}, Problems())
    return draw_level(Level(flattener.flatten(document), flattener.nodes), name)


def _scopes(scope: Scope) -> Iterator[Scope]:
    yield scope
    for member in scope.members.values():
        if isinstance(member, Scope):
            yield from _scopes(member)


def _charts(graph: Graph) -> dict[str, Chart]:
    return {name: node.chart for name, node in graph.nodes.items() if node.chart}


def _sound_part(written: LocatedMap) -> LocatedMap:
    """A document without the top-level keys that would stop its blocks from being read."""
    document = LocatedMap(written.start)
    for key in (key for key in KEYS if key in written):
        alone = LocatedMap(written.start)
        alone.put(key, written[key], written.place(key))
        with suppress(InputError):
            specify(alone)
            named_entries(alone, "outputs")
            alone.section("blocks")
            alone.section("tables")
            document.put(key, written[key], written.place(key))
    document["format"] = FORMAT
    return document
