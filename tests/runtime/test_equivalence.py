"""However a graph is run, it gives the same bits."""

import itertools

import numpy as np
import pytest

from stridegraph import Result, Runner, Snapshot, build_graph
from tests.runtime.random_graphs import random_graph

TICKS = 300


def assert_same(found, expected):
    np.testing.assert_equal(found.signals, expected.signals)
    np.testing.assert_equal(found.tables, expected.tables)


@pytest.fixture(params=[*((seed, 16, None) for seed in range(8)), (8, 4, "rk4"), (9, 4, "radau")], ids=str)
def case(request):
    chance = np.random.default_rng(request.param[0])
    inputs = {"x": np.repeat(chance.normal(size=TICKS // 5), 5), "v": chance.normal(size=(TICKS, 2))}
    graph = build_graph(random_graph(*request.param))
    expected = Runner(graph).run(inputs)
    assert len(expected.tables["fired"]["time_s"]) > 0
    return graph, inputs, expected, chance


def test_interpreted(case):
    graph, inputs, expected, _ = case
    assert_same(Runner(graph, interpret=True).run(inputs), expected)


def test_in_chunks(case):
    graph, inputs, expected, chance = case
    runner, cuts = Runner(graph), [0, *sorted(chance.integers(0, TICKS, 12)), TICKS]
    chunks = [{name: rows[start:stop] for name, rows in inputs.items()} for start, stop in itertools.pairwise(cuts)]
    assert_same(Result.joined([runner.run(chunk) for chunk in chunks]), expected)


def test_tick_by_tick(case):
    graph, inputs, expected, _ = case
    runner = Runner(graph)
    rows = [runner.step(x=x, v=v) for x, v in zip(inputs["x"], inputs["v"], strict=True)]
    np.testing.assert_equal({name: np.array([row[name] for row in rows]) for name in rows[0]}, expected.signals)
    np.testing.assert_equal(runner.take_tables(), expected.tables)


def test_after_a_reset(case):
    graph, inputs, expected, _ = case
    runner = Runner(graph)
    runner.run(inputs, ticks=123)
    runner.reset()
    assert_same(runner.run(inputs), expected)


@pytest.mark.parametrize(("before", "after"), [(False, False), (False, True), (True, False)])
def test_resumed_from_a_saved_snapshot_in_either_mode(case, tmp_path, before, after):
    graph, inputs, expected, _ = case
    first, second = Runner(graph, interpret=before), Runner(graph, interpret=after)
    head = first.run(inputs, ticks=137)
    first.snapshot().save(tmp_path / "state.json")
    second.restore(Snapshot.load(tmp_path / "state.json"))
    assert_same(Result.joined([head, second.run({name: rows[137:] for name, rows in inputs.items()})]), expected)
