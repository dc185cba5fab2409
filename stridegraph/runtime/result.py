"""What a run gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stridegraph.runtime.scheduler import Floats


@dataclass(frozen=True)
class Result:
    """A row a tick in `signals`, and a row an event in `tables`. A number is (rows,) and a vector (rows, size)."""

    time_s: Floats
    signals: dict[str, Floats]
    tables: dict[str, dict[str, Floats]]
    loop_s: float

    def __getitem__(self, signal: str) -> Floats:
        return self.signals[signal]

    @classmethod
    def joined(cls, results: Sequence["Result"]) -> "Result":
        """The results of consecutive chunks as one."""
        return cls(
            np.concatenate([result.time_s for result in results]),
            _stacked([result.signals for result in results]),
            {name: _stacked([result.tables[name] for result in results]) for name in results[0].tables},
            sum(result.loop_s for result in results),
        )


def _stacked(pieces: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def split_columns(rows: Floats, sizes: Mapping[str, int], start: int = 0) -> dict[str, Floats]:
    columns = {}
    for name, size in sizes.items():
        columns[name] = rows[:, start] if size == 1 else rows[:, start : start + size]
        start += size
    return columns
