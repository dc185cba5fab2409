"""Tables of numbers, and writing them as CSV."""

import csv
import html
import io
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from stridegraph.errors import InputError, suggestion
from stridegraph.files import atomic_writer

Floats = NDArray[np.float64]
Columns = dict[str, Floats]
"""Columns of equal length by name. NaN is an unknown value."""
_SHOWN_ROWS = 8
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Table(Columns):
    """Columns as a user gets them: a dict of arrays, in which `table["q"]` also gives q_0, q_1, ... side by side."""

    def __missing__(self, name: str) -> Floats:
        if parts := list(itertools.takewhile(self.__contains__, (f"{name}_{k}" for k in itertools.count()))):
            return np.column_stack([self[part] for part in parts])
        raise KeyError(f"there is no column {name}{suggestion(name, self)}")

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self or f"{name}_0" in self else default

    @property
    def rows(self) -> int:
        return len(next(iter(self.values()), ()))

    def where(self, chosen: Any) -> "Table":
        """The rows that a mask, indices or a slice choose."""
        return Table({name: values[chosen] for name, values in self.items()})

    def to_pandas(self) -> Any:
        import pandas as pd

        return pd.DataFrame(dict(self))

    def to_polars(self) -> Any:
        """An unknown value is null, as when polars reads the CSV file."""
        import polars as pl

        return pl.DataFrame(
            [
                pl.Series(name, each.tolist() if each.dtype == object else each, nan_to_null=True)
                for name, each in self.items()
            ]
        )

    def _repr_html_(self) -> str:
        rows = [self, *zip(*self.where(slice(_SHOWN_ROWS)).values(), strict=True)]
        cells = [[html.escape(f"{cell:.9g}" if isinstance(cell, float) else str(cell)) for cell in row] for row in rows]
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in cells)
        return f"<table>{body}</table><p>{len(rows) - 1} of {self.rows:,} rows</p>"


def flattened(columns: Mapping[str, NDArray[Any]]) -> Columns:
    """A column for each number: a vector `q` becomes q_0, q_1, ..."""
    table: Columns = {}
    for name, values in columns.items():
        parts = {name: values} if values.ndim == 1 else {f"{name}_{k}": part for k, part in enumerate(values.T)}
        for label, part in parts.items():
            if label in table:
                raise InputError(f"two columns would be called '{label}': rename one of them in the graph")
            table[label] = np.array(part, dtype=np.float64)
    return table


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class CsvWriter:
    """Appends tables with the same columns to a stream. Numbers read back exactly, and NaN is an empty cell."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._started = False

    def write(self, table: Columns) -> None:
        import polars as pl

        if not self._started:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(table)
            self._stream.write(header.getvalue().encode())
            self._started = True
        columns = [
            pl.Series(str(number), values, pl.Float64, nan_to_null=True) for number, values in enumerate(table.values())
        ]
        self._stream.write(pl.DataFrame(columns).write_csv(include_header=False).encode())


def write_table(table: Columns, path: Path) -> None:
    with atomic_writer(path) as stream:
        CsvWriter(stream).write(table)


def as_cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
