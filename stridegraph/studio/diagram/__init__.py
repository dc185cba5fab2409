"""Graphs and statecharts as SVG, laid out automatically."""

from stridegraph.studio.diagram.subjects import chart_svg, document_svg, graph_svg

__all__ = ["chart_svg", "document_svg", "graph_svg"]
