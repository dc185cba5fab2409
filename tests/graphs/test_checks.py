"""Every fault is reported with its file, its line and a way out."""

import pytest

from stridegraph import GraphError, InputError, build_graph, load_graph
from stridegraph.graphs import parse_settings

HEAD = "format: 1\ninputs: [x]\nblocks:\n"


def problems_of(tmp_path, text, **options):
    path = tmp_path / "g.yaml"
    path.write_text(text)
    with pytest.raises(GraphError) as caught:
        load_graph(path, **options)
    return caught.value.problems


@pytest.mark.parametrize(
    ("blocks", "line", "words"),
    [
        ("  a: {type: gian, in: x}", 4, ["unknown block type 'gian'", "did you mean 'gain'"]),
        ("  a: {type: gain, in: {valeu: x}}", 4, ["unknown input port 'valeu'", "did you mean 'value'"]),
        ("  a: {type: gain, in: x}\n  b: {type: gain, in: a.ot}", 5, ["no output port 'ot'", "did you mean 'out'"]),
        ("  half: {type: gain, in: x}\n  b: {type: gain, in: halv}", 5, ["'halv'", "did you mean 'half'"]),
        ("  a:\n    type: gain\n    in: x\n    params:\n      gian: 2", 8, ["parameter 'gian'", "did you mean 'gain'"]),
        ("  a: {type: gain}", 4, ["input 'value' is not wired"]),
        ("  a: {type: gain, in: x, parms: {}}", 4, ["'parms'", "did you mean 'params'"]),
        ("  a: {type: gain, in: x}\n  a: {type: gain, in: x}", 5, ["duplicate key 'a'", "line 4"]),
        ("  a: {type: sum, in: [x, c]}\n  b: {type: gain, in: a}\n  c: {type: gain, in: b}", 4, ["a -> b -> c -> a"]),
        ("  a: {type: gain, in: a}", 4, ["algebraic loop: a -> a"]),
        (
            "  a: {type: constant, params: {value: [1, 2]}}\n  b: {type: constant, params: {value: [1, 2, 3]}}\n"
            "  c: {type: sum, in: [a, b]}",
            6,
            ["shape mismatch", "takes 3 numbers", "'a.out' has 2"],
        ),
        ("  a: {type: constant}\n  b: {type: madgwick, in: {acc: a, gyro: x}}", 5, ["shape mismatch", "'acc' takes 3"]),
        ("  a: {type: constant}\n  b: {type: gain, in: 'a[1]'}", 5, ["out of range"]),
        ("  a: {type: gain, in: x[1]}", 4, ["in quotes"]),
        ("  a: {type: gain, in: x, params: {gain: big}}", 4, ["must be a number, not 'big'"]),
        ("  a: {type: gain, in: x, params: {gain: .nan}}", 4, ["must be a number"]),
        ("  a: {type: gain, in: x, params: {gain: true}}", 4, ["must be a number"]),
        ("  a: {type: delay, in: x, params: {ticks: 0}}", 4, ["from 1 to"]),
        ("  a: {type: delay, in: x, params: {ticks: 1.5}}", 4, ["whole number"]),
        ("  a: {type: sum, in: [x, x], params: {signs: [1]}}", 4, ["'signs' has 1 entries"]),
        ("  a: {type: gain, in: x}\n  b: {type: counter, trigger: a}", 5, ["'a.out' is not an event"]),
        ("  a: {type: gain, in: x, every: 0}", 4, ["'every' must be a whole number"]),
        ("  a: {type: gain, in: [x, x]}", 4, ["gives 2 signal"]),
        ("  a: {type: gain, in: 3}", 4, ["`constant`"]),
        ("  x: {type: constant}", 4, ["an input has the same name"]),
        ("  a: {in: x}", 4, ["needs a 'type'"]),
        ("  a: gain", 4, ["must be a map"]),
        ("\ta: {type: gain}", 4, ["spaces, not tabs"]),
    ],
)
def test_a_fault_names_its_line_and_cause(tmp_path, blocks, line, words):
    (problem,) = problems_of(tmp_path, HEAD + blocks + "\n")
    assert str(problem).startswith(f"{tmp_path / 'g.yaml'}:{line}: ")
    assert all(word in problem.message for word in words), problem.message


def test_all_faults_are_reported_at_once_and_none_twice(tmp_path):
    text = HEAD + "  a: {type: gian, in: x}\n  b: {type: gain, in: a}\n  c: {type: gain}\noutputs: {y: d}\n"
    assert [problem.place.line for problem in problems_of(tmp_path, text)] == [4, 6, 7]


def test_a_setting_for_no_parameter_names_the_nearest(tmp_path):
    (problem,) = problems_of(tmp_path, HEAD + "  a: {type: gain, in: x}\n", settings={"a.gian": 2})
    assert "did you mean 'a.gain'" in problem.message


def test_the_network_has_a_vertex_for_each_block_and_an_edge_for_each_wire():
    graph = build_graph(HEAD + "  old: {type: delay, in: total}\n  total: {type: sum, in: [x, old]}\n")
    assert sorted(graph.network.edges(data="delayed")) == [
        ("old", "total", False),
        ("total", "old", True),
        ("x", "total", False),
    ]


def test_sizes_settle_around_a_feedback_loop():
    graph = build_graph(
        HEAD + "  old: {type: delay, in: total}\n  total: {type: sum, in: [x, old]}\n", input_sizes={"x": 3}
    )
    assert graph.size(graph.signal("old")) == 3


def test_an_input_takes_the_size_that_its_reader_needs():
    graph = build_graph(HEAD + "  a: {type: gain, in: x}\n  b: {type: madgwick, in: {acc: a, gyro: a}}\n")
    assert graph.inputs["x"].size == 3


def test_settings_read_as_yaml_1_2():
    given = ["a.b=1e-3", "gnss=off", "c.d=[1, 2]", "e.f=true", "g=010"]
    assert parse_settings(given) == {"a.b": 0.001, "gnss": "off", "c.d": [1, 2], "e.f": True, "g": 10}
    with pytest.raises(InputError, match=r"BLOCK\.PARAMETER=VALUE"):
        parse_settings(["a.b"])
