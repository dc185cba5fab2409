"""Writing a recording as a plain table."""

import csv
import gzip
import io
from contextlib import nullcontext
from os import PathLike
from pathlib import Path

import numpy as np

from stridegraph.errors import InputError
from stridegraph.files import atomic_writer
from stridegraph.recordings.model import GNSS_COLUMNS, MOTION, Channel, Floats, Recording, is_sensor
from stridegraph.recordings.units import DEGREE

ROWS_AT_ONCE = 2**16
DIVISORS = {"pressure_hpa": 100.0, "course_deg": DEGREE}


def write_plain_csv(recording: Recording, path: str | PathLike[str]) -> None:
    """A row for each distinct time, with empty cells where a sensor has no sample. A name ending in .gz is packed."""
    import polars as pl

    path = Path(path)
    if path.exists() and any(file.exists() and path.samefile(file) for file in recording.files):
        raise InputError(f"{path} is the recording itself; choose another name")
    # A vector and its elements are both channels, but each column is written once.
    columns = {
        title: (channel, axis)
        for name, channel in recording.channels.items()
        for axis, title in enumerate(column_titles(name, channel))
    }
    # A file's course_deg is also a channel of its own, which is in degrees already.
    divisors = {title: divisor for title, divisor in DIVISORS.items() if title not in recording.channels}
    time_s = np.unique(np.concatenate([[], *(channel.time_s for channel in recording.channels.values())]))
    packed = path.suffix.lower() == ".gz"
    try:
        with (
            atomic_writer(path) as file,
            gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) if packed else nullcontext(file) as stream,
        ):
            stream.write(header_line(["time_s", *columns]))
            for start in range(0, len(time_s), ROWS_AT_ONCE):
                rows_s = time_s[start : start + ROWS_AT_ONCE]
                cells = [_cells(*column, rows_s) / divisors.get(title, 1) for title, column in columns.items()]
                table = pl.DataFrame([rows_s, *cells], orient="col").fill_nan(None)
                stream.write(table.write_csv(include_header=False).encode())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from error


def header_line(titles: list[str]) -> bytes:
    header = io.StringIO()
    # The apostrophe keeps a spreadsheet from running a name as a formula.
    safe = [f"'{title}" if title.startswith(tuple("=+-@")) else title for title in titles]
    csv.writer(header, lineterminator="\n").writerow(safe)
    return header.getvalue().encode()


def column_titles(name: str, channel: Channel) -> list[str]:
    if not is_sensor(name, channel):
        return [name] if channel.size == 1 else [f"{name}_{k}" for k in range(channel.size)]
    if name in MOTION:
        return [f"{name}_{axis}" for axis in "xyz"]
    return ["pressure_hpa"] if name == "pressure" else [title.replace("_rad", "_deg") for title in GNSS_COLUMNS]


def _cells(channel: Channel, axis: int, rows_s: Floats) -> Floats:
    within = slice(np.searchsorted(channel.time_s, rows_s[0]), np.searchsorted(channel.time_s, rows_s[-1], "right"))
    cells = np.full(len(rows_s), np.nan)
    cells[np.searchsorted(rows_s, channel.time_s[within])] = channel.values[within, axis]
    return cells
