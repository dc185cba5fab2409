"""The figures by which a step response is judged. docs/sweeps.md defines them."""

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.runs.extension import Extension
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.run import Run
from stridegraph.runs.tables import Columns, Floats, joined

FIGURES = ("overshoot_percent", "settling_s", "rise_s", "max", "min")
_BAND = 0.02
_MOST_KEPT = 50_000_000


def judged_outputs(graph: Graph) -> list[str]:
    return [name for name, signal in graph.outputs.items() if graph.size(signal) == 1]


def step_figures(time_s: Floats, values: Floats, start_s: float) -> dict[str, float]:
    """Only `max` and `min`, unless the signal has come to rest at another level than it had before `start_s`."""
    if np.isnan(values).all():
        return {}
    figures = {"max": float(np.nanmax(values)), "min": float(np.nanmin(values))}
    before = max(int(np.searchsorted(time_s, start_s - 1e-9)) - 1, 0)
    time_s, values = time_s[before:], values[before:]
    # A signal that comes back to where it began has made no step, whatever its last digits say.
    if not np.isfinite(values).all() or abs(values[-1] - values[0]) <= _BAND * np.ptp(values):
        return figures
    share = (values - values[0]) / (values[-1] - values[0])
    error, count = abs(share - 1), len(share)
    # Every signal ends near its last value, so it has to stay there: loosely for long, or closely for a while.
    if count < 20 or (error[count // 2 :].max() > _BAND and error[-count // 10 :].max() > _BAND / 10):
        return figures

    def crossing_s(level: float, tick: int) -> float:
        """Between that tick and the next."""
        return float(
            time_s[tick]
            + (time_s[tick + 1] - time_s[tick]) * (level - share[tick]) / np.diff(share[tick : tick + 2])[0]
        )

    outside = int(np.flatnonzero(error > _BAND)[-1])
    settled_s = crossing_s(1 + np.sign(share[outside] - 1) * _BAND, outside)
    low_s, high_s = (crossing_s(level, int(np.argmax(share >= level)) - 1) for level in (0.1, 0.9))
    overshoot = 100 * float(share.max() - 1)
    return figures | {
        "overshoot_percent": overshoot,
        "settling_s": max(settled_s - start_s, 0),
        "rise_s": high_s - low_s,
    }


class StepResponse(Extension):
    """Adds the figures of each output to the summary, as `overshoot_percent_NAME` and so on."""

    def begin(self, run: Run) -> None:
        graph = run.runner.graph
        steps = [copy for node in graph.nodes.values() if node.kind.type_name == "step" for copy in node.copies]
        self._starts_s = [max(vars(each)["start_s"], 0) for each in steps]
        self._names, self._count = judged_outputs(graph), 0
        self._parts: list[Columns] = []

    def watch(self, signals: Columns) -> None:
        self._count += len(signals["time_s"]) * (len(self._names) + 1)
        if self._count <= _MOST_KEPT:
            self._parts.append({name: signals[name] for name in ("time_s", *self._names)})

    def finish(self, outcome: Outcome) -> None:
        parts, self._parts = self._parts, []
        if self._count > _MOST_KEPT:
            outcome.warnings.append(f"no step-response figures: the outputs hold over {_MOST_KEPT:,} numbers")
        elif parts:
            signals = joined(parts)
            start_s = max((each for each in self._starts_s if each < signals["time_s"][-1]), default=0.0)
            for name in self._names:
                figures = step_figures(signals["time_s"], signals[name], start_s)
                outcome.summary |= {f"{figure}_{name}": value for figure, value in figures.items()}
