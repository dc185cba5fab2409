"""Graphs and statecharts as SVG, laid out automatically."""

from stridegraph.views.diagram.subjects import chart_svg, document_svg, graph_svg

__all__ = ["chart_svg", "document_svg", "graph_svg"]
