"""Writing files so that readers see the old content or the new, never a part or a mixture."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Self

from stridegraph.errors import InputError


@contextlib.contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` once the block ends without an error."""
    draft = _hidden_beside(path)
    try:
        with draft.open("xb") as stream:
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic_writer(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


class FileSet:
    """Files that all change when the `with` block ends without an error, or else none. The first opened is last."""

    def __init__(self) -> None:
        self._streams: dict[Path, BinaryIO] = {}
        self._unwanted: list[Path] = []

    def stream(self, path: Path) -> BinaryIO:
        if path not in self._streams:
            self._streams[path] = _hidden_beside(path).open("xb")
        return self._streams[path]

    def remove(self, path: Path) -> None:
        self._unwanted.append(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self._commit()
        finally:
            for stream in self._streams.values():
                with contextlib.suppress(OSError):
                    stream.close()
                Path(stream.name).unlink(missing_ok=True)

    def _commit(self) -> None:
        earlier: dict[Path, Path | None] = {}
        try:
            for path, stream in self._streams.items():  # noqa: B007 (the error names it)
                stream.close()
            for path in [*self._unwanted, *reversed(self._streams)]:
                earlier[path] = _hidden_beside(path) if os.path.lexists(path) else None
                if copy := earlier[path]:
                    _set_aside(path, copy, leave=path in self._streams)
                if path in self._streams:
                    Path(self._streams[path].name).replace(path)
        except BaseException as error:
            _restore(earlier)
            if isinstance(error, OSError):
                raise _cannot_replace(path, error) from None
            raise
        for copy in filter(None, earlier.values()):
            with contextlib.suppress(OSError):
                copy.unlink()


def check_replaceable(path: Path) -> None:
    """Find a locked file before the work, which a run with devices cannot repeat."""
    try:
        if path.is_file():
            path.open("r+b").close()
    except OSError as error:
        # Elsewhere than on Windows, a file that may not be written may still be replaced.
        if os.name == "nt" or error.errno == errno.EPERM:
            raise _cannot_replace(path, error) from None


def _cannot_replace(path: Path, error: OSError) -> InputError:
    cure = "Free some space" if error.errno == errno.ENOSPC else "Close any program that has it open"
    return InputError(
        f"cannot replace {path}: {error.strerror or error}. {cure}, or choose another folder with --out. "
        "The earlier results are as they were"
    )


def _set_aside(path: Path, copy: Path, leave: bool) -> None:
    """With a second link the file is never absent. Windows could not delete that link while the file is open."""
    if leave and os.name != "nt":
        with contextlib.suppress(OSError):
            os.link(path, copy, follow_symlinks=False)
            return
    path.replace(copy)


def _restore(earlier: dict[Path, Path | None]) -> None:
    for path, copy in earlier.items():
        with contextlib.suppress(OSError):
            if copy is None:
                path.unlink()
            elif os.path.lexists(path) and os.path.samestat(path.lstat(), copy.lstat()):
                copy.unlink()
            else:
                copy.replace(path)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}-{secrets.token_hex(4)}.part")
