"""Small UBX frames, NMEA sentences and GPX tracks."""

import struct
from datetime import UTC, datetime, timedelta

NOON = datetime(2024, 5, 17, 12, tzinfo=UTC)


def ubx(message_id, payload):
    body = bytes([1, message_id]) + struct.pack("<H", len(payload)) + payload
    first = second = 0
    for byte in body:
        first = (first + byte) % 256
        second = (second + first) % 256
    return b"\xb5\x62" + body + bytes([first, second])


def gps_time(time, leap_s=18):
    week, rest = divmod(time - datetime(1980, 1, 6, tzinfo=UTC) + timedelta(seconds=leap_s), timedelta(weeks=1))
    return week, round(rest.total_seconds() * 1000)


def pvt(time, fix_type=3, leap_s=18):
    payload = bytearray(92)
    struct.pack_into("<IH6B", payload, 0, gps_time(time, leap_s)[1], *time.timetuple()[:6], 7)
    struct.pack_into("<BBxxiiiiI", payload, 20, fix_type, 1, -705_000_000, 482_500_000, 90_000, 40_000, 1500)
    struct.pack_into("<ii", payload, 60, 1400, 9_000_000)
    return ubx(7, payload)


def posllh(time, leap_s=18):
    return ubx(2, struct.pack("<IiiiiII", gps_time(time, leap_s)[1], 100_000_000, 200_000_000, 0, 5000, 2000, 0))


def sol(time, leap_s=18, fix_type=3):
    """10 m above the equator at 90° east, moving east at 2 m/s."""
    week, week_ms = gps_time(time, leap_s)
    return ubx(6, struct.pack("<IihBBiiiIiii12x", week_ms, 0, week, fix_type, 13, 0, 637_814_700, 0, 300, -200, 0, 0))


def nmea(body):
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return f"${body}*{checksum:02X}\r\n".encode()


def gga(time, quality=1):
    return nmea(f"GPGGA,{time:%H%M%S}.00,4815.000,S,07030.000,W,{quality},08,1.2,35.5,M,46.0,M,,")


def rmc(time):
    return nmea(f"GNRMC,{time:%H%M%S}.00,A,4815.000,S,07030.000,W,3.6,180.0,{time:%d%m%y},,,A")


def seconds(count, start=NOON):
    return [start + timedelta(seconds=k) for k in range(count)]


def gpx(times, prolog=""):
    points = "".join(
        f'<trkpt lat="48.{k}" lon="-7.5"><ele>12</ele><time>{time.isoformat()}</time></trkpt>\n'
        for k, time in enumerate(times)
    )
    return (
        f'{prolog}<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>Zürich</name><trkseg>\n{points}</trkseg></trk></gpx>\n"
    )
