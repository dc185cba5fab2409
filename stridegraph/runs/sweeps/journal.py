"""The finished runs of a folder's sweeps: a line of JSON each, appended at once and checked when read."""

import contextlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from stridegraph.cache import cache_key
from stridegraph.errors import InputError
from stridegraph.runs.result_files import writing_to
from stridegraph.runs.sweeps.job import JOURNAL, Figures

FORMAT = 1
_HEADER = json.dumps({"stridegraph": "sweep journal", "format": FORMAT}).encode()


class Journal:
    """`finished` holds figures by the run's key, which covers everything that shaped them."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.finished = stream, dict[str, Figures]()
        stream.seek(0)
        line = stream.readline(1000)
        if _HEADER.startswith(line):
            stream.truncate(0)
            self._append(_HEADER)
            return
        if line.strip() != _HEADER:
            raise InputError(
                f"{stream.name} is not a sweep journal of format {FORMAT}; upgrade stridegraph, "
                "remove the file, or choose another folder with --out"
            )
        for line in stream:
            # A torn or damaged line costs only its own run.
            with contextlib.suppress(ValueError, TypeError, RecursionError):
                key, figures, check = json.loads(line)
                if check == cache_key(key, json.dumps(figures)):
                    self.finished[key] = figures
        if not line.endswith(b"\n"):
            self._append(b"")

    def add(self, key: str, figures: Figures) -> None:
        self._append(json.dumps([key, figures, cache_key(key, json.dumps(figures))]).encode())

    def _append(self, line: bytes) -> None:
        self._stream.write(line + b"\n")
        self._stream.flush()


@contextlib.contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    with writing_to(folder):
        stream = (folder / JOURNAL).open("a+b")
    with stream:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another sweep is writing to {folder}; wait, or choose another --out") from None
            except OSError:
                pass  # Some network drives have no locks.
        yield Journal(stream)
