"""The generated source against the real machine, on seeded random charts."""

import copy

import pytest

from tests.statecharts.forms import advance, block_type, generated, interpreted, run
from tests.statecharts.random_charts import random_chart, random_inputs


@pytest.mark.parametrize("seed", range(50))
def test_both_forms_agree_and_stay_in_a_legal_configuration(seed):
    cls, inputs = block_type(random_chart(seed), "xy"), random_inputs(seed, 80)
    outputs = run(cls, interpreted, inputs)
    assert run(cls, generated, inputs) == outputs
    for tick in range(80):
        active = {cls.chart.root, *(state for state in cls.chart.states if outputs[state.flag][tick])}
        for state in cls.chart.root.walk():
            expected = len(state.children) if state.parallel else min(1, len(state.children))
            assert len(active.intersection(state.children)) == (expected if state in active else 0)
        assert cls.fields["state"].labels[outputs["state"][tick]] in {state.path for state in active}


@pytest.mark.parametrize("seed", range(5, 10))
@pytest.mark.parametrize("saved_tick", [0, 17])
def test_copying_the_fields_restores_the_machine(seed, saved_tick):
    cls, inputs = block_type(random_chart(seed), "xy"), random_inputs(seed, 40)

    def play(block, ticks):
        return [advance(block, cls.tick, tick / 100, {name: inputs[name][tick] for name in "xy"}) for tick in ticks]

    block = cls.create()
    play(block, range(saved_tick))
    saved = copy.deepcopy(block)
    expected = play(block, range(saved_tick, 40))
    for name in cls.fields:
        setattr(block, name, getattr(saved, name))
    assert play(block, range(saved_tick, 40)) == expected
    assert play(saved, range(saved_tick, 40)) == expected
