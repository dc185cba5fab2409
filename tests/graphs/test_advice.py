"""Graphs that run, but not as they were meant to, get a warning. Sound ones get none."""

import pytest

from stridegraph import Runner, build_graph, load_graph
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


@pytest.mark.parametrize("path", LIBRARY, ids=lambda path: path.stem)
def test_the_shipped_graphs_need_no_advice(path):
    assert load_graph(path).warnings == ()
