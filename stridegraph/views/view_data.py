"""A run as the data that static/views/ draws, for the report and the studio alike."""

from typing import Any

from stridegraph.runs.expectations import failures
from stridegraph.runs.outcome import Outcome
from stridegraph.views.collector import Collector
from stridegraph.views.figures import headline_figures
from stridegraph.views.signal_plots import plot_notes, signal_plots

VIEW_FORMAT = 1


def view_data(outcome: Outcome, collector: Collector | None = None) -> dict[str, Any]:
    """Ready for JSON, and bounded in size. Arrays are `packed`; the views take plain lists in their place too."""
    figures = [figure._asdict() for figure in headline_figures(outcome.summary)]
    data = {"format": VIEW_FORMAT, "figures": figures, "warnings": list(outcome.warnings), "track": None}
    data["failures"] = failures(outcome.summary)
    if outcome.track is not None:
        from stridegraph.views.track_plot import track_data

        data["track"] = track_data(outcome)
    if collector:
        data["span_s"] = [collector.start_s, outcome.summary["duration_s"]]
        data |= {"plots": signal_plots(outcome, collector), "plot_notes": plot_notes(collector)}
    return data
