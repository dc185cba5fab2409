from pathlib import Path

import pytest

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
