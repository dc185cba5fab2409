"""The profiler's bookkeeping, on a clock that the test makes. benchmarks/profiler.py checks it on real time."""

import itertools
import math

import numpy as np
import pytest

from stridegraph import Runner, build_graph
from stridegraph.blocks import Block, Input, Output, Parameter
from stridegraph.runtime.plan import Plan
from stridegraph.runtime.probes import Probe
from stridegraph.runtime.profile_files import compared, trace_of
from stridegraph.runtime.profiler import Profiler
from stridegraph.runtime.source import loop_source


class Burn(Block):
    """A chain of square roots, each waiting for the last, so that its cost goes with `rounds`."""

    value: float = Input()
    rounds: int = Parameter(100)
    out: float = Output()

    def tick(self):
        value = abs(self.value)
        for _ in range(self.rounds):
            value = math.sqrt(value + 2.0)
        self.out = value


GRAPH = """
format: 1
inputs: [x]
blocks:
  light: {type: burn, in: x, params: {rounds: 50}}
  heavy: {type: burn, in: light, params: {rounds: 200}}
  rise: {type: edge, in: x, params: {threshold: 0.5}}
  rare: {type: burn, in: heavy, trigger: rise, params: {rounds: 1000}}
  slow: {type: gain, in: heavy, every: 10, enable: x}
  old: {type: delay, in: slow}
outputs: [old]
"""
TICKS = 10_000
SQUARE = (np.arange(TICKS) % 100 >= 50).astype(float)


COSTS_NS = {"(inputs)": 2, "light": 50, "heavy": 200, "rise": 1, "slow": 0.5, "old": 0.25, "(recording)": 3}


def coarse_timer(probe, first_tick, last_tick, inputs):
    """Each stamp costs 30 ns and reads in steps of 10 ns, more than most of the blocks take."""
    rising = np.arange(first_tick, last_tick) % 100 == 50
    costs_ns = {name: np.full(len(rising), float(cost)) for name, cost in COSTS_NS.items()} | {"rare": 1000.0 * rising}
    costs_ns |= {"tick": sum(costs_ns.values()) + costs_ns["old"], "": 0.0 * rising}
    phase = np.random.default_rng(first_tick).uniform(0, 10, len(rising))
    stamps = np.cumsum([phase, *(costs_ns[name] + 30 for name in probe.names)], axis=0).T // 10 * 10
    return costs_ns["tick"].sum() * 1e-9, np.diff(stamps, axis=1)


@pytest.fixture(scope="module")
def profile():
    profiler = Profiler(build_graph(GRAPH, blocks=[Burn]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Probe, "run", coarse_timer)
        for half in np.split(SQUARE, 2):
            profiler.run({"x": half}, len(half))
    return profiler.summary()


def test_calls_are_counted_exactly(profile):
    calls = {name: block["calls"] for name, block in profile["blocks"].items()}
    assert calls == {"light": TICKS, "heavy": TICKS, "rise": TICKS, "rare": 100, "slow": 500, "old": TICKS}
    assert [profile["spread"][kind]["ticks"] for kind in ("quiet", "with_events")] == [TICKS - 100, 100]


def test_blocks_of_known_cost_are_found_though_the_clock_is_coarser_and_dearer(profile):
    blocks = profile["blocks"]
    expected = {"light": 50, "heavy": 200, "rise": 1, "rare": 10, "slow": 0.5, "old": 0.5}
    assert {name: block["ns_per_tick"] for name, block in blocks.items()} == pytest.approx(expected, abs=0.2)
    assert blocks["rare"]["ns_per_call"] == pytest.approx(1000, rel=0.02)
    assert profile["method"]["stamp_ns"] == pytest.approx(30)
    assert profile["slowest_tick"]["tick"] % 100 == 50
    parts = [*blocks.values(), *profile["engine"].values()]
    assert sum(part["ns_per_tick"] for part in parts) == pytest.approx(profile["tick_ns"])


def test_the_stamped_loops_compute_what_the_plain_one_does():
    graph = build_graph(GRAPH, blocks=[Burn])
    profiler, runner = Profiler(graph), Runner(graph)
    profiler.run({"x": SQUARE}, 5000)
    runner.run({"x": SQUARE}, 5000)
    for probe in (profiler._plain, profiler._whole, profiler._fine):
        np.testing.assert_equal({name: probe._scheduler.state(name) for name in graph.nodes}, runner.snapshot().states)
    assert "stamp" not in loop_source(graph, Plan(graph))


def test_the_traces_spans_nest_or_follow_each_other(profile):
    spans = [event for event in trace_of(profile)["traceEvents"] if event["ph"] == "X" and event["tid"] == 1]
    whole, *parts = spans
    assert whole["dur"] == pytest.approx(profile["tick_ns"], abs=0.01)
    assert parts[0]["name"] == "heavy"
    for before, after in itertools.pairwise(parts):
        assert after["ts"] == pytest.approx(before["ts"] + before["dur"])


def test_a_comparison_names_the_block_that_grew(profile):
    heavy = profile["blocks"]["heavy"]["ns_per_tick"]
    slower = profile | {"tick_ns": profile["tick_ns"] + heavy}
    slower["blocks"] = profile["blocks"] | {"heavy": {"ns_per_tick": 2 * heavy}}
    verdict = compared(slower, profile, tolerance=0.25)
    assert (verdict["regression"], verdict["changes"]) == (True, {"heavy": pytest.approx(heavy)})
    assert not compared(profile, slower, tolerance=0.25)["regression"]
