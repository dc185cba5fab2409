"""Tables of numbers, and writing them as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from stridegraph.errors import InputError
from stridegraph.files import atomic_writer
from stridegraph.navigation.earth import Floats

Table = dict[str, Floats]
"""Columns of equal length by name. NaN is an unknown value."""


def flattened(columns: Mapping[str, NDArray[Any]]) -> Table:
    """A column for each number: a vector `q` becomes q_0, q_1, ..."""
    table: Table = {}
    for name, values in columns.items():
        parts = {name: values} if values.ndim == 1 else {f"{name}_{k}": part for k, part in enumerate(values.T)}
        for label, part in parts.items():
            if label in table:
                raise InputError(f"two columns would be called '{label}': rename one of them in the graph")
            table[label] = np.array(part, dtype=np.float64)
    return table


def joined(parts: Sequence[Table]) -> Table:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class CsvWriter:
    """Appends tables with the same columns to a stream. Numbers read back exactly, and NaN is an empty cell."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._started = False

    def write(self, table: Table) -> None:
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


def write_table(table: Table, path: Path) -> None:
    with atomic_writer(path) as stream:
        CsvWriter(stream).write(table)
