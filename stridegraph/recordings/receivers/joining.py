"""Puts a log's fixes on the clock of a motion recording."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from os import PathLike
from pathlib import Path

from stridegraph.errors import InputError
from stridegraph.recordings.cleaning import STALE_FIX_S, clean
from stridegraph.recordings.model import Channel, Recording
from stridegraph.recordings.receivers.clocks import WEEK_COUNTER_S, nearest
from stridegraph.recordings.receivers.logs import is_log, read_log
from stridegraph.recordings.sources import open_source
from stridegraph.recordings.stamps import counted

WIDEST_ZONE_HOURS = 14
WHOLE_HOURS_TOLERANCE_S = 600


def with_fixes(recording: Recording, path: str | PathLike[str], offset_s: float | None = None) -> Recording:
    """A copy of the recording with the fixes of a UBX, NMEA or GPX file in place of its own.

    `offset_s` is the time in the recording of the log's first fix. If it is given, the clocks are not compared.
    """
    if offset_s is not None and not math.isfinite(offset_s):
        raise InputError(f"the offset of the fixes is {offset_s}; give a number of seconds")
    log = _read(Path(path))
    warnings = [*recording.warnings, *(f"{path}: {warning}" for warning in log.warnings)]
    notes = [*recording.notes, *(f"{path}: {note}" for note in log.notes)]
    if offset_s is not None:
        placed = "by the offset"
    elif recording.start_unix_s is not None and log.start_unix_s is not None:
        offset_s = nearest(log.start_unix_s - recording.start_unix_s, 0, WEEK_COUNTER_S)
        placed = "by UTC"
        if abs(log.start_unix_s - recording.start_unix_s) > WEEK_COUNTER_S / 2:
            warnings.append(f"{path}: its dates were moved by a multiple of 1024 weeks, as after a GPS week rollover")
    else:
        offset_s, placed = 0.0, "from the start"
        warnings.append(
            f"{path if log.start_unix_s is None else 'the recording'} has no date and time, so the fixes and the "
            "motion are assumed to start together; if they do not, give --fixes-offset SECONDS"
        )
    fixes = Channel(log.channels["gnss"].time_s + offset_s, log.channels["gnss"].values)
    used = fixes.rows((fixes.time_s >= -STALE_FIX_S) & (fixes.time_s <= recording.duration_s + STALE_FIX_S))
    if not len(used):
        raise InputError(_no_overlap(recording, log, str(path), offset_s, by_clock=placed == "by UTC"))
    notes.append(
        f"gnss: {len(used)} of {counted(len(fixes), 'fix')} from {path}, placed {placed}"
        + (", in place of the recording's own" if "gnss" in recording.channels else "")
    )
    return replace(
        recording,
        channels={**recording.channels, "gnss": used},
        warnings=warnings,
        notes=notes,
        files=list(dict.fromkeys([*recording.files, *log.files])),
    )


def _read(path: Path) -> Recording:
    with open_source(path) as source:
        logs = [member for member in source.members if is_log(member)]
        if not logs:
            raise InputError(f"{path} is not a receiver log; give a file of UBX, NMEA with checksums, or GPX")
        if len(logs) > 1:
            raise InputError(f"{path} holds {len(logs)} receiver logs; give one of them")
        return replace(clean(read_log(logs[0]), str(path)), files=[logs[0].file])


def _no_overlap(recording: Recording, log: Recording, label: str, offset_s: float, *, by_clock: bool) -> str:
    cure = "give the log of this walk, or the time of its first fix in the recording with --fixes-offset SECONDS"
    if by_clock and recording.start_unix_s is not None and log.start_unix_s is not None:
        log_span, own_span = (
            _span(log.start_unix_s, log.duration_s),
            _span(recording.start_unix_s, recording.duration_s),
        )
        for gap_s in (offset_s, offset_s + log.duration_s - recording.duration_s):
            hours = round(gap_s / 3600)
            if 0 < abs(hours) <= WIDEST_ZONE_HOURS and abs(gap_s - hours * 3600) < WHOLE_HOURS_TOLERANCE_S:
                cure = (
                    f"they are about {counted(abs(hours), 'hour')} apart, so one may have the wrong time zone; "
                    f"if so, give --fixes-offset {offset_s - hours * 3600:.2f}"
                )
                break
    else:
        log_span = f"{offset_s:.1f} s to {offset_s + log.duration_s:.1f} s"
        own_span = f"0 s to {recording.duration_s:.1f} s"
    return f"the fixes of {label} ({log_span}) do not overlap the recording ({own_span}); {cure}"


def _span(start_unix_s: float, duration_s: float) -> str:
    try:
        start = datetime.fromtimestamp(start_unix_s, UTC)
        return f"{start:%Y-%m-%d %H:%M:%S} to {start + timedelta(seconds=duration_s):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError):
        return f"Unix time {start_unix_s:.0f} to {start_unix_s + duration_s:.0f}"
