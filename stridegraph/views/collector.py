"""Which of a graph's signals are worth a plot, and gathering them during a run."""

from collections.abc import Sequence

import numpy as np

from stridegraph.blocks.fields import Kind, Role
from stridegraph.graphs import Graph
from stridegraph.graphs.model import Node, Signal
from stridegraph.graphs.tags import tags_of
from stridegraph.runs.extension import Extension, is_walk
from stridegraph.runs.signals import column_units
from stridegraph.runs.tables import Columns, Floats
from stridegraph.views.reduction import Envelope, Spectrum

ACCELERATION = "m/s^2"
MOST_OUTPUTS, _MOST_STATES, _MOST_EVENTS = 24, 96, 16
# Ten minutes at 100 Hz fit whole. The totals bound the page's size, however many signals share them.
_MOST_BINS, _SIGNAL_BINS, _STATE_BINS = 65_536, 600_000, 600_000


class Plotted:
    """The signals that the views draw, chosen by unit and block type. Each is one number a tick."""

    def __init__(self, graph: Graph) -> None:
        walk = is_walk(graph)
        sensors = [name for name, each in graph.inputs.items() if walk and (each.unit, each.size) == (ACCELERATION, 3)]
        self.raw = {name: [f"{name}[{axis}]" for axis in range(3)] for name in sensors[:2]}
        self.filtered = _detected_accelerations(graph) if walk else []
        loops = [name for name, node in graph.nodes.items() if walk and node.kind.type_name == "pll"]
        self.waves = [f"{name}.wave" for name in loops if graph.size(Signal(name, "wave")) == 1][:1]
        self.charts: dict[str, dict[str, dict[str, str]]] = {}
        """By chart, parallel region and innermost state: the flag that is true while it is active."""
        self.flags: list[str] = []
        self.charts_left_out = 0
        for name, node in graph.nodes.items():
            self._add_chart(name, node)
        events = {} if walk else _events(graph)
        self.events, self.events_left_out = (
            dict(list(events.items())[:_MOST_EVENTS]),
            max(len(events) - _MOST_EVENTS, 0),
        )
        self.flags += self.events.values()
        self.accelerations = [*(axis for axes in self.raw.values() for axis in axes), *self.filtered]

    def _add_chart(self, name: str, node: Node) -> None:
        if (chart := node.chart) is None:
            return
        regions: dict[str, dict[str, str]] = {}
        for leaf in chart.root.leaves():
            label = leaf.path.removeprefix(f"{leaf.region.path}.")
            regions.setdefault(leaf.region.path, {})[label] = f"{name}.{leaf.flag}"
        regions = {path: states for path, states in regions.items() if len(states) > 1} or regions
        flags = [flag for states in regions.values() for flag in states.values()]
        if len(self.flags) + len(flags) > _MOST_STATES:
            self.charts_left_out += 1
            return
        self.charts[name] = regions
        self.flags += flags


def _detected_accelerations(graph: Graph) -> list[str]:
    """The acceleration that the step detector is fed, after the first single acceleration that it was made from.

    The detector is the first block in running order that raises events from one: the others wait for steps.
    """
    plain = {name for name, node in graph.nodes.items() if not (node.schedule.conditional or _raises_events(node))}

    def lineage(signal: Signal) -> list[Signal]:
        """Back along first inputs, for as long as they are single numbers that may be accelerations."""
        found: list[Signal] = []
        while signal.block in plain and signal not in found and graph.size(signal) == 1:
            if tags_of(signal, graph.tags).unit not in ("", ACCELERATION):
                break
            found.append(signal)
            signal = next((source for _, source in graph.nodes[signal.block].sources()), signal)
        return found

    for node in filter(_raises_events, graph.nodes.values()):
        for _, fed in node.sources():
            if known := [signal for signal in lineage(fed) if tags_of(signal, graph.tags).unit == ACCELERATION]:
                # One axis of a vector may point the other way, and the raw plot has it already.
                first = [signal for signal in known if signal.index is None][-1:]
                return list(dict.fromkeys(map(str, [*first, fed])))
    return []


def _events(graph: Graph) -> dict[str, str]:
    """Signals by label. A transition that has no name is left out, since the states show it."""
    found: dict[str, str] = {}
    for name, node in graph.nodes.items():
        outputs = node.kind.declared(Role.OUTPUT)
        for port, field in outputs.items():
            if field.kind is Kind.EVENT and not (node.chart and port.removeprefix("took_").isdigit()):
                label, size = f"{name}.{port}" if len(outputs) > 1 else name, node.output_sizes[port]
                ends = [f"[{index}]" for index in range(size)] if size > 1 else [""]
                found |= {label + end: f"{name}.{port}{end}" for end in ends}
    return found


def _raises_events(node: Node) -> bool:
    return any(field.kind is Kind.EVENT for field in node.kind.declared(Role.OUTPUT).values())


class Collector(Extension):
    """Keeps a bounded outline of a run's signals. `shown` are plotted beside the outputs."""

    def __init__(self, graph: Graph, shown: Sequence[str] = ()) -> None:
        self.graph, self.plotted = graph, Plotted(graph)
        self.outputs = dict(list((units := column_units(graph, shown)).items())[:MOST_OUTPUTS])
        self.outputs_left_out = len(units) - len(self.outputs)
        self._names = list(dict.fromkeys([*self.plotted.accelerations, *self.plotted.waves, *self.outputs]))
        self._signals = Envelope(len(self._names), min(_MOST_BINS, _SIGNAL_BINS // max(len(self._names), 1)))
        self.signals = [*self.plotted.accelerations, *self.plotted.waves, *self.plotted.flags]
        flags = len(self.plotted.flags)
        self._states = Envelope(flags, min(_MOST_BINS, _STATE_BINS // max(flags, 1)))
        self.spectrum = Spectrum(len(self.plotted.accelerations), graph.rate_hz)
        self.event_counts = dict.fromkeys(self.plotted.events, 0)
        self.start_s = self.end_s = 0.0
        self._started = False

    def watch(self, signals: Columns) -> None:
        if not len(time_s := signals["time_s"]):
            return
        if not self._started:
            self.start_s, self._started = float(time_s[0]), True
        self.end_s = float(time_s[-1]) + 1 / self.graph.rate_hz
        ticks = np.rint((time_s - self.start_s) * self.graph.rate_hz).astype(np.int64)
        unknown = np.full(len(ticks), np.nan)

        def rows(names: Sequence[str]) -> Floats:
            return np.array([signals.get(name, unknown) for name in names]).reshape(len(names), len(ticks))

        self._signals.add(ticks, rows(self._names))
        self._states.add(ticks, rows(self.plotted.flags))
        for label, name in self.plotted.events.items():
            self.event_counts[label] += int(np.count_nonzero(signals.get(name, unknown) > 0))
        self.spectrum.add(rows(self.plotted.accelerations))

    @property
    def bin_s(self) -> float:
        """The time over which only the extremes are kept; 0 while every tick is."""
        return self._signals.bin_ticks / self.graph.rate_hz if self._signals.bin_ticks > 1 else 0.0

    def outline(self, name: str) -> Floats:
        return self._signals.outline(self._names.index(name))

    def spans_s(self, flag: str) -> Floats:
        """The start and end of each stay in a state, in turn. The shortest stay still fills a bin."""
        active = self._states.highest(self.plotted.flags.index(flag)) > 0
        edges = np.flatnonzero(np.diff(active, prepend=False, append=False))
        return np.minimum(self.start_s + edges * self._states.bin_ticks / self.graph.rate_hz, self.end_s)
