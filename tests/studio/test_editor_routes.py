import pytest

from stridegraph import load_graph
from stridegraph.graphs.library_index import LIBRARY

GRAPH = """\
format: 1
parameters: {k: {default: 2, minimum: 0, maximum: 5}}
inputs: [x]
blocks:
  scale: {type: gain, in: x, params: {gain: $k}}
  part: {type: part.yaml, in: {u: scale}}
outputs: [part]
"""
PART = "format: 1\ninputs: [u]\nblocks:\n\n\n\n\n  inner: {type: gain, in: u}\noutputs: [inner]\n"


def diagram(client, text, file="graph.yaml"):
    return client.post("/api/diagram", json={"text": text, "file": file}).raise_for_status().json()


def save(client, **body):
    return client.post("/api/save", json=body)


def test_the_diagram_lists_blocks_and_their_parameters(studio, client):
    (studio.folder / "part.yaml").write_text(PART)
    reply = diagram(client, GRAPH)
    assert reply["problems"] == []
    assert 'data-name="scale"' in reply["svg"]
    [gain] = reply["blocks"]["scale"]["parameters"]
    assert (gain["value"], gain["bound"], gain["maximum"]) == (2, "k", 5)
    assert [reply["blocks"]["part"][key] for key in ("kind", "file", "line")] == ["subgraph", "part.yaml", 6]


@pytest.mark.parametrize(("old", "new"), [("in: u}", "in: nobody}"), ("[inner]", "[nobody]"), ("format: 1", "{")])
def test_a_fault_inside_a_subgraph_marks_the_block_that_holds_it(studio, client, old, new):
    (studio.folder / "part.yaml").write_text(PART.replace(old, new))
    reply = diagram(client, GRAPH)
    assert reply["svg"]
    assert {(each["block"], each["line"]) for each in reply["problems"]} == {("part", 6)}
    assert reply["problems"][0]["message"].startswith("part.yaml:")


def test_an_inherited_fault_marks_the_line_that_extends(client):
    reply = diagram(client, "format: 1\nextends: paper\nblocks: {upward: null}\n")
    assert {(each["block"], each["line"]) for each in reply["problems"]} == {("steps", 2)}


@pytest.mark.parametrize("text", ["", "[", "- a", "format: 1\nblocks: 3", "blocks: {a: 1, b: {type: [], in: 2}}"])
def test_any_text_gets_its_problems(client, text):
    assert diagram(client, text)["problems"]


def test_a_subgraph_outside_the_folder_is_not_read(studio, client):
    (studio.folder.parent / "part.yaml").write_text(PART.replace("inner", "secret"))
    reply = diagram(client, GRAPH.replace("part.yaml", "../part.yaml"))
    assert [problem["block"] for problem in reply["problems"]] == ["part"]
    assert "secret" not in str(reply)
    (studio.folder / "part.yaml").write_text(PART.replace("inner", "secret"))
    assert "secret" in str(diagram(client, GRAPH))
    assert client.get("/api/graph", params={"file": "../part.yaml", "from": "graph.yaml"}).status_code == 400


def test_a_new_chart_is_drawn_before_it_is_wired(client):
    graph = {"text": "format: 1\n", "file": "new.yaml"}
    added = client.post("/api/edit", json=graph | {"edit": {"op": "add", "type": "statechart"}}).json()
    assert 'data-name="high"' in client.post("/api/chart", json=graph | added).json()["svg"]


def test_the_palette_and_the_profile(client):
    assert {"gain", "statechart"} <= {entry["name"] for entry in client.get("/api/palette").json()["entries"]}
    text = "format: 1\nblocks:\n  wave: {type: sine}\n  twice: {type: gain, in: wave}\noutputs: [twice]\n"
    profile = client.post("/api/profile", json={"text": text, "file": "a.yaml", "recording": "demo"}).json()
    assert {name: each["calls"] for name, each in profile["blocks"].items()} == {"wave": 100_000, "twice": 100_000}


def test_saving_loses_nothing(studio, client):
    path = studio.folder / "a.yaml"
    assert save(client, file="a.yaml", text="faulty: [\n").json()["file"] == "a.yaml"
    assert "already exists" in save(client, file="a.yaml", text="other").json()["error"]
    path.write_bytes(b"changed\r\n")
    assert "changed on disk" in save(client, file="a.yaml", text="mine\n", base="faulty: [\n").json()["error"]
    assert path.read_bytes() == b"changed\r\n"
    assert save(client, file="a.yaml", text="mine\n", base="changed\n").is_success
    assert path.read_bytes() == b"mine\r\n"
    for name in ("../a.yaml", "blocks.py", ".hidden/a.yaml", ""):
        assert save(client, file=name, text="x").status_code == 400
    assert [each.name for each in studio.folder.parent.rglob("*") if each.is_file()] == ["a.yaml"]


def test_copies_of_a_shipped_graph_and_its_part_work_together(studio, client):
    paper = client.get("/api/graph", params={"file": "paper"}).json()
    part = client.get("/api/graph", params={"file": "parts/pll_steps.yaml", "from": "paper"}).json()
    assert paper["shipped"]
    save(client, file=part["file"], text=part["text"].replace("free_hz: 1.8", "free_hz: 1.7"), base=part["text"])
    copy = save(client, file="paper", text=paper["text"], base=paper["text"]).json()["file"]
    assert load_graph(studio.folder / copy).nodes["steps.pll"].parameters["free_hz"] == 1.7
    assert (LIBRARY / part["file"]).read_text() == part["text"]


def test_a_copied_part_brings_the_neighbour_that_it_needs(studio, client):
    save(client, file="mine.yaml", text=(LIBRARY / "parts/threshold_steps.yaml").read_text())
    assert load_graph(studio.folder / "mine.yaml").nodes
