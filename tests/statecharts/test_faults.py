"""Faults in a chart, and its limits."""

import copy
import random

import pytest

from stridegraph.errors import GraphError, Place
from stridegraph.located import locate
from stridegraph.statecharts import chart_block
from tests.statecharts.forms import block_type, generated, interpreted, run
from tests.statecharts.random_charts import random_chart


def moving(**keys):
    return {"transitions": [{"source": "low", "dest": "high", **keys}]}


def nested(depth):
    return [{"name": "a", "states": nested(depth - 1)}] if depth > 1 else ["a"]


def exploding(depth):
    """What YAML aliases can make: tiny on disk, and 8 ** depth states."""
    inner = locate(["a"], Place())
    for _ in range(depth):
        inner = locate([{"name": name, "states": inner} for name in "abcdefgh"], Place())
    return inner


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": []}, "did you mean 'transitions'"),
        ({"states": []}, "one or more states"),
        ({"states": ["low", "low"]}, "duplicate state 'low'"),
        ({"states": [{"entry": "n = 1"}]}, "needs a 'name'"),
        ({"states": ["a.b"]}, "cannot be the name of a state"),
        ({"states": ["a_b", {"name": "a", "states": ["b"]}]}, "'in_a_b' names both"),
        ({"initial": "lo"}, "did you mean 'low'"),
        ({"parallel": ["a", "b"]}, "belong inside each"),
        (moving(dest="hihg"), "unknown state 'hihg'; did you mean 'high'"),
        (moving(source=None), "needs a 'source'"),
        (moving(guard="x"), "unknown key 'guard'"),
        (moving(when="min(x", **{"1) > 0": None}), "put the expression in quotes"),
        (moving(when="limt > 1"), "did you mean 'limit'"),
        (moving(when="mode == 'bets'"), "did you mean 'best'"),
        (moving(when="mode == best"), "is a choice"),
        (moving(when="n[0]"), "only an input can be indexed"),
        (moving(do="x = 1"), "'x' is an input"),
        (moving(do="nn = 1"), "did you mean 'n'"),
        (moving(do="import os"), "a statement is one of"),
        (moving(do="n.real = 1"), "a statement is one of"),
        (moving(do="emit(__class__)"), "cannot be the name of an event"),
        (moving(emit="a = 1; b"), "cannot be the name of an event"),
        (moving(emit="x"), "names both an input and an event"),
        (moving(emit="state"), "names both"),
        (moving(name="a()"), "cannot be the name of a transition"),
        ({"transitions": moving(name="up")["transitions"] * 2}, "'took_up' names both"),
        ({"variables": {"limit": 0}}, "names both a parameter and a variable"),
        ({"variables": {"chart_started": 0}}, "names both"),
        ({"variables": {"class": 0}}, "reserved"),
        ({"variables": {"prepare": 0}}, "reserved"),
        ({"variables": {"n": "zero"}}, "must be a number"),
        ({"parameters": {"k": {"default": 5, "maximum": 1}}}, "at most 1"),
        ({"parameters": {"k": {"choices": ["a') or ('"]}}}, "cannot be a choice"),
        ({"states": [{"name": name, "states": ["low"]} for name in "ab"], **moving(dest="a")}, "a.low or b.low"),
        ({"states": [{"name": "on", "parallel": ["low", "high"]}], **moving()}, "different parallel regions"),
        ({"states": nested(9)}, "at most 8 deep"),
        ({"states": exploding(7)}, "at most 128 states"),
        ({"transitions": moving()["transitions"] * 257}, "limit is 256"),
        ({"transitions": moving()["transitions"] * 65}, "at most 64 transitions out of one state"),
        ({"transitions": moving(do=["n = 1;" * 300] * 256)["transitions"] * 60}, "at most 100000 characters"),
        (moving(do=["n = 1;" * 300] * 34), "at most 10000 terms"),
        ({"transitions": moving(source=[f"s{index}" for index in range(256)])["transitions"] * 256}, "unknown state"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults(changes, message):
    parameters = {"limit": 1, "mode": {"choices": ["best", "off"]}}
    with pytest.raises(GraphError, match=message):
        block_type({"parameters": parameters, "variables": {"n": 0}, "states": ["low", "high"], **changes})


def test_every_fault_is_reported_once_at_its_own_line():
    chart = locate({"states": ["low", "high"], **moving(dest="hihg", when="y", do=["emit(a)", "1 +"])}, Place("g", 1))
    move = chart["transitions"][0]
    move.places |= {"dest": Place("g", 4), "when": Place("g", 5)}
    move["do"].places[1] = Place("g", 8)
    with pytest.raises(GraphError) as caught:
        chart_block(chart, ["x"])
    assert [str(problem.place) for problem in caught.value.problems] == ["g:4", "g:5", "g:8"]


def test_a_chart_at_the_limits_runs():
    states = [f"s{index}" for index in range(120)]
    moves = [{"source": "s0", "dest": f"s{index}", "when": f"x == {index}"} for index in range(1, 64)]
    cls = block_type({"states": states + nested(8), "transitions": [*moves, {"source": "*", "dest": "a"}]})
    assert run(cls, generated, {"x": [63, 0]})["state"] == run(cls, interpreted, {"x": [63, 0]})["state"] == [63, 120]


def slots(value):
    """Every (container, key) inside a chart."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [slot for key in keys for slot in [(value, key), *slots(value[key])]]


def test_a_value_of_the_wrong_kind_anywhere_is_a_graph_error_or_harmless():
    chart = next(chart for chart in map(random_chart, range(50)) if 60 < len(slots(chart)) < 130)
    rng, refused = random.Random(0), 0
    for position in range(len(slots(chart))):
        for wrong in rng.sample([None, True, -1, 10**400, 0.5, "", "*", [], [[]], [None], {}, {"a": []}, [{}]], 4):
            damaged = copy.deepcopy(chart)
            container, key = slots(damaged)[position]
            container[key] = wrong
            try:
                cls = block_type(damaged, "xy")
            except GraphError:
                refused += 1
            else:
                assert run(cls, interpreted, {"x": [1], "y": [0]})["state"][0] >= 0
    assert refused > 100
