"""The options that every run takes, whatever its source and its clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stridegraph.options import Options, option, switch


def fmu_option() -> Any:
    return option("--fmu", dict, "BLOCK=FILE.fmu", "Run this FMU, which is native code, as an fmu block.")


@dataclass(frozen=True)
class RunOptions(Options):
    duration_s: float | None = option("--duration", float, "SECONDS", "Stop after this long.")
    interpret: bool = switch("--interpret", "Run in plain Python, slowly, for debugging.")
    record: Sequence[str] = option("--record", list, "SIGNAL", "Add a signal, such as block.port, to signals.csv.")
    expect: Sequence[str] = option("--expect", list, "SIGNAL", "Fail the run unless this flag is true at the end.")
    snapshot: Path | None = option("--snapshot", Path, "FILE", "Save the graph's state at the end.")
    resume: Path | None = option("--resume", Path, "FILE", "Go on from a saved state.")
    fmus: Mapping[str, str] = fmu_option()

    @property
    def recorded(self) -> list[str]:
        return [*self.record, *self.expect]
