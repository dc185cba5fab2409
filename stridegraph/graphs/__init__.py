"""Graph files, their checks, and the networkx model that they load into."""

from stridegraph.graphs.document import parse_settings
from stridegraph.graphs.graph import Graph, build_graph, load_graph
from stridegraph.graphs.library_index import shipped_graphs

__all__ = ["Graph", "build_graph", "load_graph", "parse_settings", "shipped_graphs"]
