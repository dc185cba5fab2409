"""Matching what a recording holds to what a graph reads."""

from collections.abc import Collection, Sequence

import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.recordings import Channel, Recording, align
from stridegraph.recordings.model import is_sensor
from stridegraph.runs.extension import Extension
from stridegraph.runs.tables import Table

STANDARD_SIZES = {"acc": 3, "linear_acc": 3, "gyro": 3, "mag": 3, "pressure": 1, "gnss": 7, "declination": 1}
SENSOR_NAMES = {
    "acc": "accelerometer",
    "linear_acc": "linear acceleration",
    "gyro": "gyroscope",
    "mag": "magnetometer",
    "pressure": "barometer",
    "gnss": "GNSS",
}


def input_sizes(recording: Recording | None = None) -> dict[str, int]:
    """Sizes for the inputs that a graph lists by name alone."""
    return STANDARD_SIZES | (align(recording, rate_hz=1).sizes if recording else {})


def gnss_of(recording: Recording | None) -> Channel | None:
    gnss = recording.channels.get("gnss") if recording else None
    return gnss if gnss and is_sensor("gnss", gnss) else None


def fix_table(gnss: Channel | None) -> Table:
    """A row a fix: time_s, lat_deg, lon_deg and accuracy_m."""
    rows = np.column_stack([gnss.time_s, gnss.values[:, :3]]) if gnss else np.empty((0, 4))
    return Table(zip(("time_s", "lat_deg", "lon_deg", "accuracy_m"), rows.T, strict=True))


def check_inputs(graph: Graph, recording: Recording | None, extensions: Collection[Extension]) -> None:
    """Refuse a recording that the graph cannot use. The extensions go first, as they can say more about why."""
    given = set(recording.channels if recording else ())
    for extension in extensions:
        extension.check(graph, recording)
        given.update(extension.inputs)
    if missing := [name for name, port in graph.inputs.items() if not (port.optional or name in given)]:
        raise InputError(lacking(graph, recording, missing))


def lacking(graph: Graph, recording: Recording | None, missing: Sequence[str]) -> str:
    if recording is None:
        return f"graph '{graph.name}' reads {_listed(missing)}: give it a recording"
    present = _listed(list(recording.channels)) or "time"
    return f"graph '{graph.name}' needs {_listed(missing)}, but the recording has only {present}"


def _listed(names: Sequence[str]) -> str:
    described = [f"{SENSOR_NAMES[name]} ({name})" if name in SENSOR_NAMES else f"'{name}'" for name in names]
    return ", ".join(described[:12]) + (", ..." if len(described) > 12 else "")
