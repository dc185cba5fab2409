"""Graphs that run, but not as they were meant to, get a warning. Sound ones get none."""

import pytest

from stridegraph import InputError, Runner, build_graph, load_graph
from stridegraph.graphs import library_index

LIBRARY = sorted((library_index.find_graph("auto").parent).rglob("*.yaml"))
PRESSES = {"wave": {"type": "sine", "params": {"phase_rad": -0.2}}, "press": {"type": "edge", "in": "wave"}}


def counting(every=10, **blocks):
    count = {"type": "counter", "trigger": "press", "every": every}
    return build_graph({"blocks": {**PRESSES, **blocks, "count": count}, "outputs": ["count"]})


@pytest.mark.parametrize(
    ("graph", "loses"),
    [
        (counting(), True),
        (counting(every=1), False),
        (counting(press=PRESSES["press"] | {"every": 20}), False),
        (counting(press=PRESSES["press"] | {"every": 4}), True),
    ],
)
def test_a_block_is_warned_exactly_if_it_loses_events(graph, loses):
    runner = Runner(graph, interpret=True)
    assert (runner.run(ticks=330).signals["count"][-1] < 4) == loses
    assert len(runner.warnings) == loses
    assert all("'count'" in text and "'press.out'" in text and "counter" in text for text in runner.warnings)


def test_an_event_is_followed_through_a_formula():
    both = {"type": "expression", "expression": "a and true", "in": {"a": "press"}}
    (warning,) = build_graph(
        {"blocks": {**PRESSES, "both": both, "slow": {"type": "hold", "in": "both", "every": 3}}}
    ).warnings
    assert "'slow'" in warning and "'press.out'" in warning


@pytest.mark.parametrize(
    ("schedule", "wired", "seen"),
    [
        ({}, "press", 4),
        ({"every": 10}, "press", 0),
        ({"every": 10}, "on_beat", 4),
        ({"every": 10}, "late", 0),
        ({"trigger": "other"}, "press", 0),
        ({"trigger": ["other", "press"]}, "press", 4),
    ],
)
def test_a_chart_is_warned_exactly_if_it_misses_presses(schedule, wired, seen):
    moves = [{"source": "ready", "when": "press", "do": "presses += 1"}]
    chart = {"variables": {"presses": 0}, "states": ["ready"], "transitions": moves}
    blocks = {
        "on_beat": PRESSES["press"] | {"every": 10},
        "late": {"type": "delay", "in": "on_beat"},
        "other": PRESSES["press"] | {"params": {"threshold": 0.5}},
        "panel": {"type": "statechart", "in": {"press": wired}, "chart": chart, **schedule},
    }
    runner = Runner(build_graph({"blocks": PRESSES | blocks, "outputs": ["panel.presses"]}), interpret=True)
    assert runner.run(ticks=330)["presses"][-1] == seen
    assert ["'panel'" in text and "misses the events" in text for text in runner.warnings] == [True] * (not seen)


@pytest.mark.parametrize("path", LIBRARY, ids=lambda path: path.stem)
def test_the_shipped_graphs_need_no_advice(path):
    assert load_graph(path).warnings == ()


@pytest.mark.parametrize(
    ("text", "doubted"), [("x^2 + 1", True), ("2 ^ x", True), ("x ^ 0x2", False), ("x ^ 255", False)]
)
def test_a_caret_that_looks_like_a_power_is_doubted(text, doubted):
    blocks = {"x": {"type": "constant"}, "y": {"type": "expression", "in": "x", "expression": text}}
    assert any("** for a power" in each for each in build_graph({"blocks": blocks}).warnings) == doubted
    setting = {
        "parameters": {"x": 6},
        "blocks": {"k": {"type": "constant", "params": {"value": text.replace("x", "$x", 1)}}},
    }
    if doubted:
        with pytest.raises(InputError, match="for a power"):
            build_graph(setting)
    else:
        assert build_graph(setting).nodes["k"].copies[0].value == eval(text, {"x": 6})


def test_a_count_may_be_off_by_rounding():
    blocks = {"x": {"type": "constant"}, "late": {"type": "delay", "in": "x", "params": {"ticks": "0.07 * 100"}}}
    assert build_graph({"blocks": blocks}).nodes["late"].copies[0].ticks == 7
