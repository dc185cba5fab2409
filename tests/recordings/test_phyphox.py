import io
import json
import zipfile

import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import align, read_recording
from tests.recordings.samples import read_text, rows_of

TIME_S = np.arange(100) / 50
LOCATION = ["Latitude (°)", "Longitude (°)", "Height (m)", "Velocity (m/s)", "Direction (°)", "Horizontal Accuracy (m)"]


def axes(title, unit):
    return [f"{title} {axis} ({unit})" if title else f"{axis.upper()} ({unit})" for axis in "xyz"]


def exported(titles, values, delimiter=",", mark="."):
    lines = [[f'"{title}"' for title in ["Time (s)", *titles]]]
    lines += [[f"{cell:.9E}".replace(".", mark) for cell in [time_s, *values]] for time_s in TIME_S]
    return "\n".join(map(delimiter.join, lines))


def export(folder, ios=False, **style):
    tables = {
        "Accelerometer": (axes("" if ios else "Acceleration", "m/s^2"), [1, 2, 9]),
        "Gravity": (axes("Gravity" if ios else "Acceleration", "m/s^2"), [0, 0, 9.5]),
        "Linear Accelerometer" if ios else "Linear Acceleration": (
            axes("" if ios else "Linear Acceleration", "m/s^2"),
            [1, 2, -0.5],
        ),
        "Gyroscope": (axes("" if ios else "Gyroscope", "rad/s"), [0.1, 0.2, 0.3]),
        "Magnetometer": (axes("" if ios else "Magnetic field", "µT"), [10, 20, -30]),
        "Barometer" if ios else "Pressure": (["X (hPa)" if ios else "Pressure (hPa)"], [1013.25]),
        "Location": (LOCATION, [48, 11, 500, -1, 90, 4]),
        "Light": (["Illuminance (lx)"], [300]),
    }
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(exported(*table, **style), encoding="utf-8")
    return folder


@pytest.mark.parametrize("ios", [False, True])
@pytest.mark.parametrize(("delimiter", "mark"), [",.", "\t.", ";.", "\t,", ";,"])
def test_every_export_style(tmp_path, ios, delimiter, mark):
    recording = read_recording(export(tmp_path, ios, delimiter=delimiter, mark=mark))
    expected = {
        "acc": [1, 2, 9],
        "gravity": [0, 0, 9.5],
        "linear_acc": [1, 2, -0.5],
        "gyro": [0.1, 0.2, 0.3],
        "mag": [10, 20, -30],
        "pressure": [101_325],
        "gnss": [48, 11, 4, np.nan, np.pi / 2, 500],
        "illuminance": [300],
    }
    assert (recording.format, recording.duration_s, recording.warnings) == ("phyphox", 1.98, [])
    assert set(recording.channels) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(recording.channels[name].values[-1], values)


def test_a_pause_becomes_a_gap(tmp_path):
    (export(tmp_path) / "meta").mkdir()
    (tmp_path / "meta" / "time.csv").write_text(
        '"event","experiment time","system time","system time text"\n'
        '"START",0E0,1700000000.0,"a"\n"PAUSE",0.99E0,1700000000.99,"b"\n"START",0.99E0,1700000003.99,"c"\n'
    )
    recording = read_recording(tmp_path)
    assert recording.start_unix_s == 1_700_000_000
    np.testing.assert_allclose(recording.gaps, [(0.98, 4.0)])
    assert len(recording.warnings) == 1
    assert "paused 1 time for 3.0 s" in recording.warnings[0]
    for values in align(recording, 100, ["acc", "pressure"]).chunk(0, 499).values():
        assert np.isnan(values[100:399]).all()
        assert np.isfinite(values[np.r_[:99, 400:499]]).all()


@pytest.mark.parametrize(
    ("titles", "values", "name"),
    [
        ([*axes("Magnetic Field", "µT"), "Absolute field (µT)"], [1, 2, 2, 3], "mag"),
        (axes("", "m/s^2"), [0, 0, 9.8], "acc"),
        (axes("", "m/s^2"), [0, 1, 0], "linear_acc"),
    ],
)
def test_a_single_table_is_known_by_its_columns(tmp_path, titles, values, name):
    recording = read_text(tmp_path, exported(titles, values).encode("cp1252"), "Raw Data.csv")
    assert list(recording.channels) == [name]
    assert rows_of(recording, name)[0] == [0, *values[:3]]


def test_an_added_column_becomes_a_channel(tmp_path):
    recording = read_text(tmp_path, exported([*axes("Gyroscope", "rad/s"), "Lap"], [1, 2, 3, 4]))
    assert (rows_of(recording, "gyro")[0], rows_of(recording, "lap")[0]) == ([0, 1, 2, 3], [0, 4])


def test_gravity_is_added_back_where_the_accelerometer_was_not_recorded(tmp_path):
    (export(tmp_path) / "Accelerometer.csv").unlink()
    assert rows_of(read_recording(tmp_path))[0] == [0, 1, 2, 9]


def test_a_missing_axis_and_mixed_recordings_are_refused(tmp_path):
    (export(tmp_path / "monday") / "Gyroscope.csv").write_text(exported(axes("Gyroscope", "rad/s")[:2], [1, 2]))
    with pytest.raises(InputError, match=r"Gyroscope\.csv: a column is missing"):
        read_recording(tmp_path)
    export(tmp_path / "tuesday")
    with pytest.raises(InputError, match="several recordings"):
        read_recording(tmp_path)


def test_a_real_walk_matches_numpy(data):
    path = data / "outdoor" / "Pocket-Walk-03-002.zip"
    with zipfile.ZipFile(path) as archive:
        expected = np.loadtxt(io.BytesIO(archive.read("Gyroscope.csv")), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(rows_of(read_recording(path), "gyro"), expected)


def test_real_exports_hold_what_their_cases_say(data):
    cases = json.loads((data / "formats" / "cases.json").read_text())
    cases = [case for case in cases if case["file"].startswith("phyphox") and "channels" in case]
    assert cases
    for case in cases:
        recording = read_recording(data / "formats" / case["file"])
        assert set(case["channels"]) <= set(recording.channels)
        assert recording.duration_s == pytest.approx(case.get("duration_s", recording.duration_s), abs=2)
