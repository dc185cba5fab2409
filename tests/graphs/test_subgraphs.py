"""Subgraphs, `extends`, units and frames."""

import numpy as np
import pytest

from stridegraph import GraphError, Runner, build_graph, load_graph
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import align
from stridegraph.runtime.plan import Plan
from stridegraph.runtime.source import loop_source

FILES = {
    "parts/memory.yaml": """
parameters: {keep: {default: 0.5, minimum: 0, maximum: 1}}
inputs: [value]
blocks:
  old: {type: delay, in: value}
  kept: {type: gain, in: old, params: {gain: $keep}}
outputs: [kept]
""",
    "parts/leaky.yaml": """
parameters: {leak: 0.9}
inputs: {x: {unit: m}}
blocks:
  total: {type: sum, in: [x, memory]}
  memory: {type: memory.yaml, in: total, params: {keep: $leak}}
outputs: {total: total, same: x}
""",
    "nested.yaml": """
inputs: [x]
blocks:
  first: {type: parts/leaky.yaml, in: x}
  second: {type: parts/leaky.yaml, in: {x: first.total}, params: {leak: 0.3}}
outputs: {y: second.total}
""",
    "flat.yaml": """
inputs: [x]
blocks:
  first_total: {type: sum, in: [x, first_memory_kept]}
  first_memory_old: {type: delay, in: first_total}
  first_memory_kept: {type: gain, in: first_memory_old, params: {gain: 0.9}}
  second_total: {type: sum, in: [first_total, second_memory_kept]}
  second_memory_old: {type: delay, in: second_total}
  second_memory_kept: {type: gain, in: second_memory_old, params: {gain: 0.3}}
outputs: {y: second_total}
""",
}
SAMPLES = np.random.default_rng(1).normal(size=60)


@pytest.fixture
def graph_from(tmp_path):
    (tmp_path / "parts").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text("format: 1" + text)

    def load(text, **options):
        (tmp_path / "mine.yaml").write_text("format: 1\n" + text)
        return load_graph(tmp_path / "mine.yaml", **options)

    return load


def filtered(*poles):
    from scipy.signal import lfilter

    return lfilter([1], np.poly(poles), SAMPLES)


def output(graph):
    return Runner(graph, interpret=True).run({"x": SAMPLES})["y"]


def test_a_nested_graph_is_its_flat_form_in_bits_and_in_code(graph_from):
    nested, flat = graph_from("extends: nested.yaml"), graph_from("extends: flat.yaml")
    results = [Runner(graph).run({"x": SAMPLES})["y"] for graph in (nested, flat)]
    assert results[0].tobytes() == results[1].tobytes()
    np.testing.assert_allclose(results[0], filtered(0.9, 0.3), atol=1e-12)
    code = [
        [line for line in loop_source(graph, Plan(graph)).splitlines() if "#" not in line] for graph in (nested, flat)
    ]
    assert code[0] == code[1]


@pytest.mark.parametrize("setting", ["first.leak", "first.memory.keep", "first.memory.kept.gain"])
def test_a_setting_reaches_any_depth(graph_from, setting):
    np.testing.assert_allclose(output(graph_from("extends: nested.yaml", settings={setting: 0.1})), filtered(0.1, 0.3))


def test_a_subgraphs_range_is_enforced(graph_from):
    with pytest.raises(GraphError, match="'keep' must be a number from 0 to 1"):
        graph_from("extends: nested.yaml", settings={"first.leak": 2})


@pytest.mark.parametrize(
    ("change", "poles"),
    [
        ("blocks: {first: {params: {leak: 0.2}}}", (0.2, 0.3)),
        ("blocks: {first.memory.kept: {params: {gain: 0.2}}}", (0.2, 0.3)),
        ("blocks: {second.memory.kept: {type: sum}}", (0.9, 1)),
        ("blocks: {first: null, second: {in: {x: x}}}", (0.3,)),
        ("blocks: {third: {type: parts/leaky.yaml, in: second.total}}\noutputs: {y: third.total}", (0.9, 0.3, 0.9)),
    ],
)
def test_extending(graph_from, change, poles):
    np.testing.assert_allclose(output(graph_from(f"extends: nested.yaml\n{change}")), filtered(*poles), atol=1e-9)


def test_schedules_apply_to_all_inside_and_multiply(graph_from):
    graph = graph_from(
        "extends: nested.yaml\nblocks: {first: {every: 2}, first.memory: {every: 3}, second: {enable: x}}"
    )
    assert [graph.nodes[name].schedule.every for name in ("first.total", "first.memory.old")] == [2, 6]
    assert graph.nodes["first.memory.old"].copies[0].dt_s == 0.06
    assert [str(enable.signal) for enable in graph.nodes["second.memory.old"].schedule.enables] == ["x"]


def test_a_subgraph_resets_as_a_whole(graph_from):
    graph = graph_from("extends: nested.yaml\nblocks: {second: {enable: x, when_disabled: reset, in: {x: x}}}")
    assert list(Runner(graph).run({"x": [1, 1, 0, 1]})["y"]) == [1, 1.3, 0, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("blocks: {a: {type: parts/leaky.yaml, in: a.total}}", "algebraic loop: a.total -> a.total"),
        ("blocks: {a: {type: parts/leaky.yaml, in: a.same}}", "algebraic loop"),
        ("blocks: {a: {type: parts/leaky.yaml}}", "input 'x' is not wired"),
        ("blocks: {a: {type: parts/leeky.yaml}}", "no graph file 'parts/leeky.yaml'"),
        ("blocks: {a: {type: mine.yaml}}", "include or extend itself: mine.yaml -> mine.yaml"),
        ("extends: mine.yaml", "include or extend itself"),
        ("extends: nested.yaml\nblocks: {frist: {every: 2}}", "did you mean 'first'"),
        ("extends: nested.yaml\nblocks: {first.memry: {every: 2}}", "did you mean 'memory'"),
        ("extends: nested.yaml\noutputs: {y: first}", "which output of 'first'"),
        ("extends: nested.yaml\ninputs: {x: {unit: ft}}", "'x' is in ft, but 'first.x' takes m"),
    ],
)
def test_faults(graph_from, text, words):
    with pytest.raises(GraphError, match=words):
        graph_from(text)


def test_a_shipped_graph_is_a_block():
    inputs = {"acc": "a", "gyro": "g"}
    graph = build_graph({"inputs": ["a", "g"], "blocks": {"walk": {"type": "paper", "in": inputs}}})
    assert graph.inputs["a"].size == 3
    recording = simulate_walk(1).recording
    frames = align(recording, 100, ["acc", "gyro"]).chunk(0, 3000)
    alone = Runner(load_graph("paper")).run(frames).tables["track"]
    assert len(alone["time_s"]) > 20
    np.testing.assert_equal(Runner(graph).run({"a": frames["acc"], "g": frames["gyro"]}).tables["walk.track"], alone)


def tagged(gyro, through=None):
    blocks = {"middle": {"in": "rate", **(through or {"type": "delay"})}}
    blocks["attitude"] = {"type": "madgwick", "in": {"acc": "acc", "gyro": "middle"}}
    return build_graph({"inputs": {"acc": None, "rate": {"size": 3, **gyro}}, "blocks": blocks})


def test_a_wrong_unit_or_frame_names_both_ends_even_through_a_delay():
    with pytest.raises(GraphError, match=r"'middle.out' is in deg/s, but 'attitude.gyro' takes rad/s"):
        tagged({"unit": "deg/s"})
    with pytest.raises(
        GraphError, match=r"'middle.out' is in the NED frame, but 'attitude.gyro' takes the sensor frame"
    ):
        tagged({"frame": "NED"})


def test_untagged_converted_and_respelled_signals_pass():
    graphs = [tagged({}), tagged({"unit": "radians / s"}), tagged({"unit": "deg/s"}, {"type": "gain", "unit": "rad/s"})]
    assert [graph.tags[graph.signal("middle")].unit for graph in graphs] == ["", "radians / s", "rad/s"]


def test_the_terms_of_a_sum_must_agree():
    with pytest.raises(GraphError, match="'b' is in ft, but 'a', beside it, is in m"):
        build_graph(
            {"inputs": {"a": {"unit": "m"}, "b": {"unit": "ft"}}, "blocks": {"c": {"type": "sum", "in": ["a", "b"]}}}
        )
