"""History, final states and `priority`, worked out on paper and checked in both forms."""

import pytest

from stridegraph import Runner, build_graph
from stridegraph.errors import GraphError
from tests.statecharts.forms import block_type, generated, interpreted, run

each_form = pytest.mark.parametrize("form", [interpreted, generated])
END = {"name": "end", "final": True}


def commanded(states, *routes, **more):
    """The input's value is the number of the transition to take."""
    moves = [{"source": a, "dest": b, "when": f"x == {number}"} for number, (a, b) in enumerate(routes, 1)]
    return block_type({"states": states, "transitions": moves, **more})


def visited(cls, form, commands):
    leaves, out = cls.chart.root.leaves(), run(cls, form, {"x": commands})
    return " ".join("+".join(leaf.name for leaf in leaves if out[leaf.flag][tick]) for tick in range(len(commands)))


@each_form
@pytest.mark.parametrize(
    ("history", "commands", "expected"),
    [
        (None, [1, 2, 3, 4], "cold hot off wash"),
        ("shallow", [1, 2, 3, 4], "cold hot off cold"),
        ("deep", [1, 2, 3, 4], "cold hot off hot"),
        ("deep", [3, 4], "off wash"),
        ("deep", [1, 2, 3, 5], "cold hot off cold"),
        ("deep", [1, 2, 6, 1], "cold hot wash cold"),
        ("deep", [1, 2, 7], "cold hot hot"),
        ("deep", [1, 2, 8, 3, 4, 1], "cold hot end off wash cold"),
        ("shallow", [1, 8, 7], "cold end wash"),
    ],
)
def test_history(form, history, commands, expected):
    on = {"name": "on", "history": history, "states": ["wash", {"name": "rinse", "states": ["cold", "hot"]}, END]}
    routes = [("wash", "rinse"), ("cold", "hot"), ("on", "off"), ("off", "on"), ("off", "rinse"), ("rinse", "wash")]
    assert visited(commanded([on, "off"], *routes, ("on", "on"), ("rinse", "end")), form, commands) == expected


@each_form
@pytest.mark.parametrize(
    ("commands", "expected"), [([1, 3, 4], "end+b off end+b"), ([1, 2, 3, 4], "end+b end+end off a+b")]
)
def test_regions_resume_unless_all_had_ended(form, commands, expected):
    regions = [{"name": "p", "states": ["a", END]}, {"name": "q", "states": ["b", END]}]
    states = [{"name": "on", "history": "deep", "parallel": regions}, "off"]
    cls = commanded(states, ("a", "p.end"), ("b", "q.end"), ("on", "off"), ("off", "on"))
    assert visited(cls, form, commands) == expected


@each_form
@pytest.mark.parametrize("guard", [{}, {"when": "done()"}])
def test_a_state_is_left_once_all_its_regions_have_ended(form, guard):
    regions = [{"name": "p", "states": ["a", END]}, {"name": "q", "states": ["b", END]}]
    moves = [
        {"source": "a", "dest": "p.end", "when": "x == 1"},
        {"source": "b", "dest": "q.end", "when": "x == 2"},
        {"source": "work", "dest": "over", **guard},
        {"source": "*", "dest": "work", "when": "x == 3"},
    ]
    states = [{"name": "work", "parallel": regions}, {"name": "over", "final": True}]
    cls, commands = block_type({"states": states, "transitions": moves}), [0, 1, 0, 2, 0, 3]
    assert visited(cls, form, commands) == "a+b end+b end+b end+end over over"
    assert run(cls, form, {"x": commands})["done"] == [0, 0, 0, 0, 1, 1]


@each_form
@pytest.mark.parametrize(("priority", "expected"), [("inner_first", "b+d off"), ("outer_first", "off off")])
def test_priority(form, priority, expected):
    regions = [{"name": "p", "states": ["a", "b"]}, {"name": "q", "states": ["c", "d"]}]
    moves = [{"source": a, "dest": b, "when": "x"} for a, b in (("a", "b"), ("c", "d"), ("on", "off"))]
    chart = {"priority": priority, "states": [{"name": "on", "parallel": regions}, "off"], "transitions": moves}
    assert visited(block_type(chart), form, [1, 1]) == expected


@pytest.mark.parametrize(("priority", "expected"), [("inner_first", [0, 0]), ("outer_first", [1, 1])])
def test_inner_transitions_cannot_starve_a_stop_if_outer_ones_come_first(priority, expected):
    def chart(signal, *moves):
        states = [{"name": "run", "states": ["a", "b"]}, "stopped"]
        written = {"priority": priority, "states": states, "transitions": list(moves)}
        return {"type": "statechart", "in": {"stop": signal}, "chart": written}

    stopping = {"source": "run", "dest": "stopped", "when": "stop"}
    blocks = {
        "button": {"type": "step", "params": {"start_s": 0.1}},
        "press": {"type": "edge", "in": "button"},
        "once": chart("press", stopping, {"source": "a", "dest": "b", "when": "after(0.1)"}),
        "held": chart("button", stopping | {"source": "*"}, {"source": "a", "when": "time_s > 0.05"}),
    }
    graph = build_graph({"blocks": blocks, "outputs": {name: f"{name}.in_stopped" for name in ("once", "held")}})
    assert [values[-1] for values in Runner(graph, interpret=True).run(ticks=20).signals.values()] == expected


@pytest.mark.parametrize(
    ("chart", "message"),
    [
        ({"states": ["a"], "priority": "outer"}, "inner_first or outer_first"),
        ({"states": [{"name": "a", "states": ["b"], "history": True}]}, "shallow or deep"),
        ({"states": [{"name": "a", "history": "deep"}]}, "the state that holds"),
        ({"states": [{"name": "a", "parallel": ["b", "c"], "history": "shallow"}]}, "make it deep"),
        ({"states": ["a", {"name": "b", "final": "yes"}]}, "true or false"),
        ({"states": ["a", {"name": "b", "final": True, "states": ["c"]}]}, "no inner states"),
        ({"states": [END, "a"]}, "where to start"),
        ({"states": ["a", END], "transitions": [{"source": "end", "dest": "a"}]}, "no transition starts there"),
        ({"states": ["a", END], "transitions": [{"source": "a", "when": "done()"}]}, "directly in 'a'"),
        ({"states": ["a", END], "transitions": [{"source": "a", "when": "done"}]}, r"write done\(\)"),
    ],
)
def test_faults(chart, message):
    with pytest.raises(GraphError, match=message):
        block_type(chart)
