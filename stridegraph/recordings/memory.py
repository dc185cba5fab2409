"""A data frame, a structured array or a mapping of arrays, presented as a table for the plain reader."""

import contextlib
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stridegraph.errors import InputError, brief
from stridegraph.recordings import limits
from stridegraph.recordings.cells import number_in
from stridegraph.recordings.model import GNSS_COLUMNS, MOTION, Channel, Floats
from stridegraph.recordings.spellings import is_vague_time, meaning_of
from stridegraph.recordings.tables import Columns
from stridegraph.recordings.units import parse_title

_DATES = "timestamp"


class MemoryTable:
    """Reads like a `Table`. `own_stamps` has the times of each column that came with its own, by index."""

    label = place = "the data"

    def __init__(self, data: object, time_title: str | None = None) -> None:
        self.header: list[str] = []
        self.own_stamps: Columns = {}
        self._columns: list[NDArray[Any]] = []
        first: tuple[str, NDArray[Any]] | None = None
        for key, value in _named_values(data, time_title):
            name, stamps = str(key).strip(), None
            name = "gnss" if name == "gps" and np.ndim(value[-1] if isinstance(value, tuple) else value) == 2 else name
            if isinstance(value, Channel):
                value = (value.time_s, value.values)
            if isinstance(value, tuple) and len(value) == 2 and not np.isscalar(value[0]) and value[0] is not None:
                stamps, value = _array(name, value[0]), value[1]
            values = _array(name, _in_axis_order(name, value))
            if stamps is not None and name == "gnss" and values.ndim == 1:
                raise InputError("'gnss' takes (time_s, rows of latitude and longitude); or give lat_deg and lon_deg")
            if stamps is None:
                first = first or (name, values)
                _check_rows((name, values), first)
            elif stamps.ndim != 1:
                raise InputError(f"the times of {brief(name)} have shape {stamps.shape}; give (time_s, values)")
            else:
                _check_rows((name, values), ("its time", stamps))
                stamps = stamps if _holds_dates(stamps) else _numbers(stamps, f"the times of {brief(name)}")
            for title, column in zip(_titles(name, values), np.atleast_2d(values.T), strict=True):
                # A recording's channels hold a vector and also its elements.
                if isinstance(data, Mapping) and title in self.header and self._holds(title, column):
                    continue
                if stamps is not None:
                    self.own_stamps[len(self.header)] = stamps
                self.header.append(title)
                self._columns.append(column)
        if not any(map(len, self._columns)):
            raise InputError("the data has no rows, so no samples")
        dated = [index for index, column in enumerate(self._columns) if column.dtype.kind == "M"]
        if len(dated) == 1 and not time_title and not _surely_timed(self.header):
            self.header[dated[0]] = _DATES

    def holds_dates(self, index: int) -> bool:
        return _holds_dates(self._columns[index])

    def read(self, warnings: list[str], numbers: Iterable[int], texts: Iterable[int], extras: Iterable[int]) -> Columns:
        columns = {index: self._columns[index] for index in texts}
        columns |= {index: self._numbers(index) for index in numbers}
        for index in extras:
            try:
                columns[index] = self._numbers(index)
            except NotNumbersError as error:
                if error.after_numbers:
                    warnings.append(f"{error.problem}, so the column was left out")
        return columns

    def _numbers(self, index: int) -> Floats:
        return _numbers(self._columns[index], f"column {brief(self.header[index])}")

    def _holds(self, title: str, column: NDArray[Any]) -> bool:
        other = self._columns[self.header.index(title)]
        return other.dtype.kind == column.dtype.kind == "f" and np.array_equal(other, column, equal_nan=True)


class NotNumbersError(InputError):
    def __init__(self, problem: str, after_numbers: bool = False) -> None:
        super().__init__(f"{problem}; give numbers, with NaN for a missing sample")
        self.problem, self.after_numbers = problem, after_numbers


def _is_a(value: object, package: str, *classes: str) -> bool:
    """Whoever holds one of its objects has imported the package already."""
    return any(isinstance(value, getattr(sys.modules.get(package), name, ())) for name in classes)


def _named_values(data: Any, time_title: str | None) -> Iterable[tuple[object, Any]]:
    if _is_a(data, "polars", "DataFrame", "LazyFrame"):
        return [(column.name, column) for column in data.lazy().collect()]
    if _is_a(data, "pandas", "DataFrame"):
        return [*_index_columns(data, time_title), *data.items()]
    if isinstance(data, Mapping):
        labelled = [
            (name, value.index) for name, value in data.items() if _is_a(value, "pandas", "Series", "DataFrame")
        ]
        for name, index in labelled[1:]:
            first_name, first = labelled[0]
            if len(index) == len(first) and not index.equals(first) and index.isin(first).any():
                raise InputError(
                    f"the pandas indexes of {brief(first_name)} and {brief(name)} differ; "
                    "give one frame, which aligns them, or arrays"
                )
        return data.items()
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if isinstance(data, np.ndarray):
        raise InputError(
            f"an array of shape {data.shape} has no column names; give a mapping such as "
            "{'time_s': array[:, 0], 'acc': array[:, 1:4]}"
        )
    raise InputError(
        f"a recording is a path, a pandas or polars frame, a structured array or a mapping, not {type(data).__name__}"
    )


def _surely_timed(titles: Iterable[str]) -> bool:
    return any((found := meaning_of(title)) and found.part == "time" and not is_vague_time(title) for title in titles)


def _in_axis_order(name: str, value: Any) -> Any:
    """A frame given as one vector goes by its columns' names, where they say which element each is."""
    if not (_is_a(value, "pandas", "DataFrame") or _is_a(value, "polars", "DataFrame")):
        return value
    titles = list(value.columns)
    parts = [found.part if (found := meaning_of(str(title))) else str(title).lower() for title in titles]
    if name == "gnss" and set(parts) == set(GNSS_COLUMNS[: len(parts)]):
        return value[[titles[parts.index(part)] for part in GNSS_COLUMNS[: len(parts)]]]
    axes = [part[-1:] for part in parts]
    return value[[titles[axes.index(axis)] for axis in "xyz"]] if sorted(axes) == list("xyz") else value


def _index_columns(frame: Any, time_title: str | None) -> Iterator[tuple[object, Any]]:
    """The named levels of a pandas index. One of dates or durations is the time, unless a column is."""
    titles = [str(name) for name in (*frame.index.names, *frame.columns)]
    timed = time_title in titles or _surely_timed(titles)
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if values.dtype.kind in "mM" and not timed:
            timed = True
            yield _DATES if any(map(is_vague_time, titles)) else "time", values
        elif name is not None and name not in frame.columns:
            yield name, values


def _array(name: str, value: Any) -> NDArray[Any]:
    """Any null becomes NaN, NaT or None, and a time with a zone becomes UTC."""
    if _is_a(value, "pandas", "Series", "Index", "DataFrame"):
        kinds = {dtype.kind for dtype in (value.dtypes if value.ndim == 2 else [value.dtype])}
        if kinds <= set("biuf"):
            value = value.to_numpy(np.float64, na_value=np.nan)
        elif kinds in ({"m"}, {"M"}):
            value = value.to_numpy("datetime64[us]" if "M" in kinds else "timedelta64[ns]")
        else:
            value = np.where(value.isna(), np.array(None), value.to_numpy(object))
    elif _is_a(value, "polars", "Series"):
        if _is_a(value.dtype, "polars", "List"):
            value = value.to_list()
        else:
            value = (value.cast(float) if value.dtype.is_numeric() else value).to_numpy()
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"the rows of {brief(name)} differ in length") from None
    if array.ndim not in (1, 2):
        raise InputError(
            f"{brief(name)} has shape {array.shape}; give one value, or one row of values, for each sample"
        )
    if hasattr(value, "filled"):  # A masked array; naming its class would import it.
        array = np.where(value.mask, np.nan if array.dtype.kind in "biuf" else np.array(None), array)
    return array.astype(str) if array.dtype.kind == "S" else array


def _check_rows(one: tuple[str, NDArray[Any]], another: tuple[str, NDArray[Any]]) -> None:
    (name, values), (other, expected) = (another, one) if another[1].shape[1:] == (len(one[1]),) else (one, another)
    if len(values) != (rows := len(expected)):
        cure = "transpose it" if values.shape[1:] == (rows,) else "give a sensor on its own clock as (time_s, values)"
        raise InputError(f"{brief(name)} has {len(values):,} rows but {other} has {rows:,}; {cure}")


def _titles(name: str, values: NDArray[Any]) -> list[str]:
    width = values.shape[1] if values.ndim == 2 else 1
    if width == 1:
        return [name]
    base, unit = parse_title(name)
    if name not in MOTION and width == 3 and meaning_of(f"{base}_x"):  # Such as `accel` or `gyroscope (deg/s)`.
        return [f"{base}_{axis}" + (f" ({unit})" if unit else "") for axis in "xyz"]
    least, most = (3, 3) if name in MOTION else (2, len(GNSS_COLUMNS) if name == "gnss" else limits.COLUMNS)
    if not least <= width <= most:
        cure = "; transpose it" if least <= len(values) <= most and len(values) < width else ""
        count = most if least == most else f"at most {most}"
        raise InputError(f"{brief(name)} has shape {values.shape} but takes a row of {count} for each sample{cure}")
    if name == "gnss":
        return list(GNSS_COLUMNS[:width])
    return [f"{name}_{element}" for element in ("xyz" if name in MOTION else range(width))]


def _holds_dates(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "mM" or ":" in str(next((cell for cell in column if cell), ""))


def _numbers(column: NDArray[Any], subject: str) -> Floats:
    """Always a copy, so that the recording and the caller's data never change each other."""
    if column.dtype.kind in "mMcV":
        raise NotNumbersError(f"{subject} holds {column.dtype}, not plain numbers")
    with contextlib.suppress(TypeError, ValueError):
        return column.astype(np.float64)
    numbers = np.full(len(column), np.nan)
    for row, cell in enumerate(column.tolist()):
        try:
            numbers[row] = number_in(str(cell), ".")
        except ValueError:
            problem = f"{brief(cell)} in row {row} of {subject} is not a number"
            raise NotNumbersError(problem, not np.isnan(numbers).all()) from None
    return numbers
