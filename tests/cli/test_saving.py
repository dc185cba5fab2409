import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings.writing import write_plain_csv


@pytest.fixture(scope="module")
def walk():
    return simulate_walk()


def errors_m(walk, name):
    track = np.genfromtxt(f"out/{name}.csv", delimiter=",", names=True)
    truth = np.interp(track["time_s"], walk.truth["time_s"], walk.truth["north_m"] + 1j * walk.truth["east_m"])
    return abs(walk.start.to_plane(track["lat_deg"], track["lon_deg"]) - truth), track


def test_a_radius_wakes_the_receiver_and_the_summary_prices_it(cli, walk):
    write_plain_csv(walk.recording, "walk.csv")
    words = ["run", "walk.csv", "--gnss", "saving", "--gnss-interval", 900, "--set", "gnss_power_w=0.05"]
    assert json.loads(cli(*words, "--json").out)["gnss_wakeups"] == 1
    summary = json.loads(cli(*words, "--gnss-radius", 30, "--smooth", "--json").out)
    switches = np.loadtxt("out/receiver.csv", delimiter=",", skiprows=1)
    assert summary["gnss_wakeups"] == switches[:, 1].sum() > 1
    on_s = np.diff(switches[:, 0], append=summary["duration_s"]) @ switches[:, 1]
    assert summary["gnss_energy_j"] == pytest.approx(0.05 * on_s + 0.2 * summary["gnss_wakeups"])
    (causal_m, track), (smoothed_m, smoothed) = errors_m(walk, "track"), errors_m(walk, "track_smoothed")
    assert smoothed_m.mean() < causal_m.mean()
    assert np.all(smoothed["radius_m"] <= track["radius_m"] + 1e-6)
    np.testing.assert_allclose(track["up_m"][-1], walk.truth["up_m"][-1], atol=0.7)
    assert sorted(path.stem for path in Path("out").glob("*.csv")) == ["modes", "receiver", "track", "track_smoothed"]
    assert "assuming 0.05 W" in cli(*words).out


def test_a_radius_that_cannot_work_is_named(cli, walk):
    write_plain_csv(walk.recording, "walk.csv")
    refused = cli("run", "walk.csv", "--gnss-radius", 0)
    assert refused.code == 2
    assert "--gnss-radius must be" in refused.err
    assert "without --gnss saving" in cli("run", "walk.csv", "--gnss-radius", 20).err


def test_an_accelerometer_with_fixes_gives_a_track(cli, walk):
    channels = {name: walk.recording.channels[name] for name in ("acc", "gnss")}
    write_plain_csv(replace(walk.recording, channels=channels), "walk.csv")
    assert "follows the fixes alone" in cli("run", "walk.csv", "--smooth").err
    assert json.loads(Path("out/summary.json").read_text())["north"] == "true"
    assert errors_m(walk, "track")[0].mean() < 4
    assert errors_m(walk, "track_smoothed")[0].mean() < 4
