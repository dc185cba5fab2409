import pytest

from stridegraph import Snapshot
from stridegraph.cli import main


def test_a_snapshot_replaces_a_snapshot_and_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.yaml").write_text("format: 1\nblocks: {wave: {type: sine}}\n")
    (tmp_path / "helper.py").write_text("FACTOR = 2\n")

    def run(target, duration_s):
        with pytest.raises(SystemExit) as ended:
            main(
                [
                    "run",
                    "--graph",
                    "g.yaml",
                    "--interpret",
                    "--no-report",
                    "--duration",
                    duration_s,
                    "--snapshot",
                    target,
                ]
            )
        return ended.value.code

    assert [run("state.json", "1"), run("state.json", "2"), run("helper.py", "1")] == [0, 0, 2]
    assert Snapshot.load("state.json").tick == 200
    assert (tmp_path / "helper.py").read_text() == "FACTOR = 2\n"
