from pathlib import Path

import pytest

from stridegraph.graphs import sources
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import write_plain_csv

EXAMPLES = Path(__file__).parents[2] / "examples"
THERMOSTAT = ("run", "--no-report", "--graph", EXAMPLES / "thermostat.yaml")


def rows(*paths):
    return [row for path in paths for row in Path(path).read_text().splitlines()[1:]]


def test_a_resumed_run_keeps_its_settings_and_equals_an_unbroken_one(cli):
    cli(*THERMOSTAT, "--set", "target=18", "--duration", 3000, "--out", "whole")
    cli(*THERMOSTAT, "--set", "target=18", "--duration", 1000, "--out", "a", "--snapshot", "a/state.json")
    assert cli(*THERMOSTAT, "--duration", 2000, "--out", "b", "--resume", "a/state.json").code == 0
    for name in ("signals.csv", "burns.csv"):
        assert rows(f"b/{name}")
        assert rows(f"a/{name}", f"b/{name}") == rows(f"whole/{name}")


def test_a_recording_resumes_between_fixes_and_only_while_some_is_left(cli):
    write_plain_csv(simulate_walk(0).recording, Path("walk.csv"))
    Path("g.yaml").write_text(
        "{format: 1, inputs: [acc, declination], blocks: {late: {type: delay, in: acc}}, outputs: [late, declination]}"
    )
    run = ("run", "walk.csv", "--graph", "g.yaml", "--no-report")
    cli(*run, "--out", "whole")
    cli(*run, "--out", "a", "--duration", 30.37, "--snapshot", "state.json")
    cli(*run, "--out", "b", "--resume", "state.json", "--snapshot", "state.json")
    assert rows("a/signals.csv", "b/signals.csv") == rows("whole/signals.csv")
    assert "nothing is left" in cli(*run, "--resume", "state.json").err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--resume", "state.json", "--set", "target=25"], "saved with target=18"),
        (["--resume", "state.json", "--graph", EXAMPLES / "pid_loop.yaml"], "another graph"),
        (["--resume", "absent.json"], "cannot read"),
        (["--snapshot", "absent/state.json"], "cannot write"),
        (["--snapshot", "out/signals.csv"], "would overwrite"),
    ],
)
def test_refusals_leave_the_earlier_results(cli, words, cause):
    cli(*THERMOSTAT, "--set", "target=18", "--duration", 5, "--snapshot", "state.json")
    refused = cli(*THERMOSTAT, "--duration", 9, *words)
    assert refused.code == 2 and cause in refused.err
    assert len(rows("out/signals.csv")) == 5


def test_a_snapshot_needs_none_of_its_graphs_files(cli):
    Path("top.yaml").write_text("{format: 1, blocks: {part: {type: part.yaml}}, outputs: {n: part.n}}")
    Path("part.yaml").write_text("{format: 1, blocks: {n: {type: counter}}, outputs: [n]}")
    cli("run", "--graph", "top.yaml", "--duration", 0.05, "--snapshot", "state.json")
    Path("top.yaml").unlink()
    Path("part.yaml").write_text("{format: 1, blocks: {n: {type: constant}}, outputs: [n]}")
    done = cli("run", "--duration", 0.02, "--resume", "state.json")
    assert rows("out/signals.csv") == ["0.05,6.0", "0.06,7.0"]
    assert "the snapshot's graph, not with today's" in done.err and "part.yaml" in done.err


def test_a_shipped_part_that_has_changed_resumes_as_it_was_but_the_users_own_edit_is_refused(cli, monkeypatch):
    top = "{format: 1, blocks: {k: {type: constant}, part: {type: parts/walk_start.yaml}}, outputs: {n: part.n}}"
    Path("top.yaml").write_text(top)
    read = sources.read_graph_text
    with monkeypatch.context() as earlier_release:
        counter = "{format: 1, blocks: {n: {type: counter}}, outputs: [n]}"
        earlier_release.setattr(
            sources, "read_graph_text", lambda path: counter if "parts" in path.parts else read(path)
        )
        cli("run", "--graph", "top.yaml", "--duration", 0.05, "--snapshot", "state.json")
    with monkeypatch.context() as later_release:
        later = counter.replace("counter", "constant")
        later_release.setattr(sources, "read_graph_text", lambda path: later if "parts" in path.parts else read(path))
        resume = "run", "--graph", "top.yaml", "--duration", 0.02, "--resume", "state.json"
        assert "not with today's parts/walk_start.yaml" in cli(*resume).err
        assert rows("out/signals.csv") == ["0.05,6.0", "0.06,7.0"]
        Path("top.yaml").write_text(top.replace("k: {type: constant}", "k: {type: counter}"))
        assert "block 'k' differs in its type" in cli(*resume).err
