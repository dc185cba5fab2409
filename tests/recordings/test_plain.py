import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import Channel, Recording, align, read_recording, write_plain_csv
from tests.recordings.samples import CLEAN, read_text, rows_of, table_text


def test_empty_cells_are_not_samples_and_time_starts_with_motion(tmp_path):
    recording = read_text(
        tmp_path,
        "Time_S,pressure_hpa,acc_x,acc_y,acc_z,lat_deg,lon_deg\n"
        "1700000000,1000,,,,,\n1700000000.5,,1,2,9,,\n1700000000.625,,1,NaN,9,48,11\n1700000000.75,,3,4,9,,\n",
    )
    assert rows_of(recording) == [[0, 1, 2, 9], [0.25, 3, 4, 9]]
    assert rows_of(recording, "pressure") == [[-0.5, 100_000]]
    np.testing.assert_array_equal(rows_of(recording, "gnss"), [[0.125, 48, 11, *[np.nan] * 4]])
    assert (recording.start_unix_s, recording.duration_s) == (1700000000.5, 0.25)
    assert recording.warnings == ["acc: left out 1 sample with a missing or infinite value"]


def test_units_come_from_the_header(tmp_path):
    header = "time [ms],acc_x (g),acc_y (g),acc_z (g),gyro_x (°/s),gyro_y (deg/s),gyro_z (rad/s)\n"
    recording = read_text(tmp_path, header + "0,0,0,1,180,90,1\n20,0,0,1,180,90,1\n")
    assert rows_of(recording)[1] == [0.02, 0, 0, 9.80665]
    assert rows_of(recording, "gyro")[0] == pytest.approx([0, np.pi, np.pi / 2, 1])
    assert "acceleration converted from g" in recording.notes
    with pytest.raises(InputError, match="'counts' is not a known unit of acceleration"):
        read_text(tmp_path, CLEAN.replace("acc_x", "acc_x (counts)"))


def test_other_columns_keep_their_names_and_form_vectors(tmp_path):
    recording = read_text(tmp_path, "time_s,q_1,q_0,mag,label\n5,,,,sit\n6,1,2,3,walk\n7,4,5,6,walk\n")
    assert set(recording.channels) == {"q_0", "q_1", "q", "mag"}
    assert rows_of(recording, "q") == [[1, 2, 1], [2, 5, 4]]
    assert (recording.warnings, recording.notes) == ([], ["columns of text were left out: label"])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time_s,x,y\n0,1,1\n1,l.5,2\n", "walk.csv:3: 'l.5' in column 'x' is not a number"),
        ("time_s,acc_x,acc_y\n0,1,1\n", "acc_x, acc_y without acc_z"),
        (table_text("time_s,acc_x,acc_y,acc_z", [0, 0.01], [0, 0], [0, 0], [1, 1]), "should be in m/s^2"),
    ],
)
def test_what_is_suspect_gives_a_warning(tmp_path, text, warning):
    assert warning in read_text(tmp_path, text).warnings[0]


def test_a_doubled_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="'ACC_X' is there twice"):
        read_text(tmp_path, CLEAN.replace("acc_y", "ACC_X"))


@pytest.mark.parametrize("name", ["copy.csv", "copy.csv.gz"])
def test_what_is_written_reads_back(tmp_path, name):
    random = np.random.default_rng(0)
    sizes = {"acc": 3, "gyro": 3, "pressure": 1, "gnss": 6, "q": 4, "=odd, name": 1}
    channels = {
        name: Channel(np.arange(40) / (50 - k), random.uniform(5, 6, (40, size)))
        for k, (name, size) in enumerate(sizes.items())
    }
    write_plain_csv(Recording("test", channels), tmp_path / name)
    copy = read_recording(tmp_path / name)
    for key, channel in channels.items():
        np.testing.assert_array_equal(copy.channels[key].time_s, channel.time_s)
        np.testing.assert_allclose(copy.channels[key].values, channel.values, rtol=3e-16)
    with pytest.raises(InputError, match="is the recording itself"):
        write_plain_csv(copy, tmp_path / name)


def test_a_real_table_at_the_tick_rate_is_unchanged(data):
    path = data / "attitude" / "trial-02.csv.gz"
    frames = align(read_recording(path), 285.714286, ["acc", "gyro", "mag"])
    found = np.hstack(list(frames.chunk(0, frames.ticks).values()))
    np.testing.assert_array_equal(found, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:])
