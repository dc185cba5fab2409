"""A run as the data that static/views/ draws, for the report and the studio alike."""

from typing import Any

from stridegraph.navigation import Outcome
from stridegraph.runs.tables import Table
from stridegraph.views.collector import Collector, signals_to_record
from stridegraph.views.figures import headline_figures
from stridegraph.views.signal_plots import plot_notes, signal_plots
from stridegraph.views.track_plot import track_data

__all__ = ["Collector", "signals_to_record", "view_data"]
VIEW_FORMAT = 1


def view_data(outcome: Outcome, collector: Collector, truth: Table | None = None) -> dict[str, Any]:
    """Ready for JSON, and bounded in size. Arrays are `packed`; the views take plain lists in their place too."""
    return {
        "format": VIEW_FORMAT,
        "figures": [figure._asdict() for figure in headline_figures(outcome.summary)],
        "warnings": list(outcome.warnings),
        "track": track_data(outcome, truth),
        "span_s": [collector.start_s, outcome.summary["duration_s"]],
        "plots": signal_plots(outcome, collector),
        "plot_notes": plot_notes(collector),
    }
