"""Each check runs a graph on one real recording and gives one figure. docs/accuracy.md describes them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy_cases import Case, cases_in
from benchmarks.common import DATA
from stridegraph import Runner
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.navigation import Location, Outcome, replay, smoothed
from stridegraph.navigation.accuracy import Mask, before_outage, fix_errors_m, fixes_of, in_bursts, points_at, withhold
from stridegraph.navigation.earth import Floats, Points
from stridegraph.navigation.track import first_location, local_points, points_about
from stridegraph.runs.tables import Columns

_SETTLED_AFTER_S, _SETTLED_ACCURACY_M = 3.0, 10.0
_FIXES_A_CHORD = 5


@dataclass(frozen=True)
class Score:
    """One case's figure, NaN where there is none. `track` and `truth` share a plane, as north + i east in metres."""

    case: Case
    value: float
    outcome: Outcome | None = None
    track: Points = field(default_factory=lambda: np.empty(0, complex))
    truth: Points = field(default_factory=lambda: np.empty(0, complex))
    truth_time_s: Floats = field(default_factory=lambda: np.empty(0))
    failure: str = ""


class Scorer:
    """Scores one graph: `Scorer(load_graph("auto")).scores("outage")`. Checks that need the same run share it."""

    def __init__(self, graph: Graph, data: Path = DATA) -> None:
        self.graph, self.data = graph, data
        self._runner = Runner(graph)
        self._withheld: dict[tuple[Path, object], Score] = {}

    def scores(self, check: str, only: Callable[[Case], bool] = lambda _: True) -> list[Score]:
        return [self.score(check, case) for case in cases_in(CHECKS[check].folder, self.data) if only(case)]

    def score(self, check: str, case: Case) -> Score:
        try:
            return CHECKS[check].method(self, case)
        except InputError as error:
            return Score(case, math.nan, failure=str(error))

    def steps(self, case: Case) -> Score:
        outcome = replay(case.recording, self._runner)
        return Score(case, 100 * abs(outcome.summary["steps"] - case.labels["steps"]) / case.labels["steps"], outcome)

    def still(self, case: Case) -> Score:
        outcome = replay(case.recording, self._runner)
        return Score(case, outcome.summary["steps"] / (case.labels["seconds"] / 3600), outcome)

    def outage(self, case: Case) -> Score:
        return self._against_withheld(case, before_outage)

    def sparse(self, case: Case) -> Score:
        return self._against_withheld(case, in_bursts)

    def radius_outage(self, case: Case) -> Score:
        return self._inside_radius(case, before_outage)

    def radius_sparse(self, case: Case) -> Score:
        return self._inside_radius(case, in_bursts)

    def smooth(self, case: Case) -> Score:
        causal = self.sparse(case)
        assert causal.outcome
        tables = causal.outcome.tables
        track = smoothed(tables)
        repaired = _scored(case, replace(causal.outcome, tables={**tables, "track": track}), in_bursts)
        return replace(repaired, value=repaired.value / causal.value)

    def blind(self, case: Case) -> Score:
        recording, fixes = withhold(case.recording, np.zeros(len(fixes_of(case.recording)["time_s"]), dtype=bool))
        first = np.argmax((fixes["time_s"] > _SETTLED_AFTER_S) & (fixes["accuracy_m"] <= _SETTLED_ACCURACY_M))
        time_s, lat_deg, lon_deg = (fixes[name][first:] for name in ("time_s", "lat_deg", "lon_deg"))
        start = Location(float(lat_deg[0]), float(lon_deg[0]))
        runner = self._runner
        if "start_lat_deg" in self.graph.parameters:
            runner = Runner(self.graph.with_settings({"start_lat_deg": start.lat_deg, "start_lon_deg": start.lon_deg}))
        outcome = replay(recording, runner, start=start)
        track, truth = local_points(outcome.tables["track"]), start.to_plane(lat_deg, lon_deg)
        walked = points_at(time_s, outcome.tables["track"]["time_s"], track)
        # Chords over several fixes, since their jitter would add to the distance.
        distance_m = _length_m(truth[::_FIXES_A_CHORD])
        worst_m = abs(walked - walked[0] - truth).max()
        return Score(case, 100 * worst_m / distance_m, outcome, track - walked[0], truth, time_s)

    def indoor(self, case: Case) -> Score:
        time_s, east_m, north_m = np.transpose(case.labels["marks"])
        truth = north_m - north_m[0] + 1j * (east_m - east_m[0])
        outcome = replay(case.recording, self._runner)
        track = np.append(0, local_points(outcome.tables["track"]))
        if not np.isfinite(track[1:]).any():
            return Score(case, math.nan, outcome)
        walked = points_at(time_s, np.append(0, outcome.tables["track"]["time_s"]), track)
        # A floor plan's north is its own, so take the least-squares rotation.
        rotation = np.exp(1j * np.angle((truth * np.conj(walked - walked[0])).sum()))
        worst_m = abs((walked - walked[0]) * rotation - truth).max()
        return Score(case, 100 * worst_m / _length_m(truth), outcome, (track - walked[0]) * rotation, truth, time_s)

    def height(self, case: Case) -> Score:
        outcome = replay(case.recording, self._runner)
        up_m = outcome.tables["track"]["up_m"]
        return Score(case, abs(up_m[-1] - case.labels["marks"][-1][1]) if len(up_m) else math.nan, outcome)

    def _against_withheld(self, case: Case, rule: "Rule") -> Score:
        if (case.path, rule) not in self._withheld:
            recording, _ = withhold(case.recording, rule(fixes_of(case.recording)["time_s"]))
            self._withheld[case.path, rule] = _scored(case, replay(recording, self._runner), rule)
        return self._withheld[case.path, rule]

    def _inside_radius(self, case: Case, rule: "Rule") -> Score:
        score = self._against_withheld(case, rule)
        assert score.outcome
        track, fixes = score.outcome.tables["track"], _withheld_fixes(case, rule)
        if "radius_m" not in track or math.isnan(score.value):
            return replace(score, value=math.nan)
        radius_m = np.interp(fixes["time_s"], track["time_s"], track["radius_m"])
        return replace(score, value=100 * float(np.mean(fix_errors_m(track, fixes) <= radius_m)))


Rule = Callable[[Floats], Mask]
"""Marks, by their times, the fixes that the graph is given."""


def _withheld_fixes(case: Case, rule: Rule) -> Columns:
    return withhold(case.recording, rule(fixes_of(case.recording)["time_s"]))[1]


def _scored(case: Case, outcome: Outcome, rule: Rule) -> Score:
    track, fixes = outcome.tables["track"], fixes_of(case.recording)
    origin = first_location(fixes)
    assert origin
    error_m = float(fix_errors_m(track, _withheld_fixes(case, rule)).mean())
    truth = origin.to_plane(fixes["lat_deg"], fixes["lon_deg"])
    return Score(case, error_m, outcome, points_about(origin, track), truth, fixes["time_s"])


def _length_m(points: Points) -> float:
    return float(abs(np.diff(points)).sum())


class Check(NamedTuple):
    folder: str
    method: Callable[[Scorer, Case], Score]
    unit: str
    statistic: str


CHECKS = {
    "steps": Check("steps", Scorer.steps, "%", "mean"),
    "still": Check("still", Scorer.still, "steps/h", "max"),
    "outage": Check("outdoor", Scorer.outage, "m", "mean"),
    "sparse": Check("outdoor", Scorer.sparse, "m", "mean"),
    "blind": Check("outdoor", Scorer.blind, "%", "median"),
    "indoor": Check("indoor", Scorer.indoor, "%", "median"),
    "height": Check("height", Scorer.height, "m", "max"),
    "radius_outage": Check("outdoor", Scorer.radius_outage, "% inside", "mean"),
    "radius_sparse": Check("outdoor", Scorer.radius_sparse, "% inside", "mean"),
    "smooth": Check("outdoor", Scorer.smooth, "of the causal error", "mean"),
}


def figure(scores: list[Score], statistic: str, group: str = "", walker: str = "") -> float:
    """The mean, median or max over the cases chosen. One case without a figure makes it NaN."""
    values = [each.value for each in scores if group in ("", each.case.group) and walker in ("", each.case.walker)]
    return float(getattr(np, statistic)(values)) if values else math.nan
