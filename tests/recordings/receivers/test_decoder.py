import math
import random
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stridegraph.recordings.receivers import Decoder
from tests.recordings.receivers.frames import NOON, gga, nmea, posllh, pvt, rmc, seconds, sol, ubx


def decode(*parts):
    decoder = Decoder()
    return [fix for part in parts for fix in decoder.feed(part)] + decoder.finish(), decoder


@pytest.mark.parametrize(
    ("stream", "values"),
    [
        (pvt(NOON), (48.25, -70.5, 1.5, 1.4, math.pi / 2, 40)),
        (gga(NOON) + posllh(NOON) + pvt(NOON) + rmc(NOON), (48.25, -70.5, 1.5, 1.4, math.pi / 2, 40)),
        (sol(NOON), (0, 90, 3, 2, math.pi / 2, 10)),
        (posllh(NOON) + sol(NOON), (20, 10, 2, 2, math.pi / 2, 5)),
        (gga(NOON) + rmc(NOON), (-48.25, -70.5, 6, 1.852, math.pi, 35.5)),
        (rmc(NOON) + gga(NOON) + nmea("GAGST,120000.00,1,1,1,0,3,4,9"), (-48.25, -70.5, 5, 1.852, math.pi, 35.5)),
        (nmea("GPZDA,115959.6,17,05,2024,,") + nmea("BDGLL,0130.0,N,00245.0,E,120000,A"), (1.5, 2.75, *[math.nan] * 4)),
    ],
)
def test_an_epoch_gives_one_merged_fix(stream, values):
    (fix,), _ = decode(stream)
    assert (fix.time_s, fix.dated) == (NOON.timestamp(), True)
    assert fix[2:] == pytest.approx(values, abs=1e-6, nan_ok=True)


def test_epochs_without_a_fix_are_dropped():
    a, b, c, d = seconds(4)
    fixes, decoder = decode(pvt(a, fix_type=0), gga(b, quality=0), posllh(c), sol(c, fix_type=0), pvt(d))
    assert [fix.time_s for fix in fixes] == [d.timestamp()]
    assert decoder.epochs_without_fix == 3


@pytest.mark.parametrize("message", [pvt, posllh, sol, gga, rmc])
def test_time_runs_on_over_the_end_of_the_week_and_midnight(message):
    fixes, _ = decode(*map(message, seconds(40, datetime(2024, 5, 18, 23, 59, 30, tzinfo=UTC))))
    assert [b.time_s - a.time_s for a, b in pairwise(fixes)] == [1] * 39


def test_leap_seconds_come_from_the_receiver_or_the_date():
    old = datetime(2010, 3, 1, tzinfo=UTC)
    assert [fix.time_s for fix in decode(sol(old, leap_s=15), rmc(old))[0]] == [old.timestamp()]
    a, b = seconds(2)
    assert [fix.time_s for fix in decode(pvt(a, leap_s=19), posllh(b, leap_s=19))[0]] == [a.timestamp(), b.timestamp()]


@given(st.lists(st.integers(0, 1200)))
def test_damage_is_skipped_however_the_bytes_are_split(cuts):
    a, b, c, d, e = seconds(5)
    stream = b"".join(
        [b"\xb5noise$", pvt(a), gga(a), pvt(b)[:30], rmc(b), gga(c)[:20], pvt(c), gga(d).replace(b"4815", b"4816")]
    ) + b"".join([ubx(0x35, bytes(3000))[:50], pvt(e), ubx(7, b"short"), gga(e), b"\xb5\x62\x01"])
    fixes, decoder = decode(*(stream[start:end] for start, end in pairwise([0, *sorted(cuts), None])))
    whole_fixes, whole = decode(stream)
    assert [fix.time_s for fix in fixes] == [time.timestamp() for time in (a, b, c, e)]
    assert repr(fixes) == repr(whole_fixes)
    assert (decoder.damaged, decoder.skipped_bytes) == (5, whole.skipped_bytes)


def test_a_fix_comes_with_the_last_byte_of_its_epoch_even_after_a_cut_frame():
    decoder, (first, *later) = Decoder(), seconds(6)
    decoder.feed(rmc(first) + gga(first))
    for time in later:
        fixes = decoder.feed(ubx(0x35, bytes(5000))[:20] + rmc(time) + gga(time).rstrip())
        assert (fixes[-1].time_s, fixes[-1].altitude_m) == (time.timestamp(), 35.5)


def test_the_buffer_is_bounded():
    decoder, noise = Decoder(), random.Random(1)
    for start in [b"$GPGGA,", b"\xb5\x62\x01\x07\xff\xff", b"\xb5\x62\x01\x07\x00\x20"] * 30:
        assert decoder.feed(start + noise.randbytes(1000)) == []
        assert len(decoder._framer.pending) <= 8200
