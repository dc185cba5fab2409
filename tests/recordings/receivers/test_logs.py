import csv
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import Channel, Recording, read_recording
from stridegraph.recordings.receivers import gpx as gpx_module
from stridegraph.recordings.receivers import with_fixes
from tests.recordings.receivers.frames import NOON, gga, gpx, pvt, rmc, seconds


@pytest.fixture
def saved(tmp_path):
    def save(*parts):
        (tmp_path / "log").write_bytes(b"".join(parts))
        return tmp_path / "log"

    return save


def walk(start=NOON):
    channels = {"acc": Channel(np.arange(61), np.ones((61, 3))), "gnss": Channel([1], np.ones((1, 6)))}
    return Recording("plain", channels, start_unix_s=start and start.timestamp())


# The rows of valid epochs that gpsd leaves out: each is the first or last of a stretch of logging.
@pytest.mark.parametrize(
    ("name", "extra"), [("aek-4t", []), ("lea-5h", [13]), ("neo-m8n", [0, 23]), ("zed-f9t-ubx_nmea_l5", [0])]
)
def test_real_logs_match_gpsd(data, name, extra):
    log = read_recording(data / "receivers" / f"ublox-{name}.log")
    rows = list(csv.DictReader((data / "receivers" / f"ublox-{name}.expected.csv").read_text().splitlines()))
    unix_s = [datetime.fromisoformat(row["utc"]).timestamp() for row in rows]
    if name == "aek-4t":
        # The log's epochs are 1 s apart; gpsd's first is 4 s early, which is 18 leap seconds for the 14 of 2007.
        unix_s[0] += 4
    assert len(log.channels["gnss"]) == len(rows) + len(extra)
    fixes = log.channels["gnss"].rows(np.delete(np.arange(len(rows) + len(extra)), extra))
    np.testing.assert_allclose(fixes.time_s + log.start_unix_s, unix_s, rtol=0, atol=1e-3)
    expected = [[float(row["lat_deg"]), float(row["lon_deg"])] for row in rows]
    np.testing.assert_allclose(fixes.values[:, :2], expected, rtol=0, atol=2e-7)


def test_a_late_date_reaches_back_over_midnight(saved):
    a, b, c = seconds(3, NOON + timedelta(hours=12, seconds=-2))
    log = read_recording(saved(gga(a), gga(b), rmc(c)))
    assert (log.start_unix_s, list(log.channels["gnss"].time_s)) == (a.timestamp(), [0, 1, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", "gb18030"])
def test_gpx_in_any_encoding_and_zone(saved, encoding):
    times = seconds(3, NOON.astimezone(timezone(timedelta(hours=2))))
    log = read_recording(saved(gpx(times, f'\n<?xml version="1.0" encoding="{encoding}"?>').encode(encoding)))
    assert (log.format, log.start_unix_s, log.warnings) == ("gpx", NOON.timestamp(), [])
    assert log.channels["gnss"].values[:, [0, 1, 5]].tolist() == [[48, -7.5, 12], [48.1, -7.5, 12], [48.2, -7.5, 12]]


def test_a_cut_gpx_keeps_its_points(saved):
    log = read_recording(saved(gpx(seconds(3)).encode()[:-50]))
    assert len(log.channels["gnss"]) == 2
    assert "cut off" in log.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gpx(seconds(1), '<!DOCTYPE gpx [<!ENTITY a "b">]>').encode(), "entities"),
        (gpx([]).encode(), "no track points"),
        (gpx(seconds(1)).replace("48.0", "north").encode(), "log:3: lat is"),
        (gpx(seconds(30)).encode(), "limit"),
        (gga(NOON, quality=0), "no fixes .1 epoch without"),
        (b"hello", "not a receiver log"),
    ],
)
def test_unusable_logs_are_refused(saved, monkeypatch, content, cause):
    monkeypatch.setattr(gpx_module, "LIMIT_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        with_fixes(walk(), saved(content))


@pytest.mark.parametrize(
    ("start", "message", "offset_s", "time_s", "warning"),
    [
        (NOON - timedelta(seconds=10), pvt, None, [10, 11, 12], ""),
        (NOON + timedelta(seconds=3.5), pvt, None, [-1.5], ""),
        (NOON + timedelta(weeks=1024), rmc, None, [0, 1, 2], "1024 weeks"),
        (NOON + timedelta(hours=1), pvt, 5, [5, 6, 7], ""),
        (None, pvt, None, [0, 1, 2], "start together"),
        (NOON, gga, None, [0, 1, 2], "start together"),
        (None, gga, 7.5, [7.5, 8.5, 9.5], ""),
    ],
)
def test_joining(saved, start, message, offset_s, time_s, warning):
    recording, path = walk(start), saved(*map(message, seconds(3)))
    joined = with_fixes(recording, path, offset_s)
    assert list(joined.channels["gnss"].time_s) == time_s
    assert [warning in each for each in joined.warnings] == [True] * bool(warning)
    assert (joined.files, recording.files, len(recording.channels["gnss"])) == ([path], [], 1)


@pytest.mark.parametrize(
    ("early_s", "offset_s", "message"),
    [
        (7205, None, r"12:00:00 to .*12:00:02 UTC.*09:59:55 to .*2 hours apart.*time zone.*offset 5\.00"),
        (5000, None, "do not overlap.*give the log of this walk"),
        (0, 100, r"100.0 s to 102.0 s.*0 s to 60.0 s"),
        (0, float("nan"), "number of seconds"),
    ],
)
def test_a_log_that_misses_the_recording_is_refused(saved, early_s, offset_s, message):
    with pytest.raises(InputError, match=message):
        with_fixes(walk(NOON - timedelta(seconds=early_s)), saved(*map(pvt, seconds(3))), offset_s)
