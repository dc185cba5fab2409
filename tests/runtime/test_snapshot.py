import zipfile
from pathlib import Path

import numpy as np
import pytest

from stridegraph import InputError, Runner, Snapshot, build_graph, load_graph
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import align

TEXT = """
format: 1
inputs: [x]
blocks:
  scaled: {type: expression, in: [x], expression: k * x, params: {k: 1}}
  total: {type: sum, in: [scaled, old]}
  old: {type: delay, in: total, params: {ticks: 2}}
  count: {type: counter, every: 2}
outputs: [total, count]
"""


def advanced(text=TEXT):
    runner = Runner(build_graph(text), interpret=True)
    runner.run({"x": [1, 2, 3]})
    return runner


def test_a_file_saved_in_format_1_resumes():
    runner = Runner(build_graph(TEXT))
    runner.restore(Snapshot.load(Path(__file__).with_name("snapshot_format_1.json")))
    result = runner.run({"x": [10, 10]})
    assert (list(result.time_s), list(result["total"]), list(result["count"])) == ([0.03, 0.04], [12, 14], [2, 3])


def test_settings_made_while_running_come_along():
    first, second = advanced(), Runner(build_graph(TEXT), interpret=True)
    first.set("scaled.k", 5)
    second.restore(first.snapshot())
    assert second.step(x=1)["total"] == 7


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("k: 1", "k: 2", "block 'scaled' differs in its parameter 'k'"),
        ("k * x", "k + x", "block 'scaled' differs in its text"),
        ("[scaled, old]", "[x, old]", "block 'total' differs in its wiring"),
        ("every: 2", "every: 3", "block 'count' differs in its schedule"),
        ("type: counter", "type: constant", "block 'count' differs in its type"),
        ("old", "older", "only one of them has the block 'old'"),
        ("inputs", "rate_hz: 50\ninputs", "100 Hz, not 50 Hz"),
    ],
)
def test_a_snapshot_of_another_graph_is_refused_and_changes_nothing(old, new, words):
    other = advanced(TEXT.replace(old, new))
    other.step(x=1)
    with pytest.raises(InputError, match=f"another graph.*{words}"):
        other.restore(advanced().snapshot())
    assert other.tick == 4


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:100], "cut short"),
        (lambda text: text.replace('"position": 0', '"position": 99'), "changed or damaged"),
        (lambda text: text.replace('"format": 2', '"format": 3'), "upgrade"),
        (lambda text: "[]", "not a snapshot"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, damage, words):
    path = tmp_path / "state.json"
    advanced().snapshot().save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=words):
        Snapshot.load(path)


def test_a_walk_resumes_to_the_same_track(tmp_path):
    graph = load_graph("paper", settings={"gnss": "saving"})
    frames = align(simulate_walk(1).recording, 100, list(graph.inputs))
    first, second = Runner(graph), Runner(load_graph("paper"))
    first.run(frames.chunk(0, 7001))
    first.snapshot().save(tmp_path / "state.json")
    second.restore(Snapshot.load(tmp_path / "state.json"))
    expected = first.run(frames.chunk(7001, frames.ticks)).tables
    assert len(expected["track"]["time_s"]) > 200
    np.testing.assert_equal(second.run(frames.chunk(7001, frames.ticks)).tables, expected)


@pytest.mark.parametrize("name", ["auto", "paper", "wearable", "gyro", "compass"])
def test_the_first_releases_snapshots_of_the_shipped_graphs_open(tmp_path, name):
    """If this fails after an edit in the library, put that file's released text in library_of_snapshot_1."""
    with zipfile.ZipFile(Path(__file__).with_name("shipped_snapshots_format_1.zip")) as archive:
        snapshot = Snapshot.load(archive.extract(name, tmp_path))
    for graph in (load_graph(name), build_graph({"extends": name})):
        runner = Runner(graph, interpret=True)
        runner.restore(snapshot)
        assert (runner.tick, set(runner.graph.nodes)) == (3, set(snapshot.blocks))
