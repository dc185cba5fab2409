import numpy as np
import pytest

from stridegraph import InputError, Result, Runner, build_graph

GRAPH = """
format: 1
inputs: [x]
blocks:
  half:     {type: gain, in: x, params: {gain: 0.5}}
  total:    {type: sum, in: [half, previous]}
  previous: {type: delay, in: total}
  slow:     {type: gain, in: total, every: 10}
  level:
    type: statechart
    in: {value: x}
    chart:
      initial: low
      states: [low, high]
      transitions:
        - {source: low, dest: high, when: value > 0.5, emit: rise}
        - {source: high, dest: low, when: value < 0.5}
  rises: {type: counter, trigger: level.rise}
outputs: {total: total, slow: slow, rises: rises}
tables:
  edges: {trigger: level.rise, columns: {total: total}}
"""
SAMPLES = np.random.default_rng(0).normal(size=9000)
RISES = np.diff(SAMPLES > 0.5, prepend=False) & (SAMPLES > 0.5)


@pytest.fixture(params=[False, True], ids=["compiled", "interpreted"])
def runner(request):
    return Runner(build_graph(GRAPH), interpret=request.param)


def test_feedback_costs_one_tick_and_a_trigger_none(runner):
    result = runner.run({"x": SAMPLES})
    total = np.cumsum(SAMPLES / 2)
    assert np.array_equal(result["total"], total)
    assert np.array_equal(result["slow"], np.repeat(total[::10], 10))
    assert np.array_equal(result["rises"], np.cumsum(RISES))
    assert np.array_equal(result.time_s, np.arange(len(SAMPLES)) / 100)
    assert np.array_equal(result.tables["edges"]["time_s"], np.flatnonzero(RISES) / 100)
    assert np.array_equal(result.tables["edges"]["total"], total[RISES])


def test_steps_and_runs_mix_and_lose_no_row():
    runner = Runner(build_graph(GRAPH))
    first = runner.run({"x": SAMPLES[:7]})
    totals = [runner.step(x=value)["total"] for value in SAMPLES[7:8900]]
    both = Result.joined([first, runner.run({"x": SAMPLES[8900:]})])
    assert np.array_equal(totals, np.cumsum(SAMPLES / 2)[7:8900])
    assert np.array_equal(both.tables["edges"]["time_s"], np.flatnonzero(RISES) / 100)


def test_reset_starts_again(runner):
    first = runner.run({"x": SAMPLES[:50]})
    runner.reset()
    assert runner.tick == 0
    assert np.array_equal(runner.run({"x": SAMPLES[:50]})["total"], first["total"])


def test_a_parameter_changes_at_the_next_tick_and_state_carries_on(runner):
    runner.run({"x": [2, 2]})
    runner.set("half.gain", 5)
    assert runner.step(x=2)["total"] == 12
    assert runner.read("half") == 10


def test_a_block_whose_buffer_is_resized_starts_afresh(runner):
    runner.run({"x": [2, 2]})
    runner.set("previous.ticks", 2)
    assert list(runner.run({"x": [2] * 4})["total"]) == [1, 1, 2, 2]


def test_a_refused_setting_changes_nothing(runner):
    runner.step(x=2)
    with pytest.raises(InputError, match="must be a number"):
        runner.set("half.gain", "x")
    assert runner.step(x=2)["total"] == 2


@pytest.mark.parametrize("interpret", [False, True])
def test_the_data_settles_an_open_size(interpret):
    graph = build_graph(
        {"inputs": ["v"], "blocks": {"a": {"type": "gain", "in": "v", "params": {"gain": 3}}}, "outputs": ["a"]}
    )
    samples = np.arange(12.0).reshape(3, 4).T
    assert np.array_equal(Runner(graph, interpret=interpret).run({"v": samples})["a"], 3 * samples)


def test_time_follows_the_rate():
    sine = {"type": "sine", "params": {"amplitude": 2, "frequency_hz": 3}}
    result = Runner(build_graph({"rate_hz": 250, "blocks": {"wave": sine}, "outputs": ["wave"]})).run(ticks=500)
    np.testing.assert_allclose(result["wave"], 2 * np.sin(2 * np.pi * 3 * np.arange(500) / 250), atol=1e-12)


@pytest.mark.parametrize(
    ("inputs", "ticks", "words"),
    [
        ({}, 3, "needs the input 'x'"),
        ({"x": [1], "xx": [1]}, None, "did you mean 'x'"),
        ({"x": ["a"]}, None, "array of numbers"),
        ({"x": 1.0}, None, "a row for each tick"),
        ({"x": [1, 2]}, 3, "cannot run 3 ticks"),
    ],
)
def test_bad_arrays_are_refused(runner, inputs, ticks, words):
    with pytest.raises(InputError, match=words):
        runner.run(inputs, ticks)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({}, "needs the input 'x'"),
        ({"x": 1, "y": 1}, "no input 'y'"),
        ({"x": "a"}, "numbers"),
        ({"x": [1, 2]}, "not 2"),
    ],
)
def test_a_bad_step_is_refused_and_takes_no_tick(runner, inputs, words):
    runner.step(x=2)
    with pytest.raises(InputError, match=words):
        runner.step(**inputs)
    assert runner.step(x=2)["total"] == 2


def test_a_step_function_kept_aside_follows_its_runner(runner):
    step = runner.step
    assert [step(x=2)["total"] for _ in range(3)] == [1, 2, 3]
    snapshot = runner.snapshot()
    runner.set("half.gain", 1)
    assert [step(x=2)["total"] for _ in range(2)] == [5, 7]
    runner.reset()
    assert [step(x=2)["total"] for _ in range(2)] == [2, 4]
    fresh = Runner(build_graph(GRAPH))
    step = fresh.step
    step(x=0), step(x=0)
    fresh.restore(snapshot)
    assert [step(x=2)["total"] for _ in range(2)] == [4, 5]


def test_skipping_moves_the_clock_and_nothing_else(runner):
    runner.step(x=2)
    runner.skip(9)
    result = runner.run({"x": [2]})
    assert (result.time_s[0], result["total"][0], result["slow"][0]) == (0.1, 2, 2)
