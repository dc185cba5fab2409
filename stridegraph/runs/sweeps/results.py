"""A sweep's table, and its best setting."""

import csv
import io
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stridegraph.graphs import Graph
from stridegraph.navigation.comparison import as_cell
from stridegraph.navigation.sensors import is_walk
from stridegraph.runs.sweeps.job import Figures
from stridegraph.runs.sweeps.space import Setting, as_text
from stridegraph.runs.sweeps.truth import ERROR_OF, Truth

_WALK_COLUMNS = (
    *("error_mean_m", "error_max_m", *ERROR_OF.values(), "steps", "distance_m", "step_length_m", "stride_length_m"),
    *("step_time_s", "stride_time_s", "cadence_hz", "speed_m_s", "start_s", "walking_s", "climb_m", "descent_m"),
    *("floors_up", "floors_down", "fixes", "gnss_on_fraction", "gnss_on_s", "gnss_wakeups", "gnss_energy_j"),
    *("fix_error_mean_m", "fix_error_max_m", "reckoned_fix_error_mean_m", "reckoned_fix_error_max_m"),
)


def number_columns(graph: Graph) -> list[str]:
    """The figures of a row. None depends on the machine's speed, so the same sweep gives the same file."""
    columns = list(_WALK_COLUMNS if is_walk(graph) else ())
    for name, signal in graph.outputs.items():
        size = graph.size(signal)
        columns += [f"final_{name}"] if size == 1 else [f"final_{name}_{index}" for index in range(size)]
    return [*columns, "duration_s", "ticks"]


def with_errors(figures: Figures, truth: Truth) -> Figures:
    return figures | {
        ERROR_OF[name]: 100 * (figures[name] / true - 1) for name, true in truth.items() if name in figures
    }


@dataclass(frozen=True)
class Results:
    """`figures[r][s]` is from recording r with setting s."""

    recordings: Sequence[str]
    settings: Sequence[Setting]
    figures: Sequence[Sequence[Figures]]

    def as_csv(self, graph: Graph) -> str:
        columns = [*number_columns(graph), *(["north"] if is_walk(graph) else ()), "warnings", "failure"]
        taken = {"recording", "status", *columns}
        varied = [f"set.{name}" if name in taken else name for name in self.settings[0]]
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(as_cell, ["recording", *varied, "status", *columns]))
        for recording, runs in zip(self.recordings, self.figures, strict=True):
            for setting, figures in zip(self.settings, runs, strict=True):
                values = [value if type(value) in (int, float) else as_text(value) for value in setting.values()]
                status = "failed" if "failure" in figures else "ok"
                writer.writerow(map(as_cell, [_as_name(recording), *values, status, *map(figures.get, columns)]))
        return text.getvalue()

    def ranking(self, column: str) -> list[dict[str, Any]]:
        """Settings by their mean over the recordings that give the figure, lowest first and ties in order.

        A setting that lacks it on one of those is left out, since failing on the hardest must not win.
        """
        usable = [runs for runs in self.figures if any(column in figures for figures in runs)]
        ranked: list[dict[str, Any]] = []
        for setting, runs in zip(self.settings, zip(*usable, strict=True), strict=False):
            if all(column in figures for figures in runs):
                values = [abs(each[column]) if column in ERROR_OF.values() else each[column] for each in runs]
                ranked.append({"setting": setting, "mean": statistics.fmean(values), "recordings": len(runs)})
        return sorted(ranked, key=lambda each: each["mean"])

    def made_no_difference(self, columns: Sequence[str]) -> bool:
        rows = [[tuple(map(each.get, columns)) for each in runs if "failure" not in each] for runs in self.figures]
        return any(len(runs) > 1 for runs in rows) and all(len(set(runs)) <= 1 for runs in rows)


def _as_name(name: str) -> str:
    """A spreadsheet would turn a folder called 007 or 2024-05-01 into a number or a date."""
    return f"./{name}" if name[:1].isdigit() and set(name) <= set("0123456789.,-:/ eE%") else name
