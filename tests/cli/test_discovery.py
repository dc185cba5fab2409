import json
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from stridegraph import load_graph
from stridegraph.blocks.registry import built_in_blocks
from stridegraph.graphs import shipped_graphs
from stridegraph.graphs.library_index import LIBRARY
from stridegraph.graphs.schema import graph_schema

ROOT = Path(__file__).parents[2]
OWN_BLOCK = ROOT / "examples" / "peak_hold.py"


@pytest.fixture(scope="module")
def validator():
    return Draft7Validator(graph_schema([OWN_BLOCK, ROOT / "examples" / "cart_pole.py"]))


def test_the_reference_is_current(cli):
    written = (ROOT / "docs" / "blocks.md").read_text(encoding="utf-8")
    current = cli("blocks", "--markdown").out == written
    assert current, "docs/blocks.md is stale: run `make docs`"


def test_every_type_is_listed(cli):
    first_words = {line.split()[0] for line in cli("blocks").out.splitlines() if line}
    assert {*built_in_blocks(), *shipped_graphs(), "statechart", "expression", "parts/pll_steps.yaml"} <= first_words


def test_the_catalogue_is_strict_json_and_follows_the_declarations(cli):
    listed = json.loads(cli("blocks", "--json", "--blocks", OWN_BLOCK).out, parse_constant=pytest.fail)["blocks"]
    entries = {entry["name"]: entry for entry in listed}
    fade = entries["peak_hold"]["parameters"][0]
    assert [fade[key] for key in ("name", "default", "unit", "minimum", "maximum")] == ["fade_s", 1, "s", 0.001, None]
    assert entries["delay"]["inputs"][0]["delayed"]
    assert entries["sum"]["inputs"][0]["many"]
    assert entries["parts/pll_steps.yaml"]["outputs"][0]["kind"] == "event"


def test_one_block_is_described_and_a_typo_is_corrected(cli):
    assert "(number, Hz, at least 0, default 1.0)" in cli("blocks", "sine").out
    typo = cli("blocks", "sinee")
    assert typo.code == 2 and "did you mean 'sine'" in typo.err


def test_graphs_name_their_sensors(cli):
    paper = next(entry for entry in json.loads(cli("graphs", "--json").out)["graphs"] if entry["name"] == "paper")
    assert [port["name"] for port in paper["inputs"] if not port["optional"]] == ["acc", "gyro"]
    assert "needs:   acc, gyro" in cli("graphs").out


def test_the_printed_schema_is_a_schema(cli):
    schema = json.loads(cli("schema").out, parse_constant=pytest.fail)
    Draft7Validator.check_schema(schema)
    assert not Draft7Validator(schema).is_valid({"format": 1})


@pytest.mark.parametrize(
    "path", sorted([*LIBRARY.rglob("*.yaml"), *ROOT.glob("examples/*.yaml")]), ids=lambda p: p.name
)
def test_the_schema_accepts_our_graphs(validator, path):
    assert [error.message for error in validator.iter_errors(YAML(typ="safe").load(path))] == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("format: 1", "format: 2"),
        ("outputs:", "output:"),
        ("type: sine", "type: sinus"),
        ("type: sine, ", ""),
        ("frequency_hz: 2", "frequency: 2"),
        ("frequency_hz: 2", "frequency_hz: -2"),
        ("frequency_hz: 2", "frequency_hz: fast"),
        ("value: a", "valve: a"),
        ("every: 2", "every: 0.5"),
        ("dest: b", "target: b"),
    ],
)
def test_the_schema_rejects_mistakes(validator, right, wrong):
    text = """
    format: 1
    blocks:
      a: {type: sine, params: {frequency_hz: 2}}
      b: {type: gain, in: {value: a}, every: 2}
      c: {type: statechart, chart: {states: [a, b], transitions: [{source: a, dest: b}]}}
    outputs: [b]
    """
    assert validator.is_valid(YAML(typ="safe").load(text))
    assert not validator.is_valid(YAML(typ="safe").load(text.replace(right, wrong)))


def test_the_starter_runs_with_the_command_that_new_prints(cli):
    command = cli("new", "mine.yaml").out.split("Next: stridegraph ")[1]
    assert cli(*command.split(), "--interpret").code == 0
    assert len(Path("out/signals.csv").read_text().splitlines()) == 1001


@pytest.mark.parametrize("name", shipped_graphs())
@pytest.mark.parametrize("flags", [[], ["--extend"]])
def test_a_new_graph_has_the_blocks_of_its_source(cli, name, flags):
    assert cli("new", "work/mine.yaml", "--from", name, *flags).code == 0
    assert list(load_graph("work/mine.yaml").nodes) == list(load_graph(name).nodes)


def test_a_copy_uses_its_own_parts_and_nothing_is_overwritten(cli, tmp_path):
    cli("new", "mine.yaml", "--from", "paper")
    assert all(path.is_relative_to(tmp_path) for path in load_graph("mine.yaml").files)
    assert cli("new", "second.yaml", "--from", "paper").code == 0
    Path("parts/pll_steps.yaml").write_text("edited")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.yaml")}
    for words in (["mine.yaml"], ["third.yaml", "--from", "paper"], ["x.yaml", "--extend"], ["x.txt"]):
        assert cli("new", *words).code == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.yaml")} == before
