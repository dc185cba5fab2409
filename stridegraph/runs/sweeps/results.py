"""A sweep's table, and its best setting."""

import csv
import io
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridegraph.runs.sweeps.job import Figures
from stridegraph.runs.sweeps.space import Setting, as_text
from stridegraph.runs.tables import Table, as_cell

_MOST_CAUSES = 5


@dataclass(frozen=True)
class Results:
    """`figures[r][s]` is from recording r with setting s."""

    recordings: Sequence[str]
    settings: Sequence[Setting]
    figures: Sequence[Sequence[Figures]]
    columns: Sequence[str] = ()

    def _rows(self) -> Iterator[list[Any]]:
        """The titles, and then a row a run."""
        taken = {"recording", "status", *self.columns}
        yield [
            "recording",
            *(f"set.{name}" if name in taken else name for name in self.settings[0]),
            "status",
            *self.columns,
        ]
        for recording, runs in zip(self.recordings, self.figures, strict=True):
            for setting, figures in zip(self.settings, runs, strict=True):
                values = [value if type(value) in (int, float) else as_text(value) for value in setting.values()]
                yield [recording, *values, "failed" if "failure" in figures else "ok", *map(figures.get, self.columns)]

    def as_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text).writerows(map(as_cell, [_as_name(name), *rest]) for name, *rest in self._rows())
        return text.getvalue()

    def table(self) -> Table:
        """A column with any text in it is all text. Elsewhere a missing figure is NaN."""
        table = Table()
        for title, *cells in zip(*self._rows(), strict=True):
            is_text = title == "failure" or any(isinstance(cell, str) for cell in cells)
            texts = ["" if cell is None else str(cell) for cell in cells]
            table[title] = np.array(texts, dtype=object) if is_text else np.array(cells, dtype=np.float64)
        return table

    def failures(self) -> tuple[int, list[str]]:
        """How many runs could not be done, and the first few causes."""
        listed = [
            each["failure"] if name in each["failure"] else f"{name}: {each['failure']}"
            for name, runs in zip(self.recordings, self.figures, strict=True)
            for each in runs
            if "failure" in each and "failed_assertions" not in each
        ]
        return len(listed), list(dict.fromkeys(listed))[:_MOST_CAUSES]

    def failed_assertions(self) -> list[str]:
        """For each run that failed one, which run it was and what failed."""
        return [
            ": ".join(
                filter(None, [name, *(f"{key}={as_text(value)}" for key, value in setting.items()), each["failure"]])
            )
            for name, runs in zip(self.recordings, self.figures, strict=True)
            for setting, each in zip(self.settings, runs, strict=True)
            if "failed_assertions" in each
        ]

    def doubts(self, column: str | None) -> list[str]:
        """What a reader of the ranking alone would miss."""
        done = [each for runs in self.figures for each in runs if "failure" not in each]
        found = []
        if warned := [each["warnings"] for each in done if each.get("warnings")]:
            found.append(f"{len(warned):,} of {len(done):,} runs have warnings in the table. The first: {warned[0]}")
        if column and (lacking := sum(column not in each for each in done)):
            is_response = column.startswith(("overshoot_percent_", "settling_s_", "rise_s_"))
            cause = ": it did not settle at a new level; a longer --duration may show that it does" * is_response
            found.append(f"{lacking:,} of {len(done):,} runs gave no {column} and are not ranked{cause}")
        return found

    def ranking(self, column: str) -> list[dict[str, Any]]:
        """Settings by their mean over the recordings that give the figure, lowest first and ties in order.

        A setting that lacks it on one of those is left out, since failing on the hardest must not win.
        """
        usable = [runs for runs in self.figures if any(column in figures for figures in runs)]
        ranked: list[dict[str, Any]] = []
        for setting, runs in zip(self.settings, zip(*usable, strict=True), strict=False):
            if all(column in figures and "failure" not in figures for figures in runs):
                values = [abs(each[column]) if column.endswith("_error_percent") else each[column] for each in runs]
                ranked.append({"setting": setting, "mean": statistics.fmean(values), "recordings": len(runs)})
        return sorted(ranked, key=lambda each: each["mean"])

    def made_no_difference(self, columns: Sequence[str]) -> bool:
        rows = [
            [(*map(each.get, columns), str(each.get("coverage"))) for each in runs if "failure" not in each]
            for runs in self.figures
        ]
        return any(len(runs) > 1 for runs in rows) and all(len(set(runs)) <= 1 for runs in rows)


def _as_name(name: str) -> str:
    """A spreadsheet would turn a folder called 007 or 2024-05-01 into a number or a date."""
    return f"./{name}" if name[:1].isdigit() and set(name) <= set("0123456789.,-:/ eE%") else name
