"""Matching what a recording holds to what a graph needs."""

import networkx as nx
import numpy as np

from stridegraph.errors import InputError
from stridegraph.graphs import Graph, load_graph, shipped_graphs
from stridegraph.graphs.scopes import Scope
from stridegraph.recordings import Channel, Recording, align
from stridegraph.recordings.model import is_sensor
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
SLOWEST_MOTION_HZ = 8
_CLOCK_TOLERANCE = 0.95


def default_graph() -> str:
    return "auto"


def is_walk(graph: Graph) -> bool:
    return "track" in graph.tables


def heading_inputs(graph: Graph) -> set[str]:
    """The inputs that reach a walk's direction. A graph may declare others only so that parts can be swapped."""
    columns = graph.tables["track"].columns
    signal = columns.get("heading_rad") or columns.get("heading_deg") or columns.get("north_m")
    if signal is None:
        return set(graph.inputs)
    source = signal.block or signal.port
    return {source, *nx.ancestors(graph.network, source)} & set(graph.inputs)


def input_sizes(recording: Recording | None = None) -> dict[str, int]:
    """Sizes for the inputs that a graph lists by name alone."""
    return STANDARD_SIZES | (align(recording, rate_hz=1).sizes if recording else {})


def gnss_of(recording: Recording | None) -> Channel | None:
    gnss = recording.channels.get("gnss") if recording else None
    return gnss if gnss and is_sensor("gnss", gnss) else None


def fix_table(gnss: Channel | None) -> Table:
    """A row a fix: time_s, lat_deg, lon_deg and accuracy_m."""
    rows = np.column_stack([gnss.time_s, gnss.values[:, :3]]) if gnss else np.empty((0, 4))
    return dict(zip(("time_s", "lat_deg", "lon_deg", "accuracy_m"), rows.T, strict=True))


def check_sensors(recording: Recording | None, graph: Graph) -> None:
    """Refuse a recording that the graph cannot use, saying what would work."""
    missing = _missing(recording, graph)
    if recording is None:
        if missing:
            raise InputError(f"graph '{graph.name}' reads {_listed(missing)}: give it a recording")
        return
    if is_walk(graph):
        _check_rates(recording, graph)
    if missing:
        message = f"graph '{graph.name}' needs {_listed(missing)}, but the recording has only "
        message += _listed(list(recording.channels)) or "time"
        if is_walk(graph):
            message += f". {_alternatives(recording)}"
        raise InputError(message)


def _missing(recording: Recording | None, graph: Graph) -> list[str]:
    given = {"declination", *(recording.channels if recording else ())}
    needed = {name for name, port in graph.inputs.items() if not port.optional} | _heading_needs(graph)
    missing = [name for name in graph.inputs if name in needed - given]
    # A walk may take either kind of acceleration, but there are no steps without one.
    accelerometers = [name for name in ("acc", "linear_acc") if name in graph.inputs]
    if is_walk(graph) and not {*given, *missing}.intersection(accelerometers):
        return accelerometers[:1] + missing
    return missing


def _heading_needs(graph: Graph) -> set[str]:
    """The sensors that a walk's `heading` part requires. The graph has them as optional, so that parts can swap."""
    part = graph.top.members.get("heading")
    if not (is_walk(graph) and isinstance(part, Scope)):
        return set()
    return {name for name, port in part.specification.inputs.items() if not port.optional} & heading_inputs(graph)


def _check_rates(recording: Recording, graph: Graph) -> None:
    used = [name for name in ("acc", "linear_acc", "gyro") if name in recording.channels and name in graph.inputs]
    if "acc" in used and "linear_acc" in used:
        used.remove("linear_acc")
    for name in used:
        rate_hz = recording.channels[name].rate_hz
        if not rate_hz >= SLOWEST_MOTION_HZ * _CLOCK_TOLERANCE:
            raise InputError(
                f"the {SENSOR_NAMES[name]} was recorded at {rate_hz:.2g} Hz, too slowly to see steps: "
                f"a walk needs at least {SLOWEST_MOTION_HZ} Hz. Record it again at 50 Hz or more"
            )


def _alternatives(recording: Recording) -> str:
    graphs = {name: load_graph(name, input_sizes=STANDARD_SIZES) for name in shipped_graphs()}
    fitting = [f"--graph {name}" for name, graph in graphs.items() if is_walk(graph) and not _missing(recording, graph)]
    if fitting:
        return f"It would run with {' or '.join(fitting)}"
    return "No shipped graph works with those alone: record the walk again with the missing sensors switched on"


def _listed(names: list[str]) -> str:
    described = [f"{SENSOR_NAMES[name]} ({name})" if name in SENSOR_NAMES else f"'{name}'" for name in names]
    return ", ".join(described[:12]) + (", ..." if len(described) > 12 else "")
