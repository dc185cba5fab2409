"""Physics Toolbox's written times: `20:50:07:403` and `2022-12-08 18:20:05.4820`."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stridegraph.errors import InputError, brief
from stridegraph.recordings.layout import is_comment
from stridegraph.recordings.model import Floats

DAY_S = 86_400
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)?[ T]?(?:(\d\d?):(\d\d):(\d\d)(?::(\d{1,3})|[.,](\d+))?)?")


def seconds_in(stamps: NDArray[Any], label: str, notes: list[str]) -> Floats:
    """Seconds from the first day's midnight; NaN for an empty cell."""
    time_s = np.full(len(stamps), np.nan)
    days: dict[str | None, int] = {}
    for row, stamp in enumerate(stamps):
        if not stamp or is_comment(stamp):
            continue
        try:
            if not (match := _STAMP.fullmatch(stamp)):
                raise ValueError(stamp)
            date, hours, minutes, seconds, milliseconds, decimals = match.groups()
            if date not in days:
                days[date] = int(np.datetime64(date, "D").astype(np.int64)) if date else 0
        except ValueError:
            raise InputError(
                f"{label}: the time {brief(stamp)} in data row {row + 1} is like neither 20:50:07:403 nor "
                "2022-12-08 18:20:05.482; mend the cell, or use the file as the app wrote it"
            ) from None
        whole_s = int(hours) * 3600 + int(minutes) * 60 + int(seconds) if hours else 0
        part_s = int(milliseconds) / 1000 if milliseconds else float(f"0.{decimals or 0}")
        time_s[row] = (days[date] - next(iter(days.values()))) * DAY_S + whole_s + part_s
    if list(days) == [None]:
        timed = np.isfinite(time_s)
        onward_s = np.unwrap(time_s[timed], period=DAY_S)
        if onward_s[-1] >= DAY_S:
            notes.append("the clock passes midnight; later times count as the next day")
        time_s[timed] = onward_s
    return time_s
