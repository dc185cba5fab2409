"""GPS time, UTC, and clocks that wrap."""

from bisect import bisect_right
from datetime import UTC, datetime

DAY_S = 86_400
WEEK_S = 7 * DAY_S
WEEK_COUNTER_S = 1024 * WEEK_S


def midnight_unix_s(year: int, month: int, day: int) -> float:
    return datetime(year, month, day, tzinfo=UTC).timestamp()


GPS_START_UNIX_S = midnight_unix_s(1980, 1, 6)
LEAPS_UNIX_S = sorted(
    [midnight_unix_s(year, 1, 1) for year in (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [midnight_unix_s(year, 7, 1) for year in (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
)


def leap_seconds(unix_s: float | None) -> int:
    """How far GPS time is ahead of UTC; the latest value if the date is unknown."""
    return len(LEAPS_UNIX_S) if unix_s is None else bisect_right(LEAPS_UNIX_S, unix_s)


def nearest(time_s: float, reference_s: float, period_s: float = DAY_S) -> float:
    """The reading of a wrapping clock, moved by whole periods to lie closest to the reference."""
    return time_s + period_s * round((reference_s - time_s) / period_s)
