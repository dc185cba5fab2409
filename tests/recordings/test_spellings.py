import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import limits
from stridegraph.recordings.spellings import meaning_of
from tests.recordings.samples import CLEAN, read_text, rows_of


@pytest.mark.parametrize(
    ("title", "meaning"),
    [
        ("AccX", ("acc_x", "")),
        ("Y-Accel [mg]", ("acc_y", "mg")),
        ("accel_z_m_s2", ("acc_z", "m/s2")),
        ("userAcceleration.x", ("linear_acc_x", "")),
        ("gyro_z_dps", ("gyro_z", "dps")),
        ("GYRO_X_DEG_S", ("gyro_x", "deg/s")),
        ("mag_x_uT", ("mag_x", "ut")),
        ("timestampMs", ("time", "ms")),
        ("Pressure (kPa)", ("pressure", "kPa")),
        ("LNG", ("lon_deg", "")),
        ("acc_x_bias", None),
        ("max", None),
        ("time_zone", None),
    ],
)
def test_titles(title, meaning):
    assert meaning_of(title) == meaning


@pytest.mark.parametrize(
    ("title", "stamp", "start_unix_s"),
    [
        ("time", lambda k: 5000 + 20 * k, None),
        ("t", lambda k: 20_000 * k, None),
        ("timestamp", lambda k: 1_700_000_000_000 + 20 * k, 1.7e9),
        ("timestamp", lambda k: 1_700_000_000 * 10**9 + 20 * 10**6 * k, 1.7e9),
        ("timestamp", lambda k: 2 * 10**12 + 20 * 10**6 * k, None),
        ("Date Time", lambda k: f"2023-11-14 22:13:20.{20 * k:03}", 1.7e9),
        ("time", lambda k: f"2023-11-14T23:13:20.{20 * k:03}+01:00", 1.7e9),
        ("time", lambda k: f"23:59:59.{900 + 20 * k}" if k < 5 else f"00:00:00.{20 * k - 100:03}", None),
    ],
)
def test_stamps(tmp_path, title, stamp, start_unix_s):
    recording = read_text(tmp_path, f"AZ,{title},ay,ax\n" + "".join(f"9,{stamp(k)},2,1\n" for k in range(20)))
    np.testing.assert_allclose(rows_of(recording), [[k / 50, 1, 2, 9] for k in range(20)], atol=1e-6)
    assert recording.start_unix_s == pytest.approx(start_unix_s, abs=1e-3)


def test_a_title_a_units_row_and_utf_16(tmp_path):
    text = "Logger 7\n\nTime\tMagX\tMagY\tMagZ\tBaro\nus\tgauss\tnT\tµT\tkPa\n"
    text += "0\t0.2\t3000\t4\t99\n\n10000\t0.2\t3000\t4\t99\n"
    recording = read_text(tmp_path, text.encode("utf-16"), "walk.tsv")
    np.testing.assert_allclose(rows_of(recording, "mag")[1], [0.01, 20, 3, 4])
    assert rows_of(recording, "pressure")[0] == [0, 99_000]


def test_what_is_ambiguous_is_refused(tmp_path):
    with pytest.raises(InputError, match="--column acc_x=TITLE"):
        read_text(tmp_path, "t,ax,AccelX,ay,az\n0,1,1,2,9\n")
    with pytest.raises(InputError, match="'01/02/2024 10:00:00' is not understood"):
        read_text(tmp_path, "time,x\n01/02/2024 10:00:00,1\n")


def test_a_day_of_every_sensor_at_100_hz_is_inside_the_limits():
    rows, columns, cell_bytes = 86_400 * 100, 20, 24
    assert rows * columns < limits.CELLS
    assert rows * columns * cell_bytes < limits.UNPACKED_BYTES
    assert limits.DURATION_S > 86_400


def test_own_names_win_over_other_spellings(tmp_path):
    recording = read_text(tmp_path, "timestamp,ax," + CLEAN.partition("\n")[0] + "\n7,5,0,1,2,9\n9,5,0.5,1,2,9\n")
    assert (rows_of(recording)[1], rows_of(recording, "ax")[1]) == ([0.5, 1, 2, 9], [0.5, 5])
