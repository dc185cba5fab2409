"""From bytes to one fix an epoch, for a log or a live receiver."""

import math
import struct
from collections import deque

from stridegraph.recordings.model import GNSS_COLUMNS
from stridegraph.recordings.receivers.clocks import DAY_S, GPS_START_UNIX_S, WEEK_S, leap_seconds, nearest
from stridegraph.recordings.receivers.framing import SYNC, Framer
from stridegraph.recordings.receivers.model import Fix, Message
from stridegraph.recordings.receivers.nmea import parse_nmea
from stridegraph.recordings.receivers.ubx import parse_ubx

# Each value comes from the first of these that gives it.
PREFERENCE = ("PVT", "POSLLH", "GST", "RMC", "GGA", "SOL", "GLL")
# NMEA rounds its times to 10 ms.
SAME_EPOCH_S = 0.011
EPOCHS_REMEMBERED = 3


class Decoder:
    """Decodes mixed UBX and NMEA. However the bytes are split between calls, the fixes are the same.

    A fix is given as soon as its epoch has every kind of message that the last few had, or else when the next begins.
    """

    def __init__(self) -> None:
        self.epochs_without_fix = 0
        self._framer = Framer()
        self._unreadable = 0
        self._epoch: dict[str, Message] = {}
        self._delivered = False
        self._recent_kinds: deque[set[str]] = deque(maxlen=EPOCHS_REMEMBERED)
        self._last_unix_s: float | None = None
        self._last_undated_s: float | None = None
        self._reported_leap_s: int | None = None

    @property
    def damaged(self) -> int:
        """Messages that were cut, failed their checksum or held impossible values."""
        return self._framer.damaged + self._unreadable

    @property
    def skipped_bytes(self) -> int:
        """Bytes outside any sound message, white space aside."""
        return self._framer.skipped_bytes

    def feed(self, data: bytes) -> list[Fix]:
        return [fix for frame in self._framer.feed(data) for fix in self._take(frame)]

    def finish(self) -> list[Fix]:
        """The fixes still held when the stream ends."""
        return [fix for frame in self._framer.feed(b"", final=True) for fix in self._take(frame)] + self._close()

    def _take(self, frame: bytes) -> list[Fix]:
        try:
            message = parse_ubx(frame) if frame.startswith(SYNC) else parse_nmea(frame)
        except (ValueError, OverflowError, struct.error):
            self._unreadable += 1
            return []
        if message is None:
            return []
        if message.kind == "ZDA":
            # Some receivers stamp it when it is sent, so it gives the date but belongs to no epoch.
            self._last_unix_s = message.unix_s or self._last_unix_s
            return []
        self._learn_clock(message)
        fixes = [] if self._is_in_epoch(message) else self._close()
        self._epoch[message.kind] = message
        self._last_unix_s = message.unix_s or self._last_unix_s
        complete = self._recent_kinds and all(kinds <= self._epoch.keys() for kinds in self._recent_kinds)
        return fixes + self._deliver() if complete else fixes

    def _learn_clock(self, message: Message) -> None:
        """Takes the leap seconds from a message with both clocks, and dates one that has the GPS week."""
        if message.gps_of_week_s is None:
            return
        if message.unix_s is not None:
            self._reported_leap_s = round(nearest(message.gps_of_week_s - message.unix_s, 0))
        elif message.gps_week is not None and message.has_fix:
            gps_s = GPS_START_UNIX_S + message.gps_week * WEEK_S + message.gps_of_week_s
            message.unix_s = gps_s - self._leap_s(gps_s - leap_seconds(gps_s))

    def _leap_s(self, unix_s: float | None) -> int:
        return leap_seconds(unix_s) if self._reported_leap_s is None else self._reported_leap_s

    def _of_day_s(self, message: Message) -> float:
        if message.unix_s is not None:
            return message.unix_s % DAY_S
        if message.gps_of_week_s is not None:
            return (message.gps_of_week_s - self._leap_s(self._last_unix_s)) % DAY_S
        return message.utc_of_day_s or 0.0

    def _is_in_epoch(self, message: Message) -> bool:
        return any(
            other.gps_of_week_s == message.gps_of_week_s
            if other.gps_of_week_s is not None and message.gps_of_week_s is not None
            else abs(nearest(self._of_day_s(other) - self._of_day_s(message), 0)) < SAME_EPOCH_S
            for other in self._epoch.values()
        )

    def _close(self) -> list[Fix]:
        if not self._epoch:
            return []
        fixes = self._deliver()
        self.epochs_without_fix += not self._delivered
        self._recent_kinds.append(set(self._epoch))
        self._epoch, self._delivered = {}, False
        return fixes

    def _deliver(self) -> list[Fix]:
        messages = [self._epoch[kind] for kind in PREFERENCE if kind in self._epoch]
        if self._delivered or not all(message.has_fix for message in messages):
            return []
        values = dict.fromkeys(GNSS_COLUMNS, math.nan)
        for message in reversed(messages):
            values |= {name: value for name, value in message.values.items() if math.isfinite(value)}
        lat_deg, lon_deg = values["lat_deg"], values["lon_deg"]
        if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and (lat_deg or lon_deg)):
            return []
        self._delivered = True
        time_s, dated = self._time(messages)
        return [Fix(time_s, dated, **values)]

    def _time(self, messages: list[Message]) -> tuple[float, bool]:
        for message in messages:
            if message.unix_s is not None:
                return message.unix_s, True
        of_day_s = self._of_day_s(messages[0])
        if self._last_unix_s is not None:
            self._last_unix_s = nearest(of_day_s, self._last_unix_s)
            return self._last_unix_s, True
        self._last_undated_s = of_day_s if self._last_undated_s is None else nearest(of_day_s, self._last_undated_s)
        return self._last_undated_s, False
