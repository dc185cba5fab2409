"""report.html: one page that carries its data, scripts and styles, and so needs no network or other file."""

import base64
import hashlib
import json
import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from stridegraph.graphs import Graph
from stridegraph.runs.expectations import failures
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.result_files import REPORT
from stridegraph.views.chart_coverage import coverage_html
from stridegraph.views.collector import Collector
from stridegraph.views.diagram import graph_svg
from stridegraph.views.figures import headline_figures, run_figures, timing_rows
from stridegraph.views.view_data import view_data

_FOLDER = Path(__file__).parent / "static"
_STYLES = ("report.css", "vendor/uPlot.css", "views/views.css")
_IMPORT = re.compile(r'^import .* from "(.+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (default \w+;)?", re.MULTILINE)
_MOST_BLOCKS_DRAWN = 200
_TRACK, _SIGNALS = {"Track": '<div id="track"></div>'}, {"Signals": '<div id="plots"></div>'}
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; \
script-src 'sha256-{digest}'; img-src data: https://tile.openstreetmap.org">
<title>{title} - stridegraph</title>
<style>{style}</style>
</head>
<body>
<main>
<header><p class="quiet">stridegraph report &middot; graph <b>{graph}</b></p><h1>{title}</h1>
<p class="quiet">{description}</p></header>
<div id="figures"><noscript>{figures}<p>Allow scripts to see the plots.</p></noscript></div>
{sections}
</main>
<script type="application/json" id="data">{data}</script>
<script type="module">{script}</script>
</body>
</html>
"""
_PREVIEW = (
    '<iframe srcdoc="{page}" sandbox="allow-scripts" style="width: 100%; height: {height}px; border: 0"></iframe>'
)
_PREVIEW_PIXELS = 760
Repetition = Callable[[Outcome], tuple[str, str]]
"""Gives the shell command that repeats a run, and a remark on that."""


class Report(Collector):
    """Gives an outcome its report.html, and its picture in a notebook."""

    files = (REPORT,)

    def __init__(self, graph: Graph, shown: Sequence[str] = (), repetition: Repetition | None = None) -> None:
        super().__init__(graph, shown)
        self._repetition = repetition

    def finish(self, outcome: Outcome) -> None:
        repeated = self._repetition(outcome) if self._repetition else ("", "")
        outcome.documents = {REPORT: lambda saved: report_html(saved, self, *repeated), **outcome.documents}
        outcome.preview = self._preview

    def _preview(self, outcome: Outcome) -> str:
        """The map, or the plots where there is none."""
        data = view_data(outcome)
        if data["track"] and data["track"]["lines"]:
            sections, height = _TRACK, _PREVIEW_PIXELS
        else:
            sections, data = _SIGNALS, view_data(outcome, self)
            height = min(_PREVIEW_PIXELS, 210 + 205 * len(data["plots"]))
        page = _page(outcome, self.graph, sections, data).replace("<body>", '<body class="preview">', 1)
        return _PREVIEW.format(page=escape(page), height=height)


def report_html(outcome: Outcome, collector: Collector, command: str = "", remark: str = "") -> str:
    summary, graph = outcome.summary, collector.graph
    timing = list(timing_rows(summary))
    sections = {
        "Timing": _facts(timing) if timing else "",
        **(_TRACK if outcome.track is not None else {}),
        **_SIGNALS,
        "Statecharts": coverage_html(graph, summary.get("coverage", {})),
        "Diagram": _diagram(graph),
        "This run": _settings(summary, graph, command, remark),
    }
    return _page(outcome, graph, sections, view_data(outcome, collector))


def _page(outcome: Outcome, graph: Graph, sections: dict[str, str], data: dict[str, Any]) -> str:
    summary = outcome.summary
    script = _bundled(_FOLDER / "report.js", set())
    style = "".join((_FOLDER / name).read_text(encoding="utf-8") for name in _STYLES)
    figures = [(figure.label, figure.text) for figure in headline_figures(summary)]
    figures += [("Failed", text) for text in failures(summary)]
    return _PAGE.format(
        title=escape(Path(summary["recording"]).absolute().name if summary.get("recording") else summary["graph"]),
        graph=escape(summary["graph"]),
        description=escape(graph.description),
        style=re.sub(r"@import .*\n", "", style),
        figures=_facts([*figures, *(("Warning", text) for text in outcome.warnings)]),
        sections="\n".join(f"<section><h2>{name}</h2>{body}</section>" for name, body in sections.items() if body),
        # With no "<" in it, no text can end the script element.
        data=json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _bundled(module: Path, seen: set[Path]) -> str:
    """A module after those that it imports, as one script. Their top-level names must all differ."""
    if (module := module.resolve()) in seen:
        return ""
    seen.add(module)
    text = module.read_text(encoding="utf-8")
    imported = "".join(_bundled(module.parent / name, seen) for name in _IMPORT.findall(text))
    return imported + _EXPORT.sub("", _IMPORT.sub("", text))


def _diagram(graph: Graph) -> str:
    if (count := len(graph.top.members)) > _MOST_BLOCKS_DRAWN:
        return f'<p class="quiet">{count:,} blocks are too many to draw here: use <code>stridegraph draw</code>.</p>'
    return (
        '<input type="checkbox" id="fit-diagram" checked> <label for="fit-diagram" class="quiet">Fit to page</label>'
        f'<div class="drawing" tabindex="0">{graph_svg(graph)}</div>'
    )


def _settings(summary: dict[str, Any], graph: Graph, command: str, remark: str) -> str:
    facts = [(figure.label, figure.text) for figure in run_figures(summary)]
    facts += [("Reading", "; ".join(summary["notes"]))] if summary["notes"] else []
    facts += [("Files", ", ".join(summary["files"]))] if "files" in summary else []
    for change in summary.get("parameter_changes", ()):
        facts.append((f"Changed at {change['time_s']:g} s", f"{change['parameter']} = {_value(change['value'])}"))
    text = _facts(facts)
    if command:
        text += f'<h3>To repeat it</h3><pre class="command">{escape(command)}</pre>'
        text += f'<p class="quiet">{escape(remark)}</p>'
    if values := {**graph.parameters, **graph.settings}:
        rows = [(name, _value(value) + (" (set)" if name in graph.settings else "")) for name, value in values.items()]
        text += f'<h3>Settings</h3><div class="settings">{_facts(rows)}</div>'
    return text


def _value(value: Any) -> str:
    if value is None:
        return "not given"
    return value if isinstance(value, str) else json.dumps(value, default=lambda array: array.tolist())


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in rows)
    return f'<dl class="facts">{items}</dl>'
