"""Charts drawn with their coverage, for a run's report and for a sweep."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from stridegraph.graphs import Graph
from stridegraph.runs.coverage import counts_of, coverage_text, own_charts
from stridegraph.views.diagram.chart_drawing import draw_chart

_MOST_DRAWN = 12
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Coverage of {graph} - stridegraph</title>
<style>{style}</style>
</head>
<body>
<main>
<header><p class="quiet">stridegraph sweep &middot; graph <b>{graph}</b></p>
<h1>Coverage over {runs}</h1></header>
<section>{charts}</section>
</main>
</body>
</html>
"""


def coverage_html(graph: Graph, coverage: Mapping[str, Any]) -> str:
    """Empty if the graph has no chart of its own."""
    counts, parts = counts_of(coverage), []
    for number, name in enumerate(name for name in own_charts(graph) if name in coverage):
        parts.append(f"<h3>{escape(name)}</h3><p>{escape(coverage_text(coverage[name]))}</p>")
        if number < _MOST_DRAWN and (chart := graph.nodes[name].chart):
            parts.append(f'<div class="drawing chart" tabindex="0">{draw_chart(chart, name, counts[name])}</div>')
    return "".join(parts)


def coverage_page(graph: Graph, coverage: Mapping[str, Any], runs: int) -> str:
    style = (Path(__file__).parent / "static" / "report.css").read_text(encoding="utf-8")
    counted = "1 run" if runs == 1 else f"{runs:,} runs"
    return _PAGE.format(graph=escape(graph.name), style=style, runs=counted, charts=coverage_html(graph, coverage))
