"""Fit the constants of `motion_step_length`: `python -m training.step_length`."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from benchmarks.accuracy_cases import Case, cases_in
from benchmarks.accuracy_checks import Scorer
from benchmarks.common import DATA
from stridegraph import Graph, build_graph
from stridegraph.graphs.document import parse_document, read_graph_text
from stridegraph.graphs.library_index import LIBRARY
from stridegraph.navigation import Location
from stridegraph.navigation.accuracy import fixes_of
from stridegraph.navigation.earth import Points
from stridegraph.runs.tables import Floats

CONSTANTS = ("usual_m", "bounce_power", "swing_power", "turn_cost")
_FOLDERS = ("trips", "outdoor", "roam", "plans")
_RUNNING_HZ = 2.35
_STRAIGHT_RAD = 0.08


class Stretch(NamedTuple):
    """A few seconds of steady steps. `terms` has a row a step, which the constants' logarithmic form multiplies."""

    case: Case
    true_m: float
    terms: Floats
    running: bool


def _probed() -> Graph:
    document = parse_document(read_graph_text(LIBRARY / "auto.yaml"), "auto.yaml")
    columns = {name: f"heading.length.{name}" for name in ("bouncing", "swinging", "cornering")}
    columns |= {"time_s": "steps.step_time_s", "period_s": "steps.period_s"}
    tables = {**document["tables"], "terms": {"trigger": "steps.step", "columns": columns}}
    return build_graph({**document, "tables": tables})


def _truth(case: Case) -> tuple[Floats, Floats]:
    """The times that part the stretches, and the metres in each."""
    if "truth" in case.labels:
        time_s, east_m, north_m = case.truth.T[:3]
        marks_s = np.arange(time_s[0] + 3, time_s[-1], 0.5)
        walked_m = np.cumsum(abs(np.diff(np.interp(marks_s, time_s, north_m + 1j * east_m), prepend=0)))
        return marks_s[::8], np.diff(walked_m[::8])
    if "marks" in case.labels:
        time_s, lat_deg, lon_deg = np.transpose(case.labels["marks"])
        return time_s, np.abs(np.diff(_plane(lat_deg, lon_deg)))
    fixes = fixes_of(case.recording)
    time_s, lat_deg, lon_deg = (fixes[name][fixes["accuracy_m"] <= 20] for name in ("time_s", "lat_deg", "lon_deg"))
    edges_s = np.arange(time_s[0] + 10, time_s[-1], 10)
    return edges_s, np.abs(np.diff(np.interp(edges_s, time_s, _plane(lat_deg, lon_deg))))


def _plane(lat_deg: Floats, lon_deg: Floats) -> Points:
    return Location(lat_deg[0], lon_deg[0]).to_plane(lat_deg, lon_deg)


def stretches_in(data: Path) -> Iterator[Stretch]:
    scorer = Scorer(_probed(), data)
    for case in (case for folder in _FOLDERS for case in cases_in(folder, data)):
        if case.group in ("bike", "vehicle", "rest"):
            continue
        steps, (edges_s, true_m) = scorer.replay(case, gnss="off").tables["terms"], _truth(case)
        logs = np.log([steps["bouncing"], steps["swinging"]])
        terms = np.column_stack([np.ones(logs.shape[1]), *logs, -steps["cornering"]])
        for start_s, end_s, metres in zip(edges_s, edges_s[1:], true_m, strict=False):
            rows = (start_s <= steps["time_s"]) & (steps["time_s"] < end_s)
            took_s = steps["period_s"][rows].sum()
            if rows.sum() < 3 or abs(took_s / (end_s - start_s) - 1) > 0.2 or metres <= 0:
                continue
            pace = rows.sum() / took_s
            # Only dense truth follows a bend; fixes and waypoints cut it short.
            if "truth" in case.labels or steps["cornering"][rows].mean() < _STRAIGHT_RAD * (pace / 1.85) ** 2:
                yield Stretch(case, metres * took_s / (end_s - start_s), terms[rows], pace > _RUNNING_HZ)


def fitted(stretches: Sequence[Stretch]) -> dict[str, float]:
    """As settings of `auto`. Each walker's walks, and their runs, weigh about the same however long they are."""
    counts = Counter((each.case.walker, each.running) for each in stretches)
    weights = np.array([counts[each.case.walker, each.running] ** -0.85 for each in stretches])
    terms, true_m = np.vstack([each.terms for each in stretches]), np.array([each.true_m for each in stretches])
    owners = np.repeat(np.arange(len(stretches)), [len(each.terms) for each in stretches])

    def residuals(values: Floats) -> Floats:
        errors = np.log(np.bincount(owners, np.exp(terms @ values)) / true_m)
        # Beyond 15%, an error is more likely the truth's, and counts less.
        return np.asarray(np.sqrt(weights) * errors / (1 + (errors / 0.15) ** 2) ** 0.25)

    log_m, *others = least_squares(residuals, np.zeros(len(CONSTANTS))).x
    values = zip(CONSTANTS, (np.exp(log_m), *others), strict=True)
    return {f"heading.length.{name}": round(float(value), 3) for name, value in values}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.step_length", description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, metavar="DIR", help="the folder of recordings")
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.exit(2, f"error: no real recordings at {options.data}; give their folder with --data\n")
    print(fitted(list(stretches_in(options.data))))


if __name__ == "__main__":
    main()
