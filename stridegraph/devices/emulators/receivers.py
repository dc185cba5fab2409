"""What a GNSS receiver sends: UBX NAV-PVT frames, or NMEA sentences."""

import math
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from typing import NamedTuple

from stridegraph.devices.emulators.boards import sentence
from stridegraph.devices.emulators.faults import Message
from stridegraph.recordings import Recording

_NAV_PVT = struct.Struct("<IHBBBBBBIiBBBBiiiiIIiiiiiIIHH4xihH")
_UNDATED_UNIX_S = 1_767_268_800.0
_GPS_EPOCH, _LEAP_S, _WEEK_MS = datetime(1980, 1, 6, tzinfo=UTC), 18, 604_800_000
_KNOTS_PER_M_S = 3600 / 1852
_UNSTATED_ACCURACY_M = 5.0


class Fix(NamedTuple):
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    accuracy_m: float = math.nan
    speed_m_s: float = math.nan
    course_rad: float = math.nan
    altitude_m: float = math.nan

    @property
    def found(self) -> bool:
        return math.isfinite(self.lat_deg + self.lon_deg)

    @property
    def course_deg(self) -> float:
        return math.degrees(self.course_rad) % 360


def start_unix_s(recording: Recording) -> float:
    return recording.start_unix_s or _UNDATED_UNIX_S


def known(value: float, otherwise: float = 0.0) -> float:
    return value if math.isfinite(value) else otherwise


def receiver_messages(recording: Recording, protocol: str, duration_s: float) -> Iterator[Message[bytes]]:
    encode = {"ublox": _ubx_frame, "nmea": _nmea_sentences}[protocol]
    start = datetime.fromtimestamp(start_unix_s(recording), UTC)
    for time_s, fix in _epochs(recording, duration_s):
        yield Message(time_s, encode(start + timedelta(milliseconds=round(time_s * 1000)), fix))


def _epochs(recording: Recording, duration_s: float) -> Iterator[tuple[float, Fix]]:
    """The fixes. A receiver without one is not silent: it says so every second."""
    gnss, next_s = recording.channels.get("gnss"), 0.0
    fixes = zip(gnss.time_s.tolist(), gnss.values.tolist(), strict=True) if gnss else ()
    for time_s, values in (*fixes, (duration_s, None)):
        while next_s < time_s - 0.9:
            yield next_s, Fix()
            next_s += 1
        if values:
            yield time_s, Fix(*values)
        next_s = time_s + 1


def _ubx_frame(moment: datetime, fix: Fix) -> bytes:
    def scaled(value: float, factor: float) -> int:
        return min(max(round(known(value) * factor), -(2**31)), 2**31 - 1)

    week_ms = round(((moment - _GPS_EPOCH).total_seconds() + _LEAP_S) * 1000) % _WEEK_MS
    clock = week_ms, *moment.timetuple()[:6], 0b111, 30, moment.microsecond * 1000
    quality = (3 if math.isfinite(fix.altitude_m) else 2, 1, 0, 9) if fix.found else (0, 0, 0, 0)
    height_mm, accuracy_mm = scaled(fix.altitude_m, 1e3), abs(scaled(known(fix.accuracy_m, _UNSTATED_ACCURACY_M), 1e3))
    place = scaled(fix.lon_deg, 1e7), scaled(fix.lat_deg, 1e7), height_mm, height_mm, accuracy_mm, 2 * accuracy_mm
    north, east = (scaled(fix.speed_m_s * part(fix.course_rad), 1e3) for part in (math.cos, math.sin))
    motion = north, east, 0, scaled(fix.speed_m_s, 1e3), scaled(fix.course_deg, 1e5)
    # The message has no empty fields: an unknown speed or course shows only in its accuracy.
    doubts = 300 if math.isfinite(fix.speed_m_s) else 20_000, 500_000 if math.isfinite(fix.course_rad) else 18_000_000
    payload = _NAV_PVT.pack(*clock, *quality, *place, *motion, *doubts, 150, 0 if fix.found else 1, 0, 0, 0)
    checked = struct.pack("<BBH", 0x01, 0x07, len(payload)) + payload
    return b"\xb5\x62" + checked + bytes([sum(checked) % 256, sum(accumulate(checked)) % 256])


def _nmea_sentences(moment: datetime, fix: Fix) -> bytes:
    def field(value: float) -> str:
        return f"{value:.3f}" if math.isfinite(value) else ""

    clock, date = f"{moment:%H%M%S.%f}"[:-3], f"{moment:%d%m%y}"
    if not fix.found:
        return sentence(f"GNRMC,{clock},V,,,,,,,{date},,,N") + sentence(f"GNGGA,{clock},,,,,0,00,99.99,,,,,,")
    place = f"{_degrees_minutes(fix.lat_deg, 2, 'NS')},{_degrees_minutes(fix.lon_deg, 3, 'EW')}"
    motion = f"{field(fix.speed_m_s * _KNOTS_PER_M_S)},{field(fix.course_deg)}"
    axis_error = field(known(fix.accuracy_m, _UNSTATED_ACCURACY_M) / math.sqrt(2))
    return (
        sentence(f"GNRMC,{clock},A,{place},{motion},{date},,,A")
        + sentence(f"GNGGA,{clock},{place},1,09,1.00,{field(fix.altitude_m)},M,0.0,M,,")
        + sentence(f"GNGST,{clock},,,,,{axis_error},{axis_error},")
    )


def _degrees_minutes(angle_deg: float, digits: int, sides: str) -> str:
    degrees, rest = divmod(round(abs(angle_deg) * 6_000_000), 6_000_000)
    return f"{degrees:0{digits}d}{rest / 100_000:08.5f},{sides[angle_deg < 0]}"
