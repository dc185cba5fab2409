"""From a path to a recording: source, reader, cleaning."""

from os import PathLike
from pathlib import Path

from stridegraph.errors import InputError
from stridegraph.recordings.cleaning import clean
from stridegraph.recordings.model import Recording
from stridegraph.recordings.readers import READERS
from stridegraph.recordings.sources import open_source


def read_recording(path: str | PathLike[str]) -> Recording:
    """Read a file, folder or zip in any known format. Raises InputError, naming the cause, if that cannot be done."""
    with open_source(Path(path)) as source:
        reader = next((reader for reader in READERS if reader.detect(source)), None)
        if reader is None:
            raise InputError(
                f"{path} is not a recording in a known format ({', '.join(reader.FORMAT for reader in READERS)}); "
                "a table needs a header row such as time_s,acc_x,acc_y,acc_z"
            )
        recording = clean(reader.read(source), str(path))
        recording.files = list(dict.fromkeys(member.file for member in source.members if member.was_read))
        return recording
