"""Statecharts on `transitions`, their expression language, and their lowering to compiled form."""

from stridegraph.statecharts.block_types import ChartBlock, chart_block, expression_block
from stridegraph.statecharts.model import Chart, ChartState, Transition

__all__ = ["Chart", "ChartBlock", "ChartState", "Transition", "chart_block", "expression_block"]
