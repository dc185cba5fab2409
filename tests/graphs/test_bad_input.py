"""Files that are odd, hostile or too large."""

import copy
import random

import pytest

from stridegraph import GraphError, InputError, Runner, build_graph, load_graph
from tests.runtime.random_graphs import random_graph

TEXT = (
    "format: 1  # 20 °C\ndescription: Größe\nblocks:\n  one: {type: constant, params: {value: 1e-3}}\noutputs: [one]\n"
)
ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 9)}]\n" for level in range(1, 30)
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, newline):
    (tmp_path / "g.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    graph = load_graph(tmp_path / "g.yaml")
    assert (graph.description, graph.nodes["one"].parameters, graph.nodes["one"].place.line) == (
        "Größe",
        {"value": 0.001},
        4,
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        ("just words", "not a graph"),
        ("blocks: {}", "add the line 'format: 1'"),
        ("format: 2\nnew_key: 1", "format 2 is newer .* upgrade"),
        ("format: 1\nrate_hz: 0", "'rate_hz' must be"),
        ("format: 1\n", "no blocks"),
        ("format: 1\n---\nformat: 1", "one document"),
        (ALIASES, "aliases are expanded"),
        ("a: &a [*a]", "complete anchor"),
        ("[" * 100_000, "nested more than"),
        ("#" * 1_000_001, "at most 1,000,000 bytes"),
        ("format: !!python/object/apply:os.getcwd []", "tags .* are not allowed"),
        ("format: 1\nblocks:\n" + "".join(f" b{n}: {{type: sine}}\n" for n in range(2001)), "at most 2,000 blocks"),
        ("\x89PNG\0\0\0", "not text"),
    ],
    ids=lambda value: value[:20].encode("unicode_escape").decode(),
)
def test_refusals(tmp_path, content, words):
    (tmp_path / "g.yaml").write_text(content)
    with pytest.raises(GraphError, match=words):
        load_graph(tmp_path / "g.yaml")


@pytest.mark.parametrize(("width", "depth", "words"), [(1, 30, "at most 16 levels"), (10, 12, "at most 2,000 blocks")])
def test_subgraphs_cannot_explode(tmp_path, width, depth, words):
    for level in range(depth):
        kind = f"g{level + 1}.yaml" if level < depth - 1 else "sine"
        (tmp_path / f"g{level}.yaml").write_text(
            "format: 1\nblocks:\n" + "".join(f" b{n}: {{type: {kind}}}\n" for n in range(width))
        )
    with pytest.raises(GraphError, match=words):
        load_graph(tmp_path / "g0.yaml")


def test_buffers_cannot_fill_the_memory():
    line = {"type": "delay", "in": "x", "params": {"ticks": 1_000_000}}
    with pytest.raises(GraphError, match="buffers may hold at most"):
        build_graph({"inputs": {"x": {"size": 256}}, "blocks": {"line": line}})


@pytest.mark.parametrize("name", ["a b", "a\nimport os", "a\n", "__class__", "a;b", "1a", "é", "x" * 65, ""])
@pytest.mark.parametrize("where", ["blocks", "inputs", "outputs", "tables", "parameters"])
def test_a_name_that_is_not_plain_is_refused(name, where):
    entry = {"blocks": {"type": "sine"}, "inputs": None, "outputs": "ok", "tables": {"trigger": "x"}, "parameters": 1}
    content = {"inputs": {"x": None}, "blocks": {"ok": {"type": "sine"}}}
    content[where] = {**content.get(where, {}), name: entry[where]}
    with pytest.raises(GraphError, match="cannot be the name"):
        build_graph(content)


def test_names_that_mean_something_to_python_or_the_loop_are_just_names():
    names = ["lambda", "None", "g", "tick", "clock", "clock_", "has_nan", "view", "shape", "ndim", "a_gate", "a"]
    blocks = {name: {"type": "constant", "params": {"value": number}, "every": 2} for number, name in enumerate(names)}
    assert Runner(build_graph({"blocks": blocks, "outputs": names})).step() == dict(zip(names, range(12), strict=True))


def test_any_value_in_any_place_loads_or_is_refused_in_words():
    junk = [None, True, -1, 10**400, 1.5, float("nan"), "", "$x", "b1.", "x[999]", [], [[]], [None], {}, {"a": {}}]
    chance, refused = random.Random(0), 0
    whole = random_graph(3, count=6) | {"parameters": {"p": {"default": 1, "minimum": 0}}, "rate_hz": 50, "format": 1}
    for _ in range(1500):
        holder = content = copy.deepcopy(whole)
        while True:
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key]) or chance.random() < 0.25:
                break
            holder = holder[key]
        holder[key] = chance.choice(junk)
        try:
            build_graph(content)
        except InputError as error:
            assert str(error)
            refused += 1
    assert refused > 750
