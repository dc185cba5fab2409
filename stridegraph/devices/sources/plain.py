"""Plain CSV lines, header first."""

import codecs
import math
import time
from collections.abc import Mapping

import numpy as np

from stridegraph.devices.source import Sample
from stridegraph.devices.sources.header import Columns, Header, parse_header
from stridegraph.devices.sources.lines import LineSource, Readings, checked_body, has_checksum
from stridegraph.devices.sources.plausibility import is_possible, tidy_fix
from stridegraph.devices.transports import Transport
from stridegraph.errors import InputError
from stridegraph.recordings.cells import number_in
from stridegraph.recordings.cleaning import HELD_FIX_S
from stridegraph.recordings.clocks import in_seconds, stamps_in_seconds
from stridegraph.recordings.draft import Draft

ROWS_TO_INFER_TIME_UNIT = 8
ARRIVAL_SPACING_S = 0.01
IMPOSSIBLE_BEFORE_ADVICE = 20

Row = tuple[float, Readings]


class PlainSource(LineSource):
    expected = "it must print a header such as time_s,acc_x,acc_y,acc_z now and then, and rows to match"

    def __init__(self, transport: Transport, units: Mapping[str, str]) -> None:
        super().__init__(transport)
        self._units = units
        self._header: Header | None = None
        self._offered: Header | None = None
        self._last_title_line = b""
        self._checksums_required = self._last_was_checked = False
        self._waiting: list[Row] = []
        self._opened_s, self._arrival_s = time.monotonic(), -math.inf
        self._last_fix: tuple[float, tuple[float, ...]] = -math.inf, ()

    def _interrupted(self) -> None:
        super()._interrupted()
        self._checksums_required = False

    def _parse(self, lines: list[bytes]) -> list[Sample]:
        samples: list[Sample] = []
        untimed: list[Readings] = []
        for line in lines:
            if not (row := self._take(line)) or not (header := self._header):
                continue
            if header.time_index is None:
                untimed.append(row[1])
            elif header.time_factor is not None:
                samples += self._stamped(row[0] * header.time_factor, row[1])
            else:
                self._waiting.append(row)
                if len(self._waiting) >= ROWS_TO_INFER_TIME_UNIT:
                    samples += self._infer_time_unit(header)
        if self.health.finished and self._waiting and self._header:
            samples += self._infer_time_unit(self._header)
        return samples + self._on_arrival(untimed)

    def _take(self, line: bytes) -> Row | None:
        line = line.removeprefix(codecs.BOM_UTF8).strip(b" ")
        if line.startswith(b"#"):
            return None
        checked = has_checksum(line)
        body = checked_body(line) if checked else None if self._checksums_required else line
        if body is None:
            self.health.counts["bad checksums" if checked else "garbage lines"] += 1
            return None
        row = self._row(body)
        if row is None:
            self._take_title_line(body, checked)
            return None
        # One damaged line in 256 that happens to end in *HH passes, so it takes two in a row.
        self._checksums_required |= checked and self._last_was_checked
        self._last_was_checked = checked
        return row

    def _row(self, body: bytes) -> Row | None:
        header = self._header
        if header and (numbers := _numbers(body, header)):
            self._offered = None
        elif (header := self._offered) and (numbers := _numbers(body, header)):
            self._header, self._offered = header, self._header
            self._waiting.clear()
        else:
            return None
        readings = [
            (columns.channel, values) for columns in header.channels if (values := self._values(columns, numbers))
        ]
        return (0.0 if header.time_index is None else numbers[header.time_index]), readings

    def _take_title_line(self, body: bytes, checked: bool) -> None:
        """A new header replaces one in use only on evidence, since it may be a damaged repeat or a debugging line."""
        current = self._header or self._offered
        if current and body == current.line:
            self._checksums_required |= checked and bool(current.known)
            self._last_title_line = body
            return
        try:
            header = parse_header(body, self._units)
        except InputError as error:
            self._tell_once(f"{self.name}: a header was skipped: {error}")
            header = None
        if header is None or (current and current.known and not header.known):
            is_data = self._header is None and not (current and current.known) and body.lstrip(b"-+.")[:1].isdigit()
            self.health.counts["lines before a header" if is_data else "garbage lines"] += 1
            return
        repeated, self._last_title_line = body == self._last_title_line, body
        self._checksums_required |= checked and bool(header.known)
        if current is None or current.width != header.width:
            self._offered = header
        elif checked or repeated or header.improves_on(current) or not (self._header or current.known):
            self._header, self._offered = header, None
            self._waiting.clear()
        else:
            self.health.counts["garbage lines"] += 1

    def _values(self, columns: Columns, numbers: list[float]) -> tuple[float, ...] | None:
        if columns.first_sizes is not None and (unit := columns.infer_unit(numbers)):
            self._tell_once(f"{columns.channel}: read as {unit}, going by its size; a unit in the header settles it")
        values = tuple([numbers[index] * factor for index, factor in columns.parts])
        if columns.is_sensor and is_possible(columns.channel, values):
            return tidy_fix(values) if columns.channel == "gnss" else values
        if all(map(math.isnan, values[:2] if columns.is_sensor and columns.channel == "gnss" else values)):
            return None
        if not columns.is_sensor:
            return values
        self.health.counts["impossible values"] += 1
        if self.health.counts["impossible values"] >= IMPOSSIBLE_BEFORE_ADVICE:
            self._tell_once(
                f"{columns.channel}: impossible values are left out; if they are in another unit, "
                "give it in the header, as in gyro_x_dps or acc_x (mg)"
            )
        return None

    def _stamped(self, time_s: float, readings: Readings) -> list[Sample]:
        """Many boards print their last fix on every row, and only a new one is a sample."""
        for index, (channel, values) in enumerate(readings):
            if channel == "gnss":
                (last_s, last_place), self._last_fix = self._last_fix, (time_s, values[:2])
                if values[:2] == last_place and abs(time_s - last_s) < HELD_FIX_S:
                    del readings[index]
                break
        return self._clock.stamp(time_s, readings)

    def _infer_time_unit(self, header: Header) -> list[Sample]:
        rows, self._waiting = self._waiting, []
        stamps, draft = np.array([stamp for stamp, _ in rows]), Draft("plain")
        largest = float(abs(stamps).max())
        largest_s = float(abs(in_seconds(stamps, "", header.has_motion, draft, self.name)).max())
        header.time_factor = factor = 10.0 ** round(math.log10(largest_s / largest)) if largest_s else 1.0
        self.health.messages += draft.warnings
        return [sample for stamp, readings in rows for sample in self._stamped(stamp * factor, readings)]

    def _on_arrival(self, rows: list[Readings]) -> list[Sample]:
        """Rows that arrive together are spread over the time just before, so that no two share a stamp."""
        if not rows:
            return []
        self._tell_once(f"{self.name} has no time column, so its rows are stamped on arrival")
        now_s = time.monotonic() - self._opened_s
        spacing_s = min(ARRIVAL_SPACING_S, (now_s - self._arrival_s) / len(rows))
        self._arrival_s = now_s
        first_s = now_s - spacing_s * (len(rows) - 1)
        return [
            sample for k, readings in enumerate(rows) for sample in self._stamped(first_s + k * spacing_s, readings)
        ]


def _numbers(body: bytes, header: Header) -> list[float] | None:
    """The row with NaN for each empty cell and one more at its end, or None if it does not fit the header."""
    cells = body.split(header.delimiter)
    if len(cells) != header.width and (len(cells) != header.width + 1 or cells.pop().strip()):
        return None
    try:
        # Python reads 1_0 as ten.
        numbers = [] if b"_" in body else [float(cell) if cell else math.nan for cell in cells]
    except ValueError:
        numbers = []
    numbers = numbers or _forgiving_numbers(cells, header)
    if not numbers or (header.time_index is not None and not math.isfinite(numbers[header.time_index])):
        return None
    numbers.append(math.nan)
    return numbers


def _forgiving_numbers(cells: list[bytes], header: Header) -> list[float]:
    """Reads quotes, decimal commas and dates. Text is allowed only in columns that belong to no sensor."""
    numbers = []
    for index, cell in enumerate(cells):
        text = cell.decode(errors="replace").strip().strip('"')
        try:
            if index == header.time_index and text.count(":") >= 2:
                numbers.append(float(stamps_in_seconds([text], "")[0]))
                header.time_factor = 1.0
            else:
                numbers.append(number_in(text, "." if header.delimiter == b"," else ","))
        except ValueError:
            if index in header.known:
                return []
            numbers.append(math.nan)
    return [] if all(map(math.isnan, numbers)) else numbers
