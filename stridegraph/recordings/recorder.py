"""Saving samples as they come, as a plain table that opens at any moment."""

import contextlib
import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from stridegraph.files import atomic_writer
from stridegraph.recordings.model import SENSOR_SIZES, Channel
from stridegraph.recordings.sequencing import Row
from stridegraph.recordings.writing import DIVISORS, column_titles, header_line

MOST_KEPT_ROWS = 60_000
"""While the disk is full: ten minutes at 100 Hz."""
_ROWS_A_WRITE = 1000


class Recorder:
    """Writes recording.csv in `folder`, or recording-2.csv and so on: an earlier file is never touched."""

    def __init__(self, folder: Path) -> None:
        for number in itertools.count(1):
            self.path = folder / ("recording.csv" if number == 1 else f"recording-{number}.csv")
            try:
                self._file: BinaryIO = self.path.open("xb", buffering=0)
            except FileExistsError:
                continue
            break
        self._titles = ["time_s"]
        self._places: dict[str, list[tuple[int, float]]] = {}
        self._settled_bytes = 0
        self._kept: list[Row] = []
        self._losing = False
        self.lost_s: list[tuple[float, float]] = []
        """The first and last stamp of each run of rows that could not be written."""

    def write(self, settled: Sequence[Row], waiting: Sequence[Row], sizes: Mapping[str, int]) -> None:
        """Append the `settled` rows. Those still `waiting` for stragglers follow, and the next call replaces them.

        After an OSError the rows are kept for the next call, up to `MOST_KEPT_ROWS`.
        """
        self._kept += settled
        if not self._kept and not waiting:
            return
        try:
            if self._file.closed:
                self._file = self.path.open("r+b", buffering=0)
            if sizes.keys() - self._places.keys():
                self._widen(sizes)
            while self._kept:
                self._settled_bytes += self._append(self._kept[:_ROWS_A_WRITE])
                del self._kept[:_ROWS_A_WRITE]
                self._losing = False
            self._append(waiting)
        except OSError:
            # A cut line would read as other numbers.
            with contextlib.suppress(OSError, ValueError):
                self._file.truncate(self._settled_bytes)
            self._lose(len(self._kept) - MOST_KEPT_ROWS)
            raise

    def close(self) -> None:
        """A file that never got a row is removed."""
        self._lose(len(self._kept))
        if self._file.closed:
            return
        with self._file, contextlib.suppress(OSError):
            os.fsync(self._file.fileno())
        if not self._settled_bytes:
            self.path.unlink(missing_ok=True)

    def _append(self, rows: Sequence[Row]) -> int:
        lines = self._lines(rows)
        self._file.seek(self._settled_bytes)
        self._file.truncate()
        content = memoryview(lines)
        while content:
            content = content[self._file.write(content) :]
        return len(lines)

    def _lose(self, rows: int) -> None:
        if rows > 0:
            first_s = self.lost_s.pop()[0] if self._losing else self._kept[0][0]
            self.lost_s.append((first_s, self._kept[rows - 1][0]))
            self._losing = True
            del self._kept[:rows]

    def _lines(self, rows: Sequence[Row]) -> bytes:
        lines, empty = [], [""] * (len(self._titles) - 1)
        for time_s, row in rows:
            cells = [repr(float(time_s)), *empty]
            for name, values in row.items():
                for (column, divisor), value in zip(self._places[name], values, strict=True):
                    # A column such as course_deg is a channel of its own too, and there the sensor's value counts.
                    if value == value and (divisor != 1 or not cells[column]):
                        cells[column] = repr(float(value) / divisor)
            lines.append(",".join(cells) + "\n")
        return "".join(lines).encode()

    def _widen(self, sizes: Mapping[str, int]) -> None:
        # A first fix may be minutes away, so all the sensors get their columns at once.
        sensors = SENSOR_SIZES if any(SENSOR_SIZES.get(name) == size for name, size in sizes.items()) else {}
        titles, places = list(self._titles), {}
        for name, size in {**sensors, **sizes}.items():
            own = column_titles(name, Channel(np.empty(0), np.empty((0, size))))
            # A vector and its elements are both channels, but each column is written once.
            if size == len(elements := [f"{name}_{axis}" for axis in "xyz"]) and elements[0] in sizes:
                own = elements
            titles += [title for title in own if title not in titles]
            divisors = DIVISORS if name in SENSOR_SIZES else {}
            places[name] = [(titles.index(title), divisors.get(title, 1.0)) for title in own]
        if titles != self._titles:
            self._rewrite(titles)
        self._titles, self._places = titles, places

    def _rewrite(self, titles: list[str]) -> None:
        ending = b"," * (len(titles) - len(self._titles)) + b"\n"
        self._file.truncate(self._settled_bytes)
        with atomic_writer(self.path) as new, self.path.open("rb") as old:
            new.write(header_line(titles))
            new.writelines(line[:-1] + ending for line in itertools.islice(old, 1, None))
            new.flush()
            self._file.close()
        self._file = self.path.open("r+b", buffering=0)
        self._settled_bytes = self._file.seek(0, os.SEEK_END)
