"""Frames and arrays, held to what the same columns give as a CSV file."""

import copy
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import Channel, ReadOptions, read_recording
from tests.recordings.samples import rows_of, table_text

TIME_S = np.arange(600) / 100
ACC = np.column_stack([np.sin(6 * TIME_S), np.cos(12 * TIME_S), 9.8 + 2 * np.sin(12 * TIME_S)])
AXES = {f"acc_{axis}": ACC[:, k] for k, axis in enumerate("xyz")}
STAMPS = pd.date_range("2024-03-31 01:59:58", periods=600, freq="10ms", tz="Europe/Berlin")
START_UNIX_S = 1_711_846_798


def walk():
    """With faults and units that the plain reader must mend."""
    each_second = np.where(np.arange(600) % 100, np.nan, 1)
    columns = {"Timestamp": 1.7e12 + 1000 * TIME_S, **{f"Accel{axis}": ACC[:, k] / 9.8 for k, axis in enumerate("XYZ")}}
    columns |= {f"gyro_{axis} (deg/s)": ACC[:, 0] * k for k, axis in enumerate("xyz")}
    columns |= {"pressure": 990 + TIME_S, "lat": 48 + each_second * TIME_S / 1e5, "lon": 11 * each_second}
    columns |= {"speed": 1.4 * each_second, "q_0": TIME_S**2, "q_1": -TIME_S}
    columns["AccelY"][40] = np.nan
    columns["Timestamp"][[7, 8]] = columns["Timestamp"][[8, 7]]
    return columns


def assert_same_channels(found, expected):
    assert list(found.channels) == list(expected.channels)
    for name in expected.channels:
        np.testing.assert_array_equal(rows_of(found, name), rows_of(expected, name))


FORMS = {
    "mapping": dict,
    "lists": lambda columns: {name: values.tolist() for name, values in columns.items()},
    "masked": lambda columns: {
        name: np.ma.array(np.nan_to_num(each), mask=each != each) for name, each in columns.items()
    },
    "structured": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
    "pandas": pd.DataFrame,
    "pandas nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas objects": lambda columns: pd.DataFrame(columns).convert_dtypes().astype(object),
    "pandas index": lambda columns: pd.DataFrame(columns).set_index("Timestamp"),
    "polars": lambda columns: pl.DataFrame(columns).fill_nan(None),
    "polars lazy": pl.LazyFrame,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "options", [ReadOptions(), ReadOptions(units={"acc": "g"}, axes={"gyro": "y,x,-z"}, sample_rate_hz=50)]
)
def test_data_gives_the_recording_that_its_csv_gives(tmp_path, form, options):
    columns, path = walk(), tmp_path / "walk.csv"
    path.write_text(table_text(",".join(columns), *columns.values()))
    expected, found = read_recording(path, options), read_recording(FORMS[form](columns), options)
    assert_same_channels(found, expected)
    assert {"acc", "gyro", "pressure", "gnss", "q"} < set(found.channels)
    assert found.warnings == [warning.replace(str(path), "the data") for warning in expected.warnings]
    assert (found.notes, found.start_unix_s, found.format) == (expected.notes, expected.start_unix_s, "plain")


def test_the_data_is_neither_changed_nor_shared():
    data = {"time_s": TIME_S.copy(), "acc": ACC / 9.8, "gnss": (np.arange(3.0), np.array([[48.0, 350, -1]] * 3))}
    before = copy.deepcopy(data)
    for channel in read_recording(data).channels.values():
        channel.time_s[:] = channel.values[:] = 0
    np.testing.assert_equal(data, before)


def test_vectors_and_sensors_on_their_own_clocks():
    recording = read_recording(
        {
            "time_ms": 5000 + 1000 * TIME_S,
            "acc": pd.DataFrame(ACC),
            "speed": np.ones(600),
            "gnss": ([6, 7], [[48, 11, 3, 1.5, 0.5], [48.1, 11, 4, None, 0.25]]),
            "pressure": Channel([5.5, 8], [1000, 1001]),
            "q": ([5, 9], [[1, 2], [3, 4]]),
        }
    )
    np.testing.assert_allclose(rows_of(recording), np.column_stack([TIME_S, ACC]), atol=1e-12)
    np.testing.assert_array_equal(
        rows_of(recording, "gnss"), [[1, 48, 11, 3, 1.5, 0.5, np.nan], [2, 48.1, 11, 4, np.nan, 0.25, np.nan]]
    )
    assert rows_of(recording, "pressure") == [[0.5, 100_000], [3, 100_100]]
    assert (rows_of(recording, "q"), rows_of(recording, "q_1")) == ([[0, 1, 2], [4, 3, 4]], [[0, 2], [4, 4]])
    assert len(recording.channels["speed"]) == 600


def test_the_channels_of_a_recording_read_back():
    recording = read_recording(walk())
    assert_same_channels(read_recording(recording.channels), recording)


@pytest.mark.parametrize(
    ("data", "start_unix_s"),
    [
        (pd.DataFrame(AXES, index=STAMPS), START_UNIX_S),
        (pd.DataFrame(AXES, index=STAMPS.rename("recorded")), START_UNIX_S),
        (pd.DataFrame(AXES, index=STAMPS - STAMPS[0]), None),
        (pd.DataFrame({"time_s": TIME_S, **AXES}, index=STAMPS[::-1]), None),
        (pd.DataFrame({"time_s": TIME_S, **AXES}).set_index("time_s", drop=False), None),
        (pd.DataFrame({"time_ms": STAMPS.as_unit("ns"), **AXES}), START_UNIX_S),
        (pd.DataFrame({"time": STAMPS.astype(str), **AXES}), START_UNIX_S),
        (
            pl.DataFrame({"time": STAMPS.tz_convert(None).to_numpy(), **AXES}).with_columns(
                pl.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo")
            ),
            START_UNIX_S,
        ),
        ({"time": list(STAMPS.to_pydatetime()), "acc": ACC}, START_UNIX_S),
        ({"time": np.arange(600) * np.timedelta64(10, "ms"), "acc": ACC}, None),
        ({"acc": (STAMPS, ACC)}, START_UNIX_S),
    ],
)
def test_time_may_be_dates_or_durations(data, start_unix_s):
    recording = read_recording(data)
    np.testing.assert_allclose(rows_of(recording), np.column_stack([TIME_S, ACC]), rtol=0, atol=3e-7)
    assert (recording.start_unix_s, recording.warnings, list(recording.channels)) == (start_unix_s, [], ["acc"])


def test_a_missing_date_loses_only_its_sample():
    recording = read_recording(pd.DataFrame(AXES, index=STAMPS.where(np.arange(600) != 9)))
    assert (len(recording.channels["acc"]), recording.warnings) == (599, ["acc: left out 1 sample with no time"])


@pytest.mark.parametrize(
    "frame",
    [
        pl.DataFrame(
            {"on": [True, None, False], "n": [1, None, 3], "v": np.float32([0.5, 1, 2]), "label": list("abc")}
        ),
        pd.DataFrame({"on": [True, None, False], "n": [1, None, 3], "v": np.float32([0.5, 1, 2])})
        .convert_dtypes()
        .assign(label=pd.Categorical(list("abc"))),
    ],
)
def test_any_kind_of_number_is_read_and_text_is_left_out(frame):
    recording = read_recording(frame, ReadOptions(sample_rate_hz=2))
    found = {name: rows_of(recording, name) for name in recording.channels}
    assert found == {"on": [[0, 1], [1, 0]], "n": [[0, 1], [1, 3]], "v": [[0, 0.5], [0.5, 1], [1, 2]]}
    assert (recording.notes[-1], recording.warnings) == ("columns of text were left out: label", [])


def test_a_column_with_a_stray_word_is_left_out_with_a_warning():
    recording = read_recording({"t": [0, 1], "a": [1, 2], "b": [1, "l.5"]})
    assert recording.warnings == ["'l.5' in row 1 of column 'b' is not a number, so the column was left out"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"time_s": TIME_S, "acc": ACC[1:]}, "'acc' has 599 rows but time_s has 600; give a sensor on its own clock"),
        ({"acc": (TIME_S[1:], ACC)}, "'acc' has 600 rows but its time has 599"),
        ({"acc": (ACC, TIME_S)}, r"give \(time_s, values\)"),
        (ACC, r"shape \(600, 3\) has no column names"),
        ({"time_s": TIME_S, "acc": ACC.T}, "transpose it"),
        ({"acc": ACC.T, "time_s": TIME_S}, "transpose it"),
        ({"q": ACC.T, "time_s": TIME_S}, "'q' has 3 rows but time_s has 600; transpose it"),
        ({"time_s": TIME_S, "acc": ACC[:, :2]}, "takes a row of 3 for each sample$"),
        ({"time_s": TIME_S, "rate": 100}, r"'rate' has shape \(\)"),
        ({"time_s": [0, 1], "q": [[1, 2], [3]]}, "the rows of 'q' differ in length"),
        ({}, "no rows"),
        (pd.DataFrame(walk())[:0], "no rows"),
        (pl.DataFrame(walk())[:0], "no rows"),
        (pd.DataFrame({"time_s": TIME_S, **AXES, "acc_y": "up"}), "'up' in row 0 of column 'acc_y' is not a number"),
        ({"time_s": TIME_S, "acc": ACC * 1j}, "column 'acc_.' holds complex128"),
        (pd.DataFrame(AXES), "no time column among .* or give columns or sample_rate_hz"),
        ({"time_s": TIME_S, "acc": ACC, "acc_x": TIME_S}, "'acc_x' is there twice"),
        ({"time_s": TIME_S, **AXES, "acc_z": (TIME_S + 1, ACC[:, 2])}, "acc_x, acc_y, acc_z must have the same times"),
        ([1, 2], "a recording is a path, .* not list"),
    ],
)
def test_bad_data_is_refused_with_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(data)


def test_arrays_import_no_frame_library():
    script = (
        "import sys; from stridegraph.recordings import read_recording; read_recording({'t': [0, 1], 'x': [1, 2]});"
        "print(*{'pandas', 'polars', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.parametrize("title", ["T", "t", "epoch"])
@pytest.mark.parametrize("form", ["index", "column", "other name", "file", "milliseconds"])
def test_a_temperature_is_not_taken_for_the_clock(tmp_path, form, title):
    frame = pd.DataFrame({title: np.linspace(20, 35, 600), **AXES}, index=STAMPS)
    given = frame if form == "index" else frame.reset_index(names="when" if form == "other name" else "timestamp")
    if form == "milliseconds":
        given["timestamp"] = 1000 * (START_UNIX_S + TIME_S)
    if form == "file":
        given.to_csv(given := tmp_path / "walk.csv", index=False)
    recording = read_recording(given)
    assert recording.duration_s == pytest.approx(5.99)
    assert recording.channels[title].values[-1] == 35


def test_a_fine_clock_beside_a_coarse_one_stays_the_clock():
    recording = read_recording(pd.DataFrame({"t": TIME_S, "timestamp": STAMPS.floor("s"), **AXES}))
    np.testing.assert_array_equal(recording.channels["acc"].time_s, TIME_S)


@pytest.mark.parametrize(
    "given",
    [
        {"acc": pd.DataFrame(AXES)[["acc_z", "acc_x", "acc_y"]]},
        {"acc": pl.DataFrame({"y": ACC[:, 1], "z": ACC[:, 2], "x": ACC[:, 0]})},
        {"acc": pl.Series(ACC.tolist())},
        {"accelerometer": ACC},
        {"accel (g)": ACC / 9.80665},
    ],
)
def test_a_vector_goes_by_its_names(given):
    np.testing.assert_allclose(read_recording({"time_s": TIME_S, **given}).channels["acc"].values, ACC, atol=1e-12)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"a": pd.Series(TIME_S), "b": pd.Series(TIME_S)[::-1]}, "indexes of 'a' and 'b' differ"),
        ({"gnss": (48 + TIME_S, 11 + TIME_S)}, "rows of latitude and longitude"),
    ],
)
def test_what_cannot_be_lined_up_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        read_recording({"time_s": TIME_S, **given})


@pytest.mark.parametrize("order", [*range(20), "halves"])
def test_rows_in_any_order_give_the_same_fixes(order):
    time_s = np.arange(600) / 10
    lat_deg = np.where(np.arange(600) % 10, np.nan, 48 + time_s / 1e5)
    frame = pd.DataFrame({"time_s": time_s, **AXES, "lat_deg": lat_deg, "lon_deg": 11 + 0 * lat_deg})
    mixed = pd.concat([frame[300:], frame[:300]]) if order == "halves" else frame.sample(frac=1, random_state=order)
    assert_same_channels(read_recording(mixed), read_recording(frame))
