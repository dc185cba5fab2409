"""A walk, through an emulator, a real port or socket, and `stridegraph live`, against the replay of its file."""

import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from stridegraph.devices.emulators import Emulator, Faults
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import read_recording, write_plain_csv

DURATION_S, SPEED = 120, 60
FAULTS = {
    "seed": 3,
    "noise_m_s2": 0.1,
    "bias_m_s2": 0.1,
    "dropout_fraction": 0.01,
    "delay_s": 0.05,
    "gnss_outage_s": (40, 70),
    "magnetic_ut": 30,
    "magnetic_during_s": (80, 90),
}


def start(*words, out, **streams):
    command = [sys.executable, "-m", "stridegraph", *words, "--duration", DURATION_S, "--out", out, "--no-report"]
    return subprocess.Popen([*map(str, command), "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **streams)


def summary_of(process, timeout_s=60):
    with process:
        try:
            out, err = process.communicate(timeout=timeout_s)
        finally:
            process.kill()
    assert process.returncode == 0, err.decode()
    return json.loads(out)


@pytest.fixture(scope="module")
def walk(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    try:
        path = request.getfixturevalue("data") / "outdoor" / "Hand-Walk-02-002.zip"
    except pytest.skip.Exception:
        write_plain_csv(simulate_walk().recording, path := folder / "simulated.csv")
    steps = summary_of(start("run", path, out=folder / "out"), timeout_s=300)["steps"]
    assert steps > 150
    return SimpleNamespace(path=path, recording=read_recording(path), steps=steps)


def play(walk, out, kind, **options):
    """A little more is played than is asked for, because `live` ends when the data passes its duration."""
    with Emulator(walk.recording, kind, speed=SPEED, duration_s=DURATION_S + 10, **options) as emulator:
        summary = summary_of(start("live", *emulator.live_arguments, out=out, stdin=subprocess.DEVNULL))
    assert not emulator.cleared
    print(kind, *options, f"{summary['steps']} steps of {walk.steps}", summary["live"]["sources"])
    return summary


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("serial", {}),
        ("serial", {"checksum": True, "receiver": "nmea"}),
        ("udp", {}),
        ("belt", {"receiver": "ublox"}),
        ("phyphox", {}),
        ("phyphox", {"ios": True}),
        ("logger", {}),
        ("logger", {"ios": True}),
    ],
    ids=str,
)
def test_each_source_gives_the_steps_and_samples_of_the_file(walk, tmp_path, kind, options):
    summary = play(walk, tmp_path, kind, **options)
    assert summary["steps"] == pytest.approx(walk.steps, rel=0.01)
    # Steps survive a wrong sign or swapped axes; the samples do not.
    saved = read_recording(summary["live"]["recording"]).channels
    sent = dict(walk.recording.channels)
    if kind == "belt":
        # The real walk passes a magnet, where the belt's compass overflows.
        sent["mag"] = sent["mag"].rows(abs(sent["mag"].values).max(axis=1) < 2047.5 / 10.9)
    for name, tolerance in (("acc", 0.02), ("gyro", 0.01), ("mag", 0.2)):
        expected, got = (
            np.mean(channel.values[channel.time_s < DURATION_S], axis=0) for channel in (sent[name], saved[name])
        )
        assert got == pytest.approx(expected, abs=tolerance), name
    # Fixes on a second port are timed by their arrival, which at this speed can put two in one place.
    sent_deg, saved_deg = (each["gnss"].values[each["gnss"].time_s < DURATION_S + 10, :2] for each in (sent, saved))
    assert abs(saved_deg[:, None] - sent_deg).max(axis=2).min(axis=1).max() < 6e-6
    assert len(saved_deg) > DURATION_S * (0.5 if "receiver" in options else 0.95)


def test_the_two_commands_work_in_a_pipe(walk, tmp_path):
    command = [sys.executable, "-m", "stridegraph", "emulate", walk.path, "--speed", "1000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as emulate:
        summary = summary_of(start("live", "-", out=tmp_path, stdin=emulate.stdout))
    print(f"stdout {summary['steps']} steps of {walk.steps}")
    assert summary["steps"] == pytest.approx(walk.steps, rel=0.01)


@pytest.mark.parametrize(
    ("kind", "options", "link_faults"),
    [
        ("udp", {"checksum": True}, {"corrupt_fraction": 2e-4, "reorder_fraction": 0.02}),
        ("serial", {}, {"corrupt_fraction": 2e-4}),
        ("belt", {"receiver": "ublox"}, {"corrupt_fraction": 1e-3, "reorder_fraction": 0.02}),
        ("phyphox", {}, {"corrupt_fraction": 3e-6}),
        ("logger", {}, {"corrupt_fraction": 2e-6, "reorder_fraction": 0.1}),
    ],
    ids=["udp", "serial", "belt", "phyphox", "logger"],
)
def test_a_faulty_run_survives_and_counts_its_garbage(walk, tmp_path, kind, options, link_faults):
    summary = play(walk, tmp_path, kind, faults=Faults(**FAULTS, **link_faults), **options)
    assert summary["steps"] == pytest.approx(walk.steps, rel=0.05)
    for source in summary["live"]["sources"]:
        assert any(name.startswith(("bad", "damaged", "garbage")) for name in source["counts"]), source
