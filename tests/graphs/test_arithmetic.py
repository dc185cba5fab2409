"""Arithmetic in parameters, wherever a parameter can be given."""

import math

import pytest
from jsonschema import Draft7Validator

import stridegraph
from stridegraph import Runner, build_graph, load_graph
from stridegraph.errors import GraphError
from stridegraph.graphs.schema import graph_schema

PARAMETERS = {
    "twice": "2 * $half",
    "half": {"default": 1.5, "minimum": 0},
    "lambda": 4,
    "gains": [1, "1 / 4"],
    "turn": "2 * pi",
    "on": True,
    "unset": None,
    "mode": {"default": "fast", "choices": ["fast", "slow"]},
}


def document(value, kind="constant", name="value", **parameters):
    blocks = {"it": {"type": kind, "params": {name: value}} | ({"in": "x"} if kind == "saturation" else {})}
    inputs = ["x"] if kind == "saturation" else []
    return {"format": 1, "parameters": PARAMETERS | parameters, "inputs": inputs, "blocks": blocks, "outputs": ["it"]}


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(graph_schema())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * $half", 3),
        ("-$twice ** 2", -9),
        ("sqrt($lambda) + $turn", 2 + math.tau),
        ("$turn", math.tau),
        ("1 / 3", 1 / 3),
        ("$gains * $lambda", [4, 1]),
        (["$gains[1]", "pi", 7], [0.25, math.pi, 7]),
        ("5 if $on and $mode == 'fast' else 6", 5),
        ("$half > 1", 1),
        ("1 << $lambda", 16),
    ],
)
def test_values(text, expected, validator):
    assert build_graph(document(text)).nodes["it"].parameters["value"] == expected
    assert validator.is_valid(document(text))


def test_what_is_not_set_stays_so_and_whole_numbers_fit():
    assert build_graph(document("-$unset", "saturation", "lower")).nodes["it"].parameters["lower"] is None
    assert build_graph(document("2 * $half", "noise", "seed")).nodes["it"].copies[0].seed == 3


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("2 * $halve", {}, "did you mean 'half'"),
        ("2 * half", {}, r"write \$half"),
        ("$lambda * half", {}, r"write \$half"),
        ("1 / ($lambda - 4)", {}, r"comes to inf, with \$lambda = 4"),
        ("sqrt(-$half)", {}, "comes to nan"),
        ("$half * time_s", {}, "the clock"),
        ("$half *", {}, "cannot read"),
        ("$gains[2]", {}, "no element 2"),
        ("$gains + $three", {"three": [1, 2, 3]}, "differ in length"),
        ("2 * $word", {"word": "long"}, "arithmetic needs a number"),
        ("__import__('os').getpid() + $half", {}, "not allowed"),
        (1, {"a": "$b + 1", "b": "$a"}, "a -> b -> a"),
        (1, {"low": {"default": "-$half", "minimum": 0}}, "not -1.5"),
        (1, {f"p{index}": f"$p{index + 1} + 1" for index in range(500)} | {"p500": 0}, "50 deep"),
    ],
)
def test_faults(text, parameters, message):
    with pytest.raises(GraphError, match=message):
        build_graph(document(text, **parameters))


def test_through_subgraphs_settings_and_a_sweep(tmp_path):
    (tmp_path / "inner.yaml").write_text(
        "format: 1\nparameters: {k: 1, squared: $k ** 2}\n"
        "blocks: {it: {type: constant, params: {value: $squared + $k}}}\noutputs: [it]"
    )
    path = tmp_path / "outer.yaml"
    path.write_text("format: 1\nparameters: {k: 2}\nblocks: {a: {type: inner.yaml, params: {k: 3 * $k}}}\noutputs: [a]")
    runner = Runner(load_graph(path), interpret=True)
    found = [runner.step()["a"]]
    for name, value in (("k", "1 / 3"), ("a.k", "30 * $k"), ("a.it.value", "-$k")):
        runner.set(name, value)
        found.append(runner.step()["a"])
    assert found == [42, 2, 110, -10]
    done = stridegraph.sweep(graph=path, duration_s=0.01, vary=["k=1,2*1", "a.k=$k,$k+1"], workers=1)
    assert done.table["final_a"].tolist() == [2, 6, 6, 12]
