"""What a chart means, worked out on paper and checked in both forms."""

import math
import subprocess
import sys

import pytest

from stridegraph.errors import InputError
from tests.statecharts.forms import block_type, generated, interpreted, run


@pytest.fixture(params=[interpreted, generated])
def form(request):
    return request.param


def ticks_of(events):
    return [tick for tick, raised in enumerate(events) if raised]


def logged(name, digit, **inner):
    """A state that appends its digit to `entered` and to `exited`."""
    return {
        "name": name,
        "entry": f"entered = entered * 10 + {digit}",
        "exit": f"exited = exited * 10 + {digit}",
        **inner,
    }


def two_regions(*transitions):
    regions = [
        logged("left", 3, states=[logged("a", 5), logged("b", 6)]),
        logged("right", 4, states=[logged("c", 7), logged("d", 8)]),
    ]
    states = [logged("off", 1), logged("on", 2, parallel=regions)]
    return block_type({"variables": {"entered": 0, "exited": 0}, "states": states, "transitions": list(transitions)})


def test_a_level_detector_waits_before_it_falls(form):
    transitions = [
        {"source": "low", "dest": "high", "when": "x > 0.5", "emit": "rise"},
        {"source": "high", "dest": "low", "when": "x < 0.5 and after(0.1)", "name": "fall"},
    ]
    cls = block_type({"initial": "low", "states": ["low", "high"], "transitions": transitions})
    out = run(cls, form, {"x": [0, 1] + [0] * 11 + [math.nan, 1]})
    assert ticks_of(out["rise"]) == ticks_of(out["took_1"]) == [1, 14]
    assert ticks_of(out["took_fall"]) == [11]
    assert out["state"] == [0] + [1] * 10 + [0, 0, 0, 1]
    assert (cls.type_name, cls.fields["state"].labels) == ("statechart", ("low", "high"))


@pytest.mark.parametrize("first_tick", [0, 7, 8_640_003])
@pytest.mark.parametrize(
    ("when", "rate_hz", "period"),
    [("after(0.1)", 100, 10), ("elapsed >= 0.07", 100, 7), ("elapsed > 0.07", 100, 8), ("after(1 / 3)", 30, 10)],
)
def test_timers_are_exact_at_tick_boundaries(form, first_tick, when, rate_hz, period):
    cls = block_type({"states": ["a"], "transitions": [{"source": "a", "dest": "a", "when": when}]})
    out = run(cls, form, {"x": [0] * 200}, times_s=[(first_tick + tick) / rate_hz for tick in range(200)])
    assert ticks_of(out["took_1"]) == list(range(period, 200, period))


def test_a_timer_counts_seconds_in_its_own_state_however_seldom_the_chart_runs(form):
    transitions = [{"source": "a", "dest": "b"}, {"source": "outer", "dest": "done", "when": "after(1)"}]
    cls = block_type({"states": [{"name": "outer", "states": ["a", "b"]}, "done"], "transitions": transitions})
    assert run(cls, form, {"x": [0] * 4}, times_s=[5, 5.2, 5.99, 6])["state"] == [1, 1, 1, 2]


def test_exit_then_action_then_entry(form):
    states = [{"name": "a", "entry": "n = 1", "exit": "n = n * 10 + 2"}, {"name": "b", "entry": "n = n * 10 + 5"}]
    move = {"source": "a", "dest": "b", "when": "x", "do": ["n *= 10; n += 3", "n = n * 10 + 4"]}
    cls = block_type({"variables": {"n": 0}, "states": states, "transitions": [move]})
    assert run(cls, form, {"x": [0, 1]})["n"] == [1, 12345]


def test_inner_transitions_come_first_then_file_order_and_one_a_tick(form):
    transitions = [
        {"source": "*", "dest": "done"},
        {"source": "a", "dest": "b"},
        {"source": "a", "dest": "c"},
        {"source": "outer.b", "dest": "c"},
    ]
    cls = block_type({"states": [{"name": "outer", "states": ["a", "b", "c"]}, "done"], "transitions": transitions})
    assert run(cls, form, {"x": [0] * 3})["state"] == [1, 2, 3]


def test_during_skips_the_ticks_of_entry_and_exit_but_not_internal_transitions(form):
    transitions = [
        {"source": "a", "when": "x == 1", "do": "n += 100"},
        {"source": "a", "dest": "a", "when": "x == 2"},
        {"source": "a", "dest": "b", "when": "x == 3"},
    ]
    cls = block_type(
        {"variables": {"n": 0}, "states": [{"name": "a", "during": "n += 1"}, "b"], "transitions": transitions}
    )
    assert run(cls, form, {"x": [0, 0, 1, 2, 0, 3, 0]})["n"] == [0, 1, 102, 102, 103, 103, 103]


def test_entering_one_region_enters_the_others_and_leaving_one_leaves_all(form):
    cls = two_regions(
        {"source": "off", "dest": "d", "when": "x == 1"},
        {"source": "off", "dest": "on", "when": "x == 2"},
        {"source": "a", "dest": "off", "when": "x == 3"},
        {"source": "d", "dest": "c", "when": "x == 3"},
    )
    out = run(cls, form, {"x": [1, 3, 2]})
    assert out["entered"] == [123458, 1234581, 123458123457]
    assert out["exited"] == [1, 158342, 1583421]
    assert not any(out["took_4"])


def test_each_region_moves_once_and_sees_the_events_of_earlier_ones(form):
    cls = two_regions(
        {"source": "off", "dest": "on"},
        {"source": "on", "dest": "off"},
        {"source": "c", "dest": "d", "when": "go and in_on_left_b"},
        {"source": "a", "dest": "b", "do": "emit(go)"},
    )
    out = run(cls, form, {"x": [0] * 3})
    assert [ticks_of(out[f"took_{number}"]) for number in (1, 2, 3, 4)] == [[0], [2], [1], [1]]


def test_a_transition_to_an_inner_state_keeps_its_source_and_the_other_regions(form):
    cls = two_regions({"source": "off", "dest": "on"}, {"source": "on", "dest": "b"})
    out = run(cls, form, {"x": [0] * 3})
    assert (out["entered"][-1], out["exited"][-1]) == (12345766, 156)


def test_source_grows_with_the_sum_of_the_regions():
    def line_count(regions):
        parallel = [{"name": f"r{index}", "states": ["a", "b"]} for index in range(regions)]
        moves = [{"source": f"r{index}.a", "dest": f"r{index}.b", "when": "x"} for index in range(regions)]
        return block_type({"parallel": parallel, "transitions": moves}).generated_kernel()[1]().count("\n")

    assert line_count(30) < 3.1 * line_count(10)


def test_parameters_are_data(form):
    def make(limit, when='x > limit and mode in ("best", "saving") and wanted'):
        parameters = {"limit": limit, "wanted": True, "mode": {"choices": ["best", "saving", "off"]}}
        return block_type({"parameters": parameters, "states": ["a"], "transitions": [{"source": "a", "when": when}]})

    settings = [{}, {"limit": 3}, {"mode": "saving"}, {"mode": "off"}, {"wanted": False}]
    assert [run(make(1), form, {"x": [2]}, given)["took_1"][0] for given in settings] == [1, 0, 1, 0, 0]
    assert make(1).generated_kernel()[0] == make(2).generated_kernel()[0] != make(1, "x > 1").generated_kernel()[0]


def test_an_indexed_input_is_a_vector_that_must_be_long_enough(form):
    cls = block_type({"states": ["a"], "transitions": [{"source": "a", "when": "x[2] > x[0]"}]})
    block = cls.create(input_sizes={"x": 3})
    block.x = (1, 5, 2)
    form(cls)(block)
    assert block.took_1
    with pytest.raises(InputError, match=r"x\[2\] is out of range.*size 2"):
        cls.create(input_sizes={"x": 2})


def test_making_a_block_imports_nothing_slow():
    script = """if True:
        import sys
        from stridegraph.errors import Place
        from stridegraph.located import locate
        from stridegraph.statecharts import chart_block
        block = chart_block(locate({"states": ["a"]}, Place()), [])
        block.create(), block.generated_kernel()
        print(sorted({"transitions", "numba", "scipy"} & set(sys.modules)))
    """
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
