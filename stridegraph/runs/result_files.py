"""The one writer of a run's files."""

import contextlib
import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from stridegraph.errors import InputError
from stridegraph.files import FileSet, check_replaceable
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import CsvWriter

SUMMARY, SIGNALS, REPORT = "summary.json", "signals.csv", "report.html"
_USUAL_NAMES = ("track.csv", "track_smoothed.csv", "track.gpx", "track.geojson", "track.kml", SIGNALS, REPORT)


def summary_json(summary: dict[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(finite(summary), indent=2, allow_nan=False) + "\n"


def finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def file_names(outcome: Outcome, streamed: bool = False) -> list[str]:
    """`streamed` says that the signals went to their file as the run went."""
    signals = [SIGNALS] if streamed or outcome.signals else []
    return [*(f"{name}.csv" for name in outcome.tables), *signals, SUMMARY, *outcome.documents]


def write_file(outcome: Outcome, name: str, stream: BinaryIO) -> None:
    if name == SUMMARY:
        stream.write(summary_json(outcome.summary).encode())
    elif name in outcome.documents:
        stream.write(outcome.text_of(outcome.documents[name]).encode(errors="replace"))
    else:
        CsvWriter(stream).write(outcome.tables.get(name.removesuffix(".csv"), outcome.signals))


class ResultFolder(FileSet):
    """A folder that is to get some of `names`. Making this refuses a bad folder before the work."""

    def __init__(self, folder: Path, names: Sequence[str], inputs: Sequence[Path]) -> None:
        super().__init__()
        check_targets(folder, names, inputs)
        self._folder, self._inputs, self._is_new = folder, inputs, not folder.exists()
        self.open(SUMMARY if SUMMARY in names else names[0])

    def open(self, name: str) -> BinaryIO:
        with writing_to(self._folder):
            return self.stream(self._folder / name)

    def write(self, outcome: Outcome) -> Outcome:
        """Write every file, and remove those of the run before. Returns the outcome as summary.json has it."""
        folder, streamed = self._folder, self._folder / SIGNALS in self._streams
        names, earlier = file_names(outcome, streamed), _earlier_files(folder)
        warnings = list(outcome.warnings)
        for name in dict.fromkeys([*earlier, *_USUAL_NAMES]):
            if name not in names and (path := folder / name).exists() and not _is_among(path, self._inputs):
                if name in earlier:
                    self.remove(path)
                else:
                    warnings.append(f"{path} is not from this run")
        saved = replace(outcome, summary=outcome.summary | {"warnings": warnings, "files": names})
        with writing_to(folder):
            for name in names:
                if not (streamed and name == SIGNALS):
                    write_file(saved, name, self.open(name))
        return saved

    def __exit__(self, *failure: object) -> None:
        try:
            super().__exit__(*failure)
        finally:
            if self._is_new:
                with contextlib.suppress(OSError):
                    self._folder.rmdir()


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Make the folder, and explain a failure to write there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {folder}: {cause}; choose another folder with --out") from None


def check_targets(folder: Path, names: Sequence[str], inputs: Sequence[Path]) -> None:
    folded = [name.casefold() for name in names]
    for name in names:
        if Path(name).name != name or folded.count(name.casefold()) > 1:
            raise InputError(f"a table of the graph cannot be saved as {name}: give the table another name")
        if _is_among(folder / name, inputs):
            raise InputError(f"the results would overwrite the input {folder / name}; choose another folder with --out")
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder and is in the way; choose another folder with --out")
        check_replaceable(folder / name)


def _earlier_files(folder: Path) -> list[str]:
    """The results that an earlier summary.json lists."""
    suffixes = tuple(Path(name).suffix for name in _USUAL_NAMES)
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        listed = summary["files"] if {"format", "ticks", "loop_s"} <= set(summary) else []
        present = {entry.name for entry in os.scandir(folder) if entry.is_file()}
        return [name for name in listed if name in present and name.endswith(suffixes)]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _is_among(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)
