"""The UBX navigation messages that carry a position."""

import math
import struct

from stridegraph.recordings.receivers.clocks import midnight_unix_s
from stridegraph.recordings.receivers.model import Message

# 2D, 3D, and 3D helped by dead reckoning.
FIX_TYPES = (2, 3, 4)
# NAV-POSLLH has no fix flag, but a receiver without a fix reports a huge error.
WORST_ACCURACY_M = 1000.0


def parse_ubx(frame: bytes) -> Message | None:
    """None for other messages. Raises ValueError or struct.error if the content is impossible."""
    parser = PARSERS.get(frame[2:4])
    payload = frame[6:-2]
    # An empty payload is a request for the message.
    return parser(payload) if parser and payload else None


def _position(payload: bytes, offset: int) -> dict[str, float]:
    lon, lat, altitude_mm, accuracy_mm = struct.unpack_from("<ii4xiI", payload, offset)
    return {
        "lat_deg": lat / 1e7,
        "lon_deg": lon / 1e7,
        "altitude_m": altitude_mm / 1e3,
        "accuracy_m": accuracy_mm / 1e3,
    }


def _posllh(payload: bytes) -> Message:
    values = _position(payload, 4)
    week_ms = int.from_bytes(payload[:4], "little")
    return Message("POSLLH", values["accuracy_m"] < WORST_ACCURACY_M, gps_of_week_s=week_ms / 1e3, values=values)


def _pvt(payload: bytes) -> Message:
    week_ms, year, month, day, hour, minute, second, valid, nanoseconds, fix_type, flags = struct.unpack_from(
        "<IH6B4xiBB", payload
    )
    speed_mm_s, course, more_flags = struct.unpack_from("<ii10xH", payload, 60)
    values = _position(payload, 24) | {"speed_m_s": speed_mm_s / 1e3, "course_rad": math.radians(course / 1e5)}
    # Before the 92-byte form, the bytes of the invalid-position flag were reserved.
    invalid = len(payload) >= 92 and more_flags & 1
    has_fix = bool(fix_type in FIX_TYPES and flags & 1 and not invalid)
    message = Message("PVT", has_fix, gps_of_week_s=week_ms / 1e3, values=values)
    if valid & 3 == 3:
        message.unix_s = midnight_unix_s(year, month, day) + hour * 3600 + minute * 60 + second + nanoseconds / 1e9
    return message


def _sol(payload: bytes) -> Message:
    week_ms, week, fix_type, flags, *centimetres = struct.unpack_from("<I4xhBBiiiIiii", payload)
    x_m, y_m, z_m, accuracy_m, *velocity_m_s = (value / 100 for value in centimetres)
    has_fix = bool(fix_type in FIX_TYPES and flags & 1 and (x_m or y_m or z_m))
    message = Message("SOL", has_fix, gps_week=week if flags & 4 else None, gps_of_week_s=week_ms / 1e3)
    if has_fix:
        import pymap3d

        lat_deg, lon_deg, height_m = map(float, pymap3d.ecef2geodetic(x_m, y_m, z_m))
        east_m_s, north_m_s, _ = pymap3d.ecef2enuv(*velocity_m_s, lat_deg, lon_deg)
        message.values = {
            "lat_deg": lat_deg,
            "lon_deg": lon_deg,
            "altitude_m": height_m,
            "accuracy_m": accuracy_m,
            "speed_m_s": math.hypot(east_m_s, north_m_s),
            "course_rad": math.atan2(east_m_s, north_m_s) % math.tau,
        }
    return message


PARSERS = {b"\x01\x02": _posllh, b"\x01\x06": _sol, b"\x01\x07": _pvt}
