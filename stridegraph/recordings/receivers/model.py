"""A fix, and what one message says towards it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Fix(NamedTuple):
    """`time_s` is Unix time if `dated`, and otherwise counts from the UTC midnight before the stream began."""

    time_s: float
    dated: bool
    lat_deg: float
    lon_deg: float
    accuracy_m: float = math.nan
    speed_m_s: float = math.nan
    course_rad: float = math.nan
    altitude_m: float = math.nan


@dataclass
class Message:
    """Holds whichever clocks the message gives. `values` are named as in Fix, and NaN where unknown."""

    kind: str
    has_fix: bool = True
    unix_s: float | None = None
    utc_of_day_s: float | None = None
    gps_week: int | None = None
    gps_of_week_s: float | None = None
    values: dict[str, float] = field(default_factory=dict)
