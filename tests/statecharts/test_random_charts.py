"""The generated source against the real machine, on seeded random charts."""

import copy
import itertools
import json
import re

import pytest

from stridegraph.graphs.specification import listed
from stridegraph.statecharts.analysis import faults_of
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


@pytest.mark.parametrize("seed", range(30))
def test_coverage_counts_what_the_outputs_show_and_check_names_only_what_never_happens(seed):
    cls, inputs = block_type(random_chart(seed), "xy"), random_inputs(seed, 150)
    counts = []
    for form, ticks in ((interpreted, 30), (generated, 30), (generated, 150)):
        block, tick = cls.create(), form(cls)
        rows = [advance(block, tick, k / 100, {name: inputs[name][k] for name in "xy"}) for k in range(ticks)]
        counts.append({each: getattr(block, name) for each, name in cls.chart.counted.items()})
    assert counts[0] == counts[1]
    said = " ".join(text for _, text in faults_of(cls))
    for number, move in enumerate(cls.chart.transitions, 1):
        taken, ticks = sum(counts[2][move, source] for source in move.sources), sum(row[move.event] for row in rows)
        assert ticks <= taken <= ticks * len(move.sources)
        assert not (taken and f"transition {number} ({move.route}) can never" in said)
    for state in cls.chart.states:
        active = [False, *(row[state.flag] for row in rows)]
        assert counts[2][state] >= sum(now > before for before, now in itertools.pairwise(active))
        assert not (counts[2][state] and f"state '{state.path}' cannot" in said)


@pytest.mark.parametrize("history", ["shallow", "deep"])
@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_a_pause_around_any_chart_returns_to_where_it_was(seed, history):
    inner = random_chart(seed)
    held = {key: inner.pop(key) for key in ("states", "initial", "parallel") if key in inner}
    text = json.dumps([held, [move for move in inner.pop("transitions") if move["source"] != "*"]])
    held, moves = json.loads(re.sub(r"\bin_", "in_work_all_", text))
    for move in moves:
        move["source"] = [f"work.all.{path}" for path in listed(move["source"])]
        move |= {"dest": f"work.all.{move['dest']}"} if "dest" in move else {}
    pausing = [{"source": "work", "dest": "rest", "when": "pause"}, {"source": "rest", "dest": "work"}]
    work = {"name": "work", "history": history, "initial": "all", "states": ["other", {"name": "all", **held}]}
    chart = inner | {"priority": "outer_first", "states": [work, "rest"], "transitions": pausing + moves}
    cls = block_type(chart, ["x", "y", "pause"])
    out = run(cls, generated, random_inputs(seed, 80) | {"pause": [tick % 8 == 6 for tick in range(80)]})
    everything = cls.chart.root.children[0].children[1]
    for tick in range(6, 80, 8):
        before, after = ({state for state in everything.walk() if out[state.flag][k]} for k in (tick - 1, tick + 1))
        if history == "deep":
            assert after == before
        else:
            assert all(state.initial in after for state in after if state.initial and not state.remembers)
