"""Physics Toolbox and Sensor Logger: made-up faults, and physics on real exports."""

import json

import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import align, read_recording
from stridegraph.recordings.model import Channel, Recording
from stridegraph.recordings.readers.logger_records import Platform, converted
from tests.recordings.samples import read_text, table_text
from tests.recordings.writers import EPOCH_S, G, write_logger, write_toolbox


def wave(rate_hz, offset, start_s=0.0):
    time_s = np.arange(start_s, 10, 1 / rate_hz)
    return Channel(time_s, np.sin(time_s[:, None] * [3, 5, 7]) + offset)


def motion(**others):
    return Recording("made", {"acc": wave(50, [0, 0, G]), "gyro": wave(20, 0, 0.503), **others})


def fixes(start_s):
    seconds = np.arange(11.0)
    return Channel(start_s + seconds, [[47 + 1e-5 * k, 8, 5, 1, 1, 400] for k in seconds])


@pytest.mark.parametrize("stamps", ["elapsed", "clock", "datetime"])
def test_toolbox_gives_each_sensor_its_own_samples(stamps, tmp_path):
    found = read_recording(write_toolbox(motion(), tmp_path / "walk.csv", stamps))
    assert not found.warnings
    for name, channel in motion().channels.items():
        np.testing.assert_allclose(found.channels[name].time_s, channel.time_s, atol=1.1e-3)
        np.testing.assert_allclose(found.channels[name].values, channel.values, atol=1e-3)


def test_a_resting_phone_leaves_no_gap(tmp_path):
    resting = motion()
    resting.channels["acc"].values[100:400] = [0, 0, G]
    assert not read_recording(write_toolbox(resting, tmp_path / "walk.csv")).gaps


def test_toolbox_in_a_european_locale(tmp_path):
    rows = "".join(f"0,{k};\u22120,5;0,0;1,0;\n" for k in range(10))
    found = read_text(tmp_path, "# a; comment\ntime;gFx;gFy;gFz;\n" + rows)
    np.testing.assert_allclose(found.channels["acc"].values, [[-G / 2, 0, G]] * 10)


def test_azimuth_crosses_north_the_short_way(tmp_path):
    time_s = np.arange(20) / 10
    text = table_text("time,gFx,gFy,gFz,Azimuth", time_s, time_s, time_s, time_s + 1, (341 + 20 * time_s) % 360)
    found = align(read_text(tmp_path, text), 100).chunk(0, 190)["azimuth"][:, 0]
    np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * np.radians(341 + np.arange(190) / 5)), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "time,gFx,gFy\n0,1,1\n", "no column gfz"),
        ("a.csv", "time,gFx,gFy,gFz\n10:00:00:000,0,0,1\nnoon,0,0,1\n", "noon.*row 2"),
        ("a.csv", "time,seconds_elapsed,z,y,x\n1,0,1,2,3\n", "restore the name"),
        ("a.json", '[{"sensor":"Gyroscope","time":"1","x":"fast"}]', "fast.*gyroscope record 1"),
    ],
)
def test_refusals_name_the_cause(name, content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, content, name)


@pytest.mark.parametrize("name", ["walk", "walk.zip", "walk.json"])
@pytest.mark.parametrize(("ios", "standardised"), [(False, False), (False, True), (True, False), (True, True)])
def test_logger_gives_androids_acceleration(name, ios, standardised, tmp_path):
    found = read_recording(write_logger(motion(), tmp_path / name, ios, standardised))
    assert (found.warnings, found.start_unix_s) == ([], pytest.approx(EPOCH_S, abs=1e-6))
    np.testing.assert_allclose(found.channels["acc"].values, motion().channels["acc"].values, atol=1e-9)
    np.testing.assert_allclose(found.channels["gyro"].time_s, motion().channels["gyro"].time_s, atol=2e-9)


def test_one_logger_file_warns_of_its_sign(tmp_path):
    found = read_recording(write_logger(motion(), tmp_path / "walk") / "Accelerometer.csv")
    assert list(found.channels) == ["linear_acc"]
    assert "platform" in found.warnings[0]


def test_fixes_on_another_clock_are_moved(tmp_path):
    found = read_recording(write_logger(motion(gnss=fixes(20_520)), tmp_path / "walk.zip"))
    np.testing.assert_allclose(found.channels["gnss"].time_s, np.arange(11), atol=0.1)
    assert "clock disagrees" in found.warnings[0]


def test_one_pushed_record_is_converted():
    name, values = converted("accelerometeruncalibrated", {"x": 0, "y": 0, "z": -1}, Platform(ios=True))
    assert (name, values.tolist()) == ("acc", [[0, 0, G]])


def test_real_exports_are_as_listed(data):
    for case in json.loads((data / "formats" / "cases.json").read_text()):
        if case["file"].startswith(("toolbox", "logger")):
            found = read_recording(data / "formats" / case["file"])
            assert set(case["channels"]) <= set(found.channels), case
            assert found.duration_s == pytest.approx(case.get("duration_s", found.duration_s), abs=2), case
            if "acc_z_sign" in case:
                assert found.channels["acc"].values[:, 2].mean() > 0, case


@pytest.mark.parametrize("name", ["toolbox-android-nine-axis.csv.gz", "logger-android-27-steps", "logger-ios-20-steps"])
def test_the_real_field_turns_against_the_gyroscope(name, data):
    frames = align(read_recording(data / "formats" / name), 10)
    found = frames.chunk(10, frames.ticks - 10)
    change, expected = np.gradient(found["mag"], axis=0), -np.cross(found["gyro"], found["mag"])
    known = np.isfinite(change + expected)
    assert np.corrcoef(change[known], expected[known])[0, 1] > 0.5
