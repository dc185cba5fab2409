"""The real recordings with their truth. Each is parsed once, and kept as .npy files in the cache folder."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import DATA
from stridegraph import recordings
from stridegraph.cache import cache_folder, cache_key
from stridegraph.files import atomic_writer, write_atomically
from stridegraph.recordings import Channel, Gap, Recording, read_recording


@dataclass(frozen=True)
class Case:
    """`labels` is the recording's entry in cases.json."""

    path: Path
    labels: dict[str, Any]

    @property
    def name(self) -> str:
        return self.path.name.partition(".")[0]

    @property
    def group(self) -> str:
        return str(self.labels.get("group", ""))

    @property
    def walker(self) -> str:
        """Known for the outdoor walks, which are named CARRY-GAIT-WALKER-TAKE."""
        return self.name.split("-")[-2] if self.path.parent.name == "outdoor" else ""

    @property
    def recording(self) -> Recording:
        return cached_recording(self.path)


def cases_in(folder: str, data: Path = DATA) -> list[Case]:
    listed = json.loads((data / folder / "cases.json").read_text(encoding="utf-8"))
    return [Case(data / folder / labels["file"], labels) for labels in listed]


@functools.cache
def cached_recording(path: Path) -> Recording:
    status = path.stat()
    folder = cache_folder() / "recordings" / cache_key(path.resolve(), status.st_size, status.st_mtime_ns, _readers())
    try:
        index = json.loads((folder / "index.json").read_bytes())
        arrays = {name: np.load(folder / f"{number}.npy") for number, name in enumerate(index["channels"])}
    except (OSError, ValueError, EOFError):
        recording = read_recording(path)
        _store(recording, folder)
        return recording
    channels = {name: Channel(rows[0], rows[1:].T) for name, rows in arrays.items()}
    pauses = [Gap(*pause) for pause in index["pauses"]]
    return Recording(index["format"], channels, start_unix_s=index["start_unix_s"], pauses=pauses)


def _store(recording: Recording, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, channel in enumerate(recording.channels.values()):
        with atomic_writer(folder / f"{number}.npy") as stream:
            np.save(stream, np.ascontiguousarray(np.vstack([channel.time_s, channel.values.T])))
    index = {name: getattr(recording, name) for name in ("format", "start_unix_s", "pauses")}
    write_atomically(folder / "index.json", json.dumps({**index, "channels": list(recording.channels)}))


@functools.cache
def _readers() -> str:
    """Changes with the code that reads and stores, so that no score rests on an older reading."""
    sources = [Path(__file__), *sorted(Path(recordings.__file__).parent.rglob("*.py"))]
    return cache_key(*(path.read_bytes() for path in sources))
