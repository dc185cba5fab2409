"""The folder that a run writes to."""

import contextlib
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from stridegraph.errors import InputError
from stridegraph.files import atomic_writer
from stridegraph.navigation.exports import SUFFIXES

SUMMARY = "summary.json"
_USUAL_NAMES = ("track.csv", "track_smoothed.csv", "signals.csv", "report.html", *(f"track{end}" for end in SUFFIXES))


def summary_json(summary: dict[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(summary), indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _Streams(dict[str, BinaryIO]):
    """Opens a file when it is first asked for."""

    def __init__(self, folder: Path, stack: contextlib.ExitStack) -> None:
        self._folder, self._stack = folder, stack

    def __missing__(self, name: str) -> BinaryIO:
        with writing_to(self._folder):
            return self.setdefault(name, self._stack.enter_context(atomic_writer(self._folder / name)))


@contextlib.contextmanager
def output_files(
    folder: Path, names: Sequence[str], inputs: Iterable[Path], optional: Sequence[str] = ()
) -> Iterator[dict[str, BinaryIO]]:
    """A stream for each name, opened at once so that a bad folder is found before the work.

    Nothing in the folder changes unless the block ends without an error. Then the files appear, summary.json last,
    and the files that an earlier summary.json listed and this run did not write are removed. Inputs are never touched.
    An `optional` name is written only if its stream is asked for.
    """
    protected = list(inputs)
    check_targets(folder, [*names, *optional], protected)
    stale = [name for name in _earlier_files(folder) if name not in names and not _is_among(folder / name, protected)]
    with contextlib.ExitStack() as stack:
        if not folder.exists():
            stack.callback(_remove_if_empty, folder)
        streams = _Streams(folder, stack)
        for name in sorted(names, key=lambda name: name != SUMMARY):
            streams[name].flush()
        yield streams
        for stream in streams.values():
            stream.flush()
        for name in stale:
            if name not in streams:
                (folder / name).unlink(missing_ok=True)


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


def leftover_warnings(folder: Path, names: Sequence[str], inputs: Sequence[Path]) -> list[str]:
    """Files that look like results, but that this run will neither write nor remove."""
    accounted = {*names, *_earlier_files(folder)}
    found = [folder / name for name in _USUAL_NAMES if name not in accounted]
    return [f"{path} is not from this run" for path in found if path.exists() and not _is_among(path, inputs)]


def _earlier_files(folder: Path) -> list[str]:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        listed = summary["files"] if {"format", "ticks", "loop_s"} <= set(summary) else []
        present = {entry.name for entry in os.scandir(folder) if entry.is_file()}
        return [name for name in listed if name in present and name.endswith((".csv", ".html", *SUFFIXES))]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _is_among(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
