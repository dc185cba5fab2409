import gzip
import json
import zipfile

import numpy as np
import pytest

from tests.recordings.samples import CLEAN, table_text

TIME_S = np.arange(100) / 50
ONES = np.ones(100)
PHYPHOX = ["Time (s)", *(f"Acceleration {axis} (m/s^2)" for axis in "xyz")]


@pytest.fixture
def inspect(cli, tmp_path):
    def call(content, *flags, name="walk.csv"):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        done = cli("inspect", name, "--json", *flags)
        return json.loads(done.out) if done.code == 0 else (done.code, done.err)

    return call


def test_both_views(inspect, cli):
    time_s = TIME_S + 3 * (TIME_S >= 1)
    found = inspect(table_text("time_s,ax (g),ay (g),az (g)", time_s, 0 * ONES, 0 * ONES, ONES))
    assert (found["format"], found["duration_s"]) == ("plain", 4.98)
    assert found["channels"]["acc"]["rate_hz"] == pytest.approx(50)
    assert found["channels"]["acc"]["mean"] == pytest.approx([0, 0, 9.80665])
    assert found["gaps"] == [{"start_s": 0.98, "end_s": 4.0}]
    assert (found["graphs"]["auto"]["can_run"], found["graphs"]["paper"]["can_run"]) == (True, False)
    text = cli("inspect", "walk.csv").out
    for words in ("50.0 Hz", "converted from g", "0.98 s to 4.00 s", "no samples for 3.0 s", "needs "):
        assert words in text


def test_options_say_what_the_file_does_not(inspect, cli, tmp_path):
    flags = [word for k, axis in enumerate("xyz") for word in ("--column", f"acc_{axis}=Ch {k}")]
    flags += ["--unit", "acc=mg", "--axes", "acc=y,x,-z", "--sample-rate", "25"]
    found = inspect(table_text("Ch 0,Ch 1,Ch 2", 100 * ONES, 0 * ONES, -1000 * ONES), *flags)
    assert found["channels"]["acc"]["mean"] == pytest.approx([0, 0.980665, 9.80665])
    assert (found["duration_s"], found["warnings"]) == (3.96, [])
    (tmp_path / "pass.yaml").write_text(
        "format: 1\nrate_hz: 25\ninputs: [acc]\nblocks: {up: {type: gain, in: 'acc[2]', params: {gain: 2}}}\n"
        "outputs: {up: up}\n"
    )
    assert cli("run", "walk.csv", "--graph", "pass.yaml", "--interpret", "--no-report", *flags).code == 0
    np.testing.assert_allclose(np.loadtxt("out/signals.csv", delimiter=",", skiprows=1)[:, 1], 2 * 9.80665)


def test_fixes_come_from_a_log(inspect, tmp_path):
    points = "".join(f'<trkpt lat="48.000{k}" lon="11"><time>2024-05-01T10:00:0{k}Z</time></trkpt>' for k in range(2))
    (tmp_path / "log.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    fixes = inspect(CLEAN, "--fixes", "log.gpx", "--fixes-offset", "0.125")["channels"]["gnss"]
    assert (fixes["start_s"], fixes["mean"][1]) == pytest.approx((0.125, 11))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column acc_x", "NAME=VALUE"),
        ("--column acc_w=a", "'acc_w' is not one of"),
        ("--column acc_x=nope", "no column 'nope'"),
        ("--unit acc=stone", "'stone' is not one of"),
        ("--unit gyro=deg/s", "has no gyro"),
        ("--axes acc=x,x,z", "once each"),
        ("--sample-rate 0", "above 0"),
        ("--fixes-offset 1", "needs --fixes"),
    ],
)
def test_a_bad_option_is_named(inspect, flags, message):
    code, text = inspect(CLEAN, *flags.split())
    assert code == 2
    assert message in text


@pytest.mark.parametrize(
    ("content", "samples", "warning"),
    [
        (CLEAN[:-12], 29, "cut off"),
        (CLEAN.replace("0.1250", "NaN"), 29, "missing"),
        (CLEAN.replace("0.1000,", "400000.1,"), 29, "stray time stamp"),
    ],
)
def test_a_fault_costs_one_sample(inspect, content, samples, warning):
    found = inspect(content)
    assert (found["channels"]["acc"]["samples"], found["duration_s"] < 0.3) == (samples, True)
    assert warning in found["warnings"][0]


def test_fixes_at_zero_and_across_the_180th_meridian(inspect):
    found = inspect("time_s,lat,lon\n0,0,0\n1,-16.8,179.99999\n2,-16.8,-179.99999\n")["channels"]["gnss"]
    assert (found["samples"], found["mean"][0], abs(found["mean"][1])) == pytest.approx((2, -16.8, 180))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "a picture"),
        (gzip.compress(CLEAN.encode() + b"0,0,0,9\n" * 3 * 10**6), "200 times its size"),
        ("x,y\n1,2\n", "--sample-rate"),
    ],
    ids=["empty", "picture", "swollen", "untimed"],
)
def test_what_cannot_be_read_is_refused(inspect, content, message):
    code, text = inspect(content)
    assert code == 2
    assert message in text


def test_phyphox_in_every_wrapping(inspect, tmp_path):
    import openpyxl

    text = table_text(",".join(PHYPHOX), TIME_S, ONES, 2 * ONES, 9 * ONES)
    single = inspect(text, name="Raw Data.csv")
    assert (single["format"], single["channels"]["acc"]["mean"]) == ("phyphox", [1, 2, 9])
    with zipfile.ZipFile(tmp_path / "walk.zip", "w") as archive:
        archive.writestr("My walk/Accelerometer.csv", text)
        archive.writestr("__MACOSX/My walk/._Accelerometer.csv", b"\0\5\x16\7")
    book = openpyxl.Workbook()
    book.active.title = "Accelerometer"
    for row in [PHYPHOX, *([time_s, 1, 2, 9] for time_s in TIME_S)]:
        book.active.append(row)
    book.create_sheet("Metadata Device").append(["proeprty", "value"])
    book.save(tmp_path / "walk.xlsx")
    assert inspect(None, name="walk.zip") == inspect(None, name="walk.xlsx") == single
