"""Graphs and statecharts as SVG, laid out automatically."""

from stridegraph.views.diagram.drawing import chart_svg, document_svg, graph_svg

__all__ = ["chart_svg", "document_svg", "graph_svg"]
