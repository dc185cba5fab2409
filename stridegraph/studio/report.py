"""report.html: one page that needs no network, script or other file."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from stridegraph.navigation import Outcome
from stridegraph.navigation.tables import Table
from stridegraph.studio.figures import headline_figures, run_figures
from stridegraph.studio.signal_plots import SignalPreview, signal_plots
from stridegraph.studio.track_plot import track_plot

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title} - stridegraph</title>
<style>{style}</style>
</head>
<body>
<main>
<header><p class="quiet">stridegraph report &middot; graph <b>{graph}</b></p><h1>{title}</h1></header>
<dl class="figures">{figures}</dl>
{sections}
</main>
</body>
</html>
"""


def report_html(outcome: Outcome, preview: SignalPreview | None = None, truth: Table | None = None) -> str:
    summary = outcome.summary
    sections = []
    if outcome.warnings:
        sections.append(f'<section class="warnings"><h2>Warnings</h2>{_bullets(outcome.warnings)}</section>')
    if outcome.track is not None:
        sections.append(f"<section><h2>Track</h2>{track_plot(outcome, truth)}</section>")
    if preview and preview.names:
        sections.append(f"<section><h2>Signals</h2>{signal_plots(preview)}</section>")
    facts = [(figure.label, figure.text) for figure in run_figures(summary)]
    facts += [("Reading", "; ".join(summary["notes"]))] if summary["notes"] else []
    facts += [("Files", ", ".join(summary["files"]))] if "files" in summary else []
    rows = "".join(f"<dt>{label}</dt><dd>{escape(text)}</dd>" for label, text in facts)
    sections.append(f'<section><h2>This run</h2><dl class="facts">{rows}</dl></section>')
    figures = [
        f'<div><dt>{label}</dt><dd class="value">{value}</dd><dd class="quiet">{detail}</dd></div>'
        for label, value, detail in headline_figures(summary)
    ]
    return _PAGE.format(
        title=escape(Path(summary["recording"]).absolute().name if summary.get("recording") else summary["graph"]),
        graph=escape(summary["graph"]),
        style=Path(__file__).with_name("report.css").read_text(encoding="utf-8"),
        figures="".join(figures),
        sections="\n".join(sections),
    )


def _bullets(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
