import random
import subprocess
import sys
from pathlib import Path

import pytest

from stridegraph import build_graph, load_graph
from stridegraph.errors import GraphError, InputError
from stridegraph.graphs.library_index import LIBRARY
from stridegraph.views.diagram import document_svg, graph_svg
from tests.views.diagram.geometry import check_graph, having, parse, rectangle

EXAMPLES = Path(__file__).parents[3] / "examples"
SMALL = """format: 1
inputs: {acc: {size: 3}, go: {}}
blocks:
  scaled: {type: gain, in: acc, every: 10, description: "</title><script>a & b</script> \\x01"}
  watch:
    type: statechart
    in: {x: "scaled[2]"}
    chart: {states: [low, high], transitions: [{source: low, dest: high, when: x > 1, emit: rose}]}
  total: {type: sum, in: ["acc[0]", kept], trigger: watch.rose, enable: go}
  kept: {type: delay, in: total}
  start: {type: parts/walk_start.yaml, in: total}
outputs: {total: total, whole: scaled}
tables:
  watch: {trigger: start.known, columns: {value: total}}
"""


def blocks(root):
    return {(block.get("data-kind"), block.get("data-name")): block for block in having(root, "block")}


def wires(root):
    return {tuple(wire.get(f"data-{key}") for key in ("signal", "to", "port")): wire for wire in having(root, "wire")}


def ports(block, side):
    return {port.get("data-port"): port for port in having(block, "port") if port.get("data-side") == side}


def tangle(count, seed):
    """Sums that read earlier blocks, and delays that read any."""
    chance, made = random.Random(seed), {"b0": {"type": "gain", "in": "x"}}
    for number in range(1, count):
        earlier = [f"b{chance.randrange(number)}" for _ in range(chance.randint(1, 3))]
        delay = {"type": "delay", "in": f"b{chance.randrange(count)}"}
        made[f"b{number}"] = delay if chance.random() < 0.2 else {"type": "sum", "in": earlier}
    return build_graph({"inputs": ["x"], "blocks": made, "outputs": {"y": f"b{count - 1}"}})


@pytest.mark.parametrize(
    "path",
    [*sorted(LIBRARY.rglob("*.yaml")), EXAMPLES / "pid_loop.yaml", EXAMPLES / "thermostat.yaml"],
    ids=lambda path: path.stem,
)
def test_shipped_graphs_are_drawn_cleanly(path):
    graph = load_graph(path)
    root = check_graph(graph_svg(graph))
    assert {name for kind, name in blocks(root) if kind in ("block", "subgraph", "chart")} == set(graph.top.members)
    assert not having(root, "dangling")


@pytest.mark.parametrize("seed", range(20))
def test_tangled_graphs_are_drawn_cleanly(seed):
    graph = tangle(25, seed)
    root = check_graph(graph_svg(graph))
    assert len(having(root, "wire")) == 1 + sum(len(node.sources()) for node in graph.nodes.values())


def test_boxes_ports_and_wires_say_what_they_are():
    root = check_graph(document_svg(SMALL, "small.yaml"))
    drawn, wired = blocks(root), wires(root)
    assert {kind for kind, _ in drawn} == {"input", "block", "chart", "subgraph", "output", "table"}
    assert drawn["block", "kept"].get("data-line") == "10"
    assert "every 10 ticks" in [text.text for text in having(drawn["block", "scaled"], "note")]
    assert {"trigger", "enable"} < set(ports(drawn["block", "total"], "in"))
    assert "spare" in ports(drawn["block", "kept"], "in")["trigger"].get("class")
    assert set(ports(drawn["chart", "watch"], "out")) == {"state", "rose", "in_low", "in_high", "took_1"}
    assert {key for key, wire in wired.items() if wire.get("data-kind") == "event"} == {
        ("watch.rose", "total", "trigger"),
        ("start.known", "tables.watch", "trigger"),
    }
    assert {key[:2] for key, wire in wired.items() if "vector" in wire.get("class")} == {
        ("acc", "scaled"),
        ("scaled", "outputs"),
    }
    lefts = [rectangle(block)[0] for (kind, name), block in drawn.items() if kind in ("block", "chart")]
    assert lefts == sorted(set(lefts))


def test_text_stays_text():
    root = parse(document_svg(SMALL, '"><b>.yaml'))
    assert root.get("aria-label") == '"><b>'
    assert "</title><script>a & b</script>" in "".join(root.itertext())
    assert not any(node.tag.endswith("script") for node in root.iter())


def test_inside_a_subgraph_names_are_its_own():
    graph = load_graph("paper")
    assert ("gait.step", "outputs", "step") in wires(check_graph(graph_svg(graph, "steps")))
    with pytest.raises(InputError, match=r"did you mean 'steps\.gait'"):
        graph_svg(graph, "steps.gate")


def test_a_faulty_graph_keeps_its_boxes_and_wires():
    text = """
colour: red
blocks:
  odd: {type: "<nothing>", in: [a]}
  a: {type: gain}
  b: {type: gain, in: odd.left}
  c: {type: gain, in: nowhere}
  d: {type: gain, in: d}
"""
    root = check_graph(document_svg(text, "faulty.yaml"))
    assert [block.get("data-type") for block in having(root, "unknown")] == ["<nothing>"]
    assert [wire.get("data-signal") for wire in having(root, "dangling")] == ["nowhere"]
    assert {key[:2] for key in wires(root)} == {("a", "odd"), ("odd.left", "b"), ("nowhere", "c"), ("d", "d")}
    assert "value" in ports(blocks(root)["block", "a"], "in")


@pytest.mark.parametrize("junk", ["null", "3", "[1, [2]]", "{a: {b: 1}, 2: 3}", "'a b'"])
def test_any_value_in_any_place_is_drawn(junk):
    keys = ("format", "extends", "rate_hz", "parameters", "inputs", "blocks", "outputs", "tables")
    texts = [junk, *(f"{key}: {junk}" for key in keys), f"blocks: {{a: {junk}}}", f"tables: {{a: {junk}}}"]
    texts += [f"blocks: {{a: {{type: gain, {key}: {junk}}}}}" for key in ("in", "trigger", "enable", "every", "params")]
    texts += [f"blocks: {{a: {{type: {kind}, in: {junk}}}}}" for kind in (junk, "sum", "statechart", "paper")]
    texts += [f"tables: {{a: {{trigger: {junk}, columns: {junk}}}}}", f"extends: paper\nblocks: {{steps: {junk}}}"]
    for text in texts:
        assert having(parse(document_svg(text, "junk.yaml")), "key"), text


def test_text_that_is_not_yaml_is_refused():
    with pytest.raises(GraphError, match=r"broken\.yaml"):
        document_svg("blocks: {a: [", "broken.yaml")


def test_a_large_graph_names_its_longest_wires():
    svg = graph_svg(tangle(500, 1))
    root = parse(svg)
    assert len(having(root, "block")) == 502
    assert 0 < len(having(root, "tagged")) < len(having(root, "wire")) / 2
    assert len(svg) < 2_000_000


def test_another_process_draws_the_same():
    command = [sys.executable, "-m", "stridegraph", "draw", "paper"]
    assert subprocess.check_output(command, text=True).strip() == graph_svg(load_graph("paper"))
