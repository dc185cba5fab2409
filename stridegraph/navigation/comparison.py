"""Several graphs, or several choices of a block, on one recording."""

import contextlib
import csv
import io
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stridegraph.errors import InputError, suggestion
from stridegraph.graphs import Graph, shipped_graphs
from stridegraph.graphs.library_index import LIBRARY
from stridegraph.navigation.accuracy import before_outage, fixes_of, in_bursts, points_at, withhold
from stridegraph.navigation.earth import Points
from stridegraph.navigation.sensors import check_sensors
from stridegraph.navigation.track import first_location, local_points, points_about
from stridegraph.recordings import Recording
from stridegraph.runs.extension import is_walk
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Columns, as_cell

FORMAT = 1
MOST_VARIANTS = 64
COLUMNS = (
    *("variant", "steps", "steps_error_percent", "start_s", "distance_m", "distance_error_percent"),
    *("error_mean_m", "error_max_m", "north", "failure"),
)


@dataclass
class Variant:
    """A graph to compare, or why there is none. Once run, it holds its figures and its track about the first fix."""

    name: str
    graph: Graph | None = None
    failure: str | None = None
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    points: Points = field(default_factory=lambda: np.empty(0, dtype=np.complex128))

    @property
    def row(self) -> dict[str, Any]:
        """A value for each of COLUMNS; None where there is none."""
        return dict.fromkeys(COLUMNS) | self.figures | {"variant": self.name, "failure": self.failure}


def choose_variants(
    recording: Recording, load: Callable[[str], Graph], names: Sequence[str], swaps: Mapping[str, Sequence[str]]
) -> tuple[list[Variant], dict[str, str]]:
    """Each graph with each combination of swaps, and the reason for each shipped graph left out when none is named."""
    variants, left_out = [], {}
    candidates = list(dict.fromkeys(names or shipped_graphs()))
    _check_count(max(len(names), 1) * math.prod(map(len, swaps.values())))
    for name in candidates:
        try:
            graph = load(name)
            _check_fit(recording, graph, list(swaps))
        except InputError as error:
            if names:
                variants.append(Variant(name, failure=str(error)))
            else:
                left_out[name] = str(error).partition(". It would run")[0]
            continue
        variants += [
            _swapped(name, graph, dict(zip(swaps, types, strict=True))) for types in itertools.product(*swaps.values())
        ]
        _check_count(len(variants))
    if not variants:
        raise InputError("\n  ".join(["no shipped graph can be compared:", *left_out.values()]))
    return variants, left_out


def _check_count(count: int) -> None:
    if count > MOST_VARIANTS:
        raise InputError(f"that makes {count} variants and the limit is {MOST_VARIANTS}; compare fewer at a time")


def _check_fit(recording: Recording, graph: Graph, blocks: Sequence[str]) -> None:
    if not is_walk(graph):
        raise InputError(f"graph '{graph.name}' has no table 'track', so there is no walk to compare")
    check_sensors(recording, graph)
    known = {".".join(node.split(".")[:depth]) for node in graph.nodes for depth in range(1, node.count(".") + 2)}
    for block in blocks:
        if block not in known:
            raise InputError(f"graph '{graph.name}' has no block '{block}' to swap{suggestion(block, sorted(known))}")


def _swapped(name: str, graph: Graph, types: Mapping[str, str]) -> Variant:
    label = " ".join([name, *(f"{block}={kind}" for block, kind in types.items())])
    try:
        for block, kind in types.items():
            graph = _with_type(graph, block, kind)
    except InputError as error:
        return Variant(label, failure=str(error))
    return Variant(label, graph)


def _with_type(graph: Graph, block: str, kind: str) -> Graph:
    """A shipped part may go by its short name: `zscore` for parts/zscore_steps.yaml."""
    for part in sorted((LIBRARY / "parts").glob("*.yaml")):
        if kind in (part.stem, part.stem.removesuffix("_steps"), part.stem.removesuffix("_heading")):
            with contextlib.suppress(InputError):
                return graph.with_blocks({block: {"type": f"parts/{part.name}"}})
    return graph.with_blocks({block: {"type": kind}})


def apply_settings(variants: Sequence[Variant], settings: Mapping[str, Any]) -> None:
    """Give each setting to the variants that take it, and warn in the others. One that none takes is refused."""
    refusals: dict[str, list[InputError]] = {name: [] for name in settings}
    graphs = [(variant, variant.graph) for variant in variants if variant.graph]
    for variant, graph in graphs:
        # Together first, since two values may be valid only as a pair.
        with contextlib.suppress(InputError):
            variant.graph = graph.with_settings(settings)
            continue
        for name, value in settings.items():
            try:
                variant.graph = graph = graph.with_settings({name: value})
            except InputError as error:
                refusals[name].append(error)
                variant.warnings.append(f"ran without {name}={value}: {error}")
    for errors in refusals.values():
        if errors and len(errors) == len(graphs):
            raise errors[0]


class Trial:
    """A recording with what is known to be true of it.

    With `withheld` "outage", graphs get only the first tenth of its fixes, and with "sparse" a burst each minute.
    """

    def __init__(
        self,
        recording: Recording,
        withheld: str | None = "outage",
        steps: int | None = None,
        distance_m: float | None = None,
    ) -> None:
        self.true_steps, self.true_distance_m = steps, distance_m
        self.fixes = fixes_of(recording)
        self._origin = first_location(self.fixes)
        self.fix_points = np.empty(0, dtype=np.complex128)
        if self._origin:
            self.fix_points = self._origin.to_plane(self.fixes["lat_deg"], self.fixes["lon_deg"])
        self.outage = withheld == "outage"
        self.given = before_outage(self.fixes["time_s"]) | (not self.outage)
        self.given[:1] = True
        if withheld == "sparse":
            self.given = in_bursts(self.fixes["time_s"])
        self.recording = withhold(recording, self.given)[0]
        self.judging = ~self.given if withheld else self.given

    @property
    def method(self) -> str:
        """What the position error was measured against."""
        if not self.judging.any():
            return "The recording has too few GNSS fixes to give a position error."
        if not self.outage:
            return f"Error is against all {len(self.given):,} fixes, which flatters a graph that used them."
        return (
            f"Error is dead reckoning against the {self.judging.sum():,} fixes withheld "
            f"after {self.fixes['time_s'][self.given][-1]:.0f} s; the graphs got the first {self.given.sum():,}."
        )

    def judge(self, variant: Variant, outcome: Outcome) -> None:
        """Fill in the variant's figures and points from its run."""
        summary, track = outcome.summary, outcome.tables["track"]
        variant.points = self._placed(track)
        variant.warnings += [warning for warning in outcome.warnings if warning not in self.recording.warnings]
        variant.figures = {name: summary.get(name) for name in ("steps", "start_s", "distance_m", "north")}
        if self.true_steps:
            variant.figures["steps_error_percent"] = 100 * (summary["steps"] / self.true_steps - 1)
        if self.true_distance_m and summary["distance_m"] is not None:
            variant.figures["distance_error_percent"] = 100 * (summary["distance_m"] / self.true_distance_m - 1)
        if self.judging.any() and np.isfinite(variant.points).any():
            walked = points_at(self.fixes["time_s"], track["time_s"], variant.points)
            errors_m = abs(walked - self.fix_points)[self.judging]
            variant.figures |= {"error_mean_m": float(errors_m.mean()), "error_max_m": float(errors_m.max())}

    def _placed(self, track: Columns) -> Points:
        if self._origin is None:
            return local_points(track)
        if first_location(track):
            return points_about(self._origin, track)
        # A track that never learnt its place is laid on the last fix before the outage, or else on the first.
        anchor = np.flatnonzero(self.given)[[-1 if self.outage else 0]]
        points = local_points(track)
        return points + self.fix_points[anchor] - points_at(self.fixes["time_s"][anchor], track["time_s"], points)


def comparison_csv(variants: Sequence[Variant]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    writer.writerows([as_cell(variant.row[name]) for name in COLUMNS] for variant in variants)
    return text.getvalue()
