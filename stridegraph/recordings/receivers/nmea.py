"""The NMEA 0183 sentences that carry a position, its error or the date, from any talker."""

import math

from stridegraph.recordings.receivers.clocks import midnight_unix_s
from stridegraph.recordings.receivers.model import Message

KNOT_M_S = 1852 / 3600
# A typical ranging error, which turns HDOP into metres when no message gives an accuracy.
RANGE_ERROR_M = 5.0
TIME_FIELDS = {"GGA": 1, "RMC": 1, "GLL": 5, "GST": 1, "ZDA": 1}
# Not valid, estimated by dead reckoning, and typed in.
NO_FIX_MODES = ("N", "E", "M")
NO_FIX_QUALITIES = ("", "0", "6", "7")


def parse_nmea(sentence: bytes) -> Message | None:
    """None for other sentences and those with no time. Raises ValueError if the content is impossible."""
    # Older versions of the standard end their sentences sooner.
    fields = sentence[1:-3].decode().split(",") + [""] * 12
    kind = fields[0][2:]
    if kind not in TIME_FIELDS or fields[0].startswith("P") or not fields[TIME_FIELDS[kind]]:
        return None
    of_day_s = _of_day_s(fields[TIME_FIELDS[kind]])
    message = Message(kind, utc_of_day_s=of_day_s)
    if kind == "GGA":
        message.has_fix = fields[6] not in NO_FIX_QUALITIES
        accuracy_m = _number(fields[8]) * RANGE_ERROR_M
        message.values = _position(*fields[2:6]) | {"accuracy_m": accuracy_m, "altitude_m": _number(fields[9])}
    elif kind == "RMC":
        message.has_fix = fields[2] == "A" and fields[12] not in NO_FIX_MODES
        motion = {"speed_m_s": _number(fields[7]) * KNOT_M_S, "course_rad": math.radians(_number(fields[8]))}
        message.values = _position(*fields[3:7]) | motion
        if message.has_fix and (date := fields[9]):
            year = 1980 + (int(date[4:]) - 80) % 100
            message.unix_s = midnight_unix_s(year, int(date[2:4]), int(date[:2])) + of_day_s
    elif kind == "GLL":
        message.has_fix = fields[6] == "A" and fields[7] not in NO_FIX_MODES
        message.values = _position(*fields[1:5])
    elif kind == "GST":
        message.values = {"accuracy_m": math.hypot(_number(fields[6]), _number(fields[7]))}
    elif all(fields[2:5]):
        message.unix_s = midnight_unix_s(int(fields[4]), int(fields[3]), int(fields[2])) + of_day_s
    return message


def _number(text: str) -> float:
    return float(text) if text else math.nan


def _of_day_s(text: str) -> float:
    hour, minute, second = int(text[:2]), int(text[2:4]), float(text[4:])
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError(f"{text} is not a time of day")
    return hour * 3600 + minute * 60 + second


def _position(lat: str, north_south: str, lon: str, east_west: str) -> dict[str, float]:
    if not (lat and lon):
        return {}
    return {"lat_deg": _degrees(lat, north_south, "N", "S"), "lon_deg": _degrees(lon, east_west, "E", "W")}


def _degrees(text: str, side: str, positive: str, negative: str) -> float:
    degrees, minutes = divmod(float(text), 100)
    if side not in (positive, negative) or not (degrees >= 0 and minutes <= 60):
        raise ValueError(f"{text},{side} is not a coordinate")
    return (degrees + minutes / 60) * (1 if side == positive else -1)
