import random

import pytest

from stridegraph import build_graph, load_graph
from stridegraph.errors import InputError
from stridegraph.views.diagram import chart_svg, graph_svg
from stridegraph.views.diagram.chart_drawing import draw_chart
from tests.statecharts.forms import block_type
from tests.views.diagram.geometry import check_chart, having


def drawn(chart):
    graph = build_graph({"inputs": ["x"], "blocks": {"c": {"type": "statechart", "in": "x", "chart": chart}}})
    return check_chart(chart_svg(graph, "c"))


def words(group):
    return " ".join(node.text for node in group.iter() if node.tag.endswith("text"))


@pytest.mark.parametrize("name", ["steps.gait", "heading.carry", "receiver.power", "sensors"])
def test_shipped_charts_show_every_state_and_guard(name):
    graph = load_graph("auto")
    chart, root = graph.nodes[name].kind.chart, check_chart(graph_svg(graph, name))
    assert [state.get("data-name") for state in having(root, "state")] == [state.path for state in chart.states]
    assert len(having(root, "initial")) == sum(bool(state.initial) for state in chart.root.walk())
    assert len(having(root, "transition")) == sum(len(move.sources) for move in chart.transitions if move.dest)
    assert all(f"[{move.guard_text}]" in words(root) for move in chart.transitions)


def test_regions_are_dashed_and_internal_transitions_stand_in_their_state():
    root = drawn(
        {
            "parallel": [{"name": "a", "states": ["p", "q"]}, {"name": "b", "states": ["r"]}],
            "transitions": [{"source": "r", "when": "x < 1", "emit": "low"}, {"source": "*", "when": "x > 9"}],
        }
    )
    states = {state.get("data-name"): state for state in having(root, "state")}
    assert [name for name, state in states.items() if having(state, "region")] == ["a", "b"]
    assert words(states["b.r"]) == "r [x < 1] / emit(low)"
    assert "[x > 9]" in words(root)
    assert not having(root, "transition")


def test_history_final_states_and_coverage_are_marked():
    held = [{"name": "p", "history": "shallow", "states": ["q"]}, {"name": "end", "final": True}]
    moves = [{"source": "p", "dest": "end", "when": "x"}, {"source": "on", "dest": "off"}]
    chart = {"priority": "outer_first", "states": [{"name": "on", "history": "deep", "states": held}, "off"]}
    root = check_chart(draw_chart(block_type(chart | {"transitions": moves}).chart, "c", [1, 1, 1, 1200, 0, 1200, 0]))
    states = {state.get("data-name"): state for state in having(root, "state")}
    assert [words(states[name]) for name in ("on", "on.p")] == ["on H* entered once", "p H entered once"]
    assert [name for name, state in states.items() if having(state, "final")] == ["on.end"]
    assert [words(each) for each in having(root, "missed")] == ["off never entered", "[done()] never taken"]
    assert "taken 1,200 times" in words(root) and "Outer transitions come first" in words(root)


@pytest.mark.parametrize("seed", range(25))
def test_arrows_between_any_two_states_meet_no_other(seed):
    chance = random.Random(seed)
    states = [
        "a",
        {"name": "b", "initial": "d", "states": ["c", {"name": "d", "states": ["e", "f"]}]},
        {"name": "g", "parallel": [{"name": "h", "states": ["i", "j"]}, {"name": "k", "states": ["l"]}]},
    ]
    pairs = [chance.choices("abcdefgijl", k=2) for _ in range(10)]
    pairs = [pair for pair in pairs if set(pair) not in ({"i", "l"}, {"j", "l"})]
    moves = [{"source": source, "dest": dest, "when": "x > 1"} for source, dest in pairs]
    root = drawn({"states": states, "transitions": moves})
    assert [[move.get("data-source")[-1], move.get("data-dest")[-1]] for move in having(root, "transition")] == pairs


def test_a_block_that_is_no_chart_is_refused():
    with pytest.raises(InputError, match="no statechart 'kalman'"):
        chart_svg(load_graph("paper"), "kalman")
