import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from stridegraph import Runner, build_graph, load_graph
from stridegraph.api.job import Job
from stridegraph.api.options import GraphOptions, WalkOptions
from stridegraph.cli import main
from stridegraph.navigation import Outcome, replay
from stridegraph.views.collector import Collector, Plotted
from stridegraph.views.signal_plots import receiver_spans_s
from stridegraph.views.view_data import view_data
from tests.views.test_reduction import unpacked

EXAMPLES = Path(__file__).parents[2] / "examples"


def plots_of(graph, duration_s):
    collector, chunks = Collector(graph), []
    runner = Runner(graph, interpret=True, record=collector.signals)
    outcome = replay(None, runner, duration_s=duration_s, on_signals=[collector.watch, chunks.append])
    return {plot["title"]: plot for plot in view_data(outcome, collector)["plots"]}, chunks[0]


def test_a_one_tick_spike_and_a_one_tick_state_survive_ten_hours():
    chart = {"states": ["low", "high"], "transitions": [{"source": "low", "dest": "high", "when": "x > 1"}]}
    blocks = {"watch": {"type": "statechart", "in": {"x": "x"}, "chart": chart}}
    collector = Collector(build_graph({"format": 1, "inputs": ["x"], "blocks": blocks, "outputs": {"y": "x"}}))
    for ticks in np.array_split(np.arange(3_600_000), 110):
        spike = 1.0 * (ticks == 1_234_567)
        collector.watch({"time_s": ticks / 100, "y": 5 * spike - 2 * (ticks == 7), "watch.in_high": spike})
    data = view_data(Outcome({"duration_s": 36_000.0, "warnings": []}, {}, {}), collector)
    signal, states = data["plots"]
    values = unpacked(signal["series"][0]["values"])
    assert (values.min(), values.max()) == (-2, 5)
    assert values.argmax() * signal["clock"]["step"] == pytest.approx(12_345.67, abs=0.64)
    start_s, end_s = unpacked(states["regions"][0]["states"][1]["spans_s"])
    assert start_s <= 12_345.67 < end_s < start_s + 0.65
    assert len(json.dumps(data, allow_nan=False)) < 700_000


def test_a_setpoint_sits_over_its_response():
    plots, signals = plots_of(load_graph(EXAMPLES / "pid_loop.yaml"), 4)
    assert list(plots) == ["setpoint, position", "force"]
    assert unpacked(plots["force"]["series"][0]["values"]) == pytest.approx(signals["force"], rel=1e-6)


def test_a_charts_stays_are_those_of_its_flag():
    plots, signals = plots_of(load_graph(EXAMPLES / "thermostat.yaml"), 3000)
    assert list(plots) == ["temperature", "heating", "States of thermostat", "Events"]
    heating = plots["States of thermostat"]["regions"][0]["states"][1]
    inside = np.searchsorted(unpacked(heating["spans_s"]), signals["time_s"], side="right") % 2
    assert heating["name"] == "heating"
    assert inside.any()
    assert np.array_equal(inside, signals["heating"])


@pytest.mark.parametrize(
    ("name", "filtered", "waves"),
    [
        ("auto", ["steps.bounce.upward"], []),
        ("paper", ["upward.out"], ["steps.pll.wave"]),
        ("gyro", ["steps.magnitude.upward", "steps.signal.out"], []),
    ],
)
def test_the_step_detectors_signals_are_found_in_the_wiring(name, filtered, waves):
    plotted = Plotted(load_graph(name))
    assert (plotted.filtered, plotted.waves) == (filtered, waves)


@pytest.mark.parametrize(
    ("switches", "resumed", "spans_s"),
    [([1, 0, 1], {}, [2, 3, 4, 9]), ([0, 0, 1], {"resumed_at_s": 1.0}, [1, 2, 4, 9]), ([0, 0, 0], {}, [])],
)
def test_the_receivers_on_times(switches, resumed, spans_s):
    tables = {"receiver": {"time_s": np.array([2.0, 3, 4]), "on": np.array(switches)}}
    assert list(receiver_spans_s(Outcome({"fixes": 1, "duration_s": 9.0, **resumed}, tables, {}))) == spans_s


def test_what_only_the_report_needs_stays_out_of_signals_csv(tmp_path):
    arguments = ["run", "--graph", str(EXAMPLES / "thermostat.yaml"), "--duration", "50", "--interpret"]
    for out, options in {"with": [], "without": ["--no-report"]}.items():
        with pytest.raises(SystemExit, match="0"):
            main([*arguments, "--record", "thermostat.starts", "--out", str(tmp_path / out), *options])
    text = (tmp_path / "with" / "signals.csv").read_text()
    assert text.startswith("time_s,temperature,heating,thermostat.starts\n")
    assert text == (tmp_path / "without" / "signals.csv").read_text()


def test_a_live_run_is_repeated_from_what_it_saved():
    job = Job(GraphOptions("my graph.yaml", ["a.b=[1, 2]"]), walk=WalkOptions((-1.5, 2.25), "saving", smooth=True))
    command, _ = job.repetition(Outcome({"recording": "o/recording.csv", "live": {}}, {}, {}))
    assert shlex.split(command) == [
        *("stridegraph", "run", "o/recording.csv", "--graph", "my graph.yaml", "--set", "a.b=[1, 2]"),
        *("--out", "o/replay", "--start", "-1.5,2.25", "--gnss", "saving", "--smooth"),
    ]
