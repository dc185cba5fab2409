"""From the options that choose and tune a graph, to the graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stridegraph.errors import InputError, brief
from stridegraph.graphs import Graph, load_graph, parse_settings
from stridegraph.navigation import Location, default_graph, input_sizes
from stridegraph.navigation.calibration import Calibration, check_height
from stridegraph.recordings import Recording

_OPTION_OF = {"gnss": "--gnss", "gnss_interval_s": "--gnss-interval", "start_lat_deg": "--start"}
_OPTION_OF |= {"height_m": "--height", "mag_offset_ut": "--calibration", "step_scale": "--calibration"}
_OPTION_OF |= {"gnss_radius_m": "--gnss-radius"}


@dataclass(frozen=True)
class GraphChoice:
    """The values of --graph, --set, --blocks, --start, the --gnss options, --calibration and --height."""

    graph: str | None = None
    settings: Sequence[str] = ()
    blocks: Sequence[Path] = ()
    start: Location | None = None
    gnss: str | None = None
    gnss_interval_s: float | None = None
    calibration: Path | None = None
    height_m: float | None = None
    gnss_radius_m: float | None = None

    def load(self, recording: Recording | None = None) -> tuple[Graph, list[str]]:
        """The graph, and a warning for each option that it has no use for."""
        wanted, settings = self._parameters(), parse_settings(list(self.settings))
        source = default_graph() if self.graph is None else self.graph
        graph = load_graph(source, settings=settings, input_sizes=input_sizes(recording), blocks=self.blocks)
        warnings = []
        if self.calibration:
            calibration = Calibration.load(self.calibration)
            calibrated = {
                name: value for name, value in calibration.settings(graph.name).items() if name not in settings
            }
            warnings = self._calibration_warnings(calibration, graph.name)
            if graph.name in calibration.step_length:
                wanted.pop("height_m", None)
            wanted |= calibrated
        if known := {name: value for name, value in wanted.items() if name in graph.parameters}:
            graph = graph.with_settings(known)
        if "gnss_radius_m" in known and graph.parameters.get("gnss") != "saving":
            warnings.append("--gnss-radius does nothing without --gnss saving")
        return graph, warnings + [
            f"{_OPTION_OF[name]} sets the parameter {name}, which graph '{graph.name}' does not have"
            for name in wanted
            if name not in known and name in _OPTION_OF
        ]

    def _calibration_warnings(self, calibration: Calibration, graph_name: str) -> list[str]:
        steps = calibration.step_length.get(graph_name)
        if steps is None and calibration.step_length:
            return [
                f"the step length in {self.calibration} is for graph {', '.join(calibration.step_length)} and was not "
                f"applied: calibrate with --distance for graph '{graph_name}' too"
            ]
        if steps and self.height_m not in (None, steps.get("height_m")):
            return [f"--height was not applied: the step length measured in {self.calibration} takes its place"]
        return []

    def _parameters(self) -> dict[str, Any]:
        values: dict[str, Any] = {"gnss": self.gnss and str(self.gnss), "gnss_interval_s": self.gnss_interval_s}
        if self.gnss_interval_s is not None and not 0 < self.gnss_interval_s < float("inf"):
            raise InputError(f"--gnss-interval must be a number of seconds above 0, not {self.gnss_interval_s:g}")
        if self.gnss_radius_m is not None:
            if not 1 <= self.gnss_radius_m < float("inf"):
                raise InputError(f"--gnss-radius must be a number of metres, 1 or more, not {self.gnss_radius_m:g}")
            values["gnss_radius_m"] = self.gnss_radius_m
        if self.height_m is not None:
            check_height(self.height_m)
            values["height_m"] = self.height_m
        if self.start:
            values |= {"start_lat_deg": self.start.lat_deg, "start_lon_deg": self.start.lon_deg}
        return {name: value for name, value in values.items() if value is not None}


def parse_start(text: str | None) -> Location | None:
    if text is None:
        return None
    try:
        lat_deg, lon_deg = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--start takes LAT,LON in degrees, such as 48.8584,2.2945, not {brief(text)}") from None
    return Location(lat_deg, lon_deg)
