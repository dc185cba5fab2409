"""What every live source gives."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol


class Sample(NamedTuple):
    """One reading, with the name, units and axes of a recording's channel. `time_s` is on the source's own clock."""

    channel: str
    time_s: float
    values: tuple[float, ...]


@dataclass
class Health:
    connected: bool = False
    finished: bool = False
    """Nothing more can come, as at the end of standard input."""
    counts: Counter[str] = field(default_factory=Counter)
    """What was skipped or mended, by a short plural such as "bad checksums" or "reconnections"."""
    messages: list[str] = field(default_factory=list)
    """Things to tell the user. The reader takes them away."""


class LiveSource(Protocol):
    name: str
    health: Health
    latency_s: float
    """How long to wait for a sample that is late or out of order."""

    def read(self, timeout_s: float) -> list[Sample]:
        """What has arrived, waiting at most `timeout_s`. Faults go to `health`, and never raise."""

    def close(self) -> None: ...
