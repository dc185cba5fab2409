"""What a sweep measures of a walk."""

from collections.abc import Mapping
from dataclasses import dataclass

from stridegraph.graphs import Graph
from stridegraph.navigation.comparison import Trial, Variant
from stridegraph.navigation.earth import Location
from stridegraph.navigation.truth import ERROR_OF
from stridegraph.navigation.walk import Walk
from stridegraph.recordings import Recording
from stridegraph.runs.extension import Extension, is_walk
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.sweeps.job import Figures, Scoring

_COLUMNS = (
    *("error_mean_m", "error_max_m", *ERROR_OF.values(), "steps", "distance_m", "step_length_m", "stride_length_m"),
    *("step_time_s", "stride_time_s", "cadence_hz", "speed_m_s", "start_s", "walking_s", "climb_m", "descent_m"),
    *("floors_up", "floors_down", "fixes", "gnss_on_fraction", "gnss_on_s", "gnss_wakeups", "gnss_energy_j"),
    *("fix_error_mean_m", "fix_error_max_m", "reckoned_fix_error_mean_m", "reckoned_fix_error_max_m"),
)


@dataclass(frozen=True)
class WalkScoring(Scoring):
    withheld: str | None
    start: tuple[float, float] | None

    def number_columns(self, graph: Graph) -> list[str]:
        return [*(_COLUMNS if is_walk(graph) else ()), *super().number_columns(graph)]

    def text_columns(self, graph: Graph) -> list[str]:
        return [*(["north"] if is_walk(graph) else ()), *super().text_columns(graph)]

    def prepare(self, graph: Graph, recording: Recording | None) -> tuple[Recording | None, list[Extension]]:
        extensions = [Walk(graph, self.start and Location(*self.start)), *super().prepare(graph, recording)[1]]
        if recording is None:
            return None, extensions
        trial = Trial(recording, self.withheld)
        return trial.recording, [*extensions, _Judge(trial)]

    def judged(self, figures: Figures, truth: Mapping[str, float]) -> Figures:
        return figures | {
            ERROR_OF[name]: 100 * (figures[name] / true - 1) for name, true in truth.items() if name in figures
        }


class _Judge(Extension):
    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    def finish(self, outcome: Outcome) -> None:
        if outcome.track is not None:
            self._trial.judge(variant := Variant(""), outcome)
            outcome.summary |= variant.figures
