"""`every`, `enable` and `trigger` against sequences worked out by hand, and the report of a NaN."""

import numpy as np
import pytest

from stridegraph import Runner, build_graph

SCHEDULES = """
format: 1
rate_hz: 10
inputs: [on, event]
blocks:
  third: {type: counter, every: 3}
  held: {type: counter, enable: on}
  cleared: {type: counter, enable: on, when_disabled: reset, params: {initial: 10}}
  line: {type: delay, in: held, params: {ticks: 2, initial: -1}, enable: on, when_disabled: reset}
  slow_step: {type: expression, expression: dt_s, every: 4}
  event_step: {type: expression, expression: dt_s, trigger: event}
  slow_delay: {type: delay, in: third, every: 3}
outputs: [third, held, cleared, line, slow_step, event_step, slow_delay]
"""
FAULT = """
format: 1
inputs: [x, y]
blocks:
  late: {type: delay, in: y}
  root: {type: expression, in: [x], expression: sqrt(x)}
  doubled: {type: gain, in: root}
  hidden: {type: expression, in: [doubled], expression: doubled > 1}
outputs: [hidden, late]
"""
both_modes = pytest.mark.parametrize("interpret", [False, True])


@both_modes
def test_when_blocks_run(interpret):
    inputs = {"on": [1, 1, 1, 0, np.nan, 1, 1, 1], "event": [0, 0, 1, 0, 0, 0, 0, 1]}
    result = Runner(build_graph(SCHEDULES), interpret=interpret).run(inputs)
    assert {name: list(values) for name, values in result.signals.items()} == {
        "third": [1, 1, 1, 2, 2, 2, 3, 3],
        "held": [1, 2, 3, 3, 3, 4, 5, 6],
        "cleared": [11, 12, 13, 10, 10, 11, 12, 13],
        "line": [-1, -1, 1, -1, -1, -1, -1, 4],
        "slow_step": [0.4] * 8,
        "event_step": [0, 0, 0.2, 0.2, 0.2, 0.2, 0.2, 0.5],
        "slow_delay": [0, 0, 0, 1, 1, 1, 2, 2],
    }


@both_modes
def test_a_nan_is_traced_to_its_maker_though_it_lasts_a_tick_and_reaches_no_output(interpret):
    runner = Runner(build_graph(FAULT), interpret=interpret)
    result = runner.run({"x": [4, 4, 4, -1, 4, -1], "y": [np.nan, 0, 0, 0, 0, 0]})
    assert np.isfinite(result["hidden"]).all()
    assert runner.warnings == ["NaN first appeared in block 'root' (output 'out') at tick 3, 0.03 s"]
    runner.reset()
    assert runner.first_nan is None


@both_modes
def test_a_missing_input_is_not_blamed_on_the_delay_that_it_passes(interpret):
    runner = Runner(build_graph(FAULT), interpret=interpret)
    runner.run({"x": [4, 4, 4], "y": [0, np.nan, 0]})
    assert (runner.first_nan.block, runner.first_nan.tick, runner.first_nan.passed_on) == ("late", 2, "y")


@both_modes
def test_charts_hear_each_other_in_the_same_tick_and_transitions_can_be_recorded(interpret):
    def chart(when):
        transitions = [{"name": "go", "source": "a", "dest": "b", "when": when, "emit": "went"}]
        return {"initial": "a", "states": ["a", "b"], "transitions": transitions}

    blocks = {
        "listener": {"type": "statechart", "in": {"heard": "speaker.went"}, "chart": chart("heard")},
        "speaker": {"type": "statechart", "chart": chart("after(0.02)")},
    }
    record = ["speaker.went", "listener.took_go", "listener.state"]
    result = Runner(build_graph({"blocks": blocks}), interpret=interpret, record=record).run(ticks=4)
    assert [list(result[name]) for name in record] == [[0, 0, 1, 0], [0, 0, 1, 0], [0, 0, 1, 1]]
