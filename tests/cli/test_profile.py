import ast
import json

import pytest

from stridegraph.cli import main

GRAPH = """
format: 1
blocks:
  wave: {type: sine}
  twice: {type: expression, in: [wave], expression: 2 * wave}
  old: {type: delay, in: twice, every: 4}
outputs: [old]
"""


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.yaml").write_text(GRAPH)

    def call(*words):
        with pytest.raises(SystemExit) as ended:
            main(list(words))
        return ended.value.code, *capsys.readouterr()

    return call


def test_json_table_trace_and_baseline(command, tmp_path):
    options = ("profile", "--graph", "g.yaml", "--duration", "10")
    code, out, _ = command(*options, "--json", "--save", "saved.json", "--trace", "trace.json")
    profile = json.loads(out)
    assert (code, profile["ticks"], profile["blocks"]["old"]["calls"]) == (0, 1000, 250)
    assert {"reading", "compiling", "running", "writing"} <= set(profile["phases_s"])
    assert "wave" in {event["name"] for event in json.loads((tmp_path / "trace.json").read_text())["traceEvents"]}
    for factor, expected, words in [(1000, 0, "No regression"), (0.001, 1, "REGRESSION")]:
        (tmp_path / "saved.json").write_text(json.dumps(profile | {"tick_ns": profile["tick_ns"] * factor}))
        code, out, _ = command(*options, "--baseline", "saved.json")
        assert (code, words in out, "ns/call" in out) == (expected, True, True)


@pytest.mark.parametrize(
    ("words", "message"), [(("--baseline", "g.yaml"), "not a profile"), (("--save", "g.yaml"), "an input of this run")]
)
def test_refusals(command, tmp_path, words, message):
    code, _, error = command("profile", "--graph", "g.yaml", *words)
    assert (code, message in error, (tmp_path / "g.yaml").read_text()) == (2, True, GRAPH)


def test_source_is_python_with_the_expression_and_the_loop(command):
    code, out, _ = command("source", "g.yaml")
    functions = {node.name for node in ast.parse(out).body if isinstance(node, ast.FunctionDef)}
    assert (code, {"tick", "stage_1", "run"} <= functions) == (0, True)
