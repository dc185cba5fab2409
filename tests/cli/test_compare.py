import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import Channel, Recording, write_plain_csv

# A step each second, due north.
MARCH = """
format: 1
rate_hz: 10
inputs: {acc: {size: 3}}
blocks:
  legs:
    type: statechart
    chart:
      parameters: {length: 1.0}
      variables: {north: 0, east: 0}
      states: [going]
      transitions: [{source: going, dest: going, when: after(1), do: north += length, emit: step}]
tables:
  track: {trigger: legs.step, columns: {north_m: legs.north, east_m: legs.east}}
"""


@pytest.fixture
def march(tmp_path):
    """100 s due north at 1.5 m/s."""
    time_s, fix_time_s = np.arange(0, 100.5, 0.05), np.arange(1.0, 101)
    acc = np.random.default_rng(0).normal([0, 0, 9.81], 0.1, (len(time_s), 3))
    fixes = np.tile([0.0, 10, 3, 1.5, 0, 0], (100, 1))
    fixes[:, 0] = 1.5 * fix_time_s / 110_574.3
    channels = {"acc": Channel(time_s, acc), "gnss": Channel(fix_time_s, fixes)}
    write_plain_csv(Recording("plain", channels), tmp_path / "march.csv")
    (tmp_path / "march.yaml").write_text(MARCH)
    return "compare", "march.csv", "--graph", "march.yaml"


def rows_of(done):
    assert done.code == 0, done.err
    return json.loads(done.out)["variants"]


def test_errors_match_the_closed_form(cli, march):
    (row,) = rows_of(cli(*march, "--steps", 80, "--distance", 150, "--json"))
    assert (row["steps"], row["steps_error_percent"]) == (100, 25)
    assert row["distance_error_percent"] == pytest.approx(-100 / 3)
    # Half a metre behind for each of the 90 withheld seconds.
    assert (row["error_mean_m"], row["error_max_m"]) == pytest.approx((22.75, 45), abs=0.05)
    (row,) = rows_of(cli(*march, "--gnss", "off", "--json"))
    assert row["error_max_m"] == pytest.approx(49.5, abs=0.05)
    (row,) = rows_of(cli(*march, "--set", "legs.length=1.5", "--json"))
    assert row["error_max_m"] < 0.05


def test_a_failing_variant_is_a_row_and_its_name_stays_text(cli, march):
    name = "=<b>x.yaml"
    done = cli(*march, "--graph", name)
    assert done.code == 0
    assert "failed: " in done.out
    good, bad = csv.DictReader(Path("out/compare.csv").read_text().splitlines())
    assert (good["steps"], good["failure"], bad["variant"], bad["steps"]) == ("100", "", f"'{name}", "")
    assert "no graph file" in bad["failure"]
    page = Path("out/compare.html").read_text()
    assert "<b>" not in page
    assert "=&lt;b&gt;x.yaml" in page


def test_the_results_of_a_run_in_the_same_folder_stay(cli, march):
    assert cli("run", *march[1:]).code == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert cli(*march).code == 0
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--swap", "legs"], "BLOCK=TYPE"),
        (["--swap", "leg=gain"], "did you mean 'legs'"),
        (["--swap", "legs=" + ",".join(map(str, range(65)))], "limit is 64"),
        (["--set", "legs.lenght=2"], "length"),
        (["--distance", "nan"], "--distance"),
        (["--steps", "0"], "--steps"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(cli, march, words, message):
    done = cli(*march, *words)
    assert done.code == 2
    assert message in done.err
    assert not Path("out").exists()


def test_swapped_detectors_count_a_walk_and_unfit_graphs_are_left_out(cli, tmp_path):
    walk = simulate_walk()
    channels = {name: walk.recording.channels[name] for name in ("acc", "mag")}
    write_plain_csv(replace(walk.recording, channels=channels), tmp_path / "walk.csv")
    done = cli("compare", "walk.csv", "--swap", "steps.detect=threshold,nonsense", "--json")
    rows = {row["variant"]: row for row in rows_of(done)}
    assert rows["compass steps.detect=threshold"]["steps"] == pytest.approx(len(walk.truth["time_s"]), rel=0.05)
    assert "nonsense" in rows["compass steps.detect=nonsense"]["failure"]
    assert "gyroscope" in json.loads(done.out)["left_out"]["paper"]
