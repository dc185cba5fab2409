"""A program as a device, on its standard input and output."""

import contextlib
import os
import queue
import select
import shlex
import subprocess
import sys
import threading
from pathlib import Path

from stridegraph.devices.links.port import CHUNK_BYTES, NonBlockingStream, Port
from stridegraph.errors import InputError, brief

_PARTING_S = 1.0
_QUEUED_MESSAGES = 64


def program_port(command: str, confirms: bool) -> Port:
    """On a pseudo-terminal where the system has them, since C's library then writes each line at once."""
    try:
        import tty  # noqa: F401
    except ImportError:
        return _Piped(command, confirms)
    return _OnTerminal(command, confirms)


class _Program(Port):
    """One that never `confirms` what it is sent gets a while to read the last of it."""

    def __init__(self, command: str, confirms: bool) -> None:
        self._grace_s = 0.0 if confirms else _PARTING_S
        try:
            words = [str(Path(command).absolute())] if Path(command).is_file() else None
            self._words = words or shlex.split(command.replace("\\", "/") if sys.platform == "win32" else command)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot split the command {brief(command)} into words: {error}") from None

    def gone_for_good(self) -> str:
        try:
            code = self._process.wait(_PARTING_S)
        except subprocess.TimeoutExpired:
            return "the program closed its terminal"
        self.ended_well = code == 0
        return f"the program ended with exit code {code}" if code >= 0 else f"the program was ended by signal {-code}"

    def _start(self, line: int) -> None:
        # In a group of its own, so that Ctrl-C reaches the run and not the program.
        group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        self._process = subprocess.Popen(
            self._words, bufsize=0, stdin=line, stdout=line, start_new_session=True, creationflags=group
        )

    def _end(self) -> None:
        for wait_s, insist in ((self._grace_s, self._process.terminate), (_PARTING_S, self._process.kill)):
            try:
                self._process.wait(wait_s)
            except subprocess.TimeoutExpired:
                insist()
        self._process.wait()


class _OnTerminal(_Program, NonBlockingStream):
    def open(self, timeout_s: float) -> None:
        import tty

        self._ours, theirs = os.openpty()
        try:
            tty.setraw(theirs)
            self._start(theirs)
        except OSError:
            os.close(self._ours)
            raise
        finally:
            os.close(theirs)
        os.set_blocking(self._ours, False)

    def read(self, timeout_s: float) -> bytes:
        if self._unsent:
            self._flush()
        if not select.select([self._ours], [], [], timeout_s)[0]:
            return b""
        if not (data := os.read(self._ours, CHUNK_BYTES)):
            raise OSError("the terminal was closed")
        return data

    def close(self) -> None:
        self._end()
        os.close(self._ours)

    def _write_some(self, data: bytes) -> int:
        return os.write(self._ours, data)


class _Piped(_Program):
    """Threads do the waiting, since Windows cannot wait on a pipe with a timeout."""

    def open(self, timeout_s: float) -> None:
        self._start(subprocess.PIPE)
        self._arrived: queue.Queue[bytes] = queue.Queue(_QUEUED_MESSAGES)
        self._leaving: queue.Queue[bytes] = queue.Queue(_QUEUED_MESSAGES)
        self._closed = False
        for work in (self._keep_reading, self._keep_writing):
            threading.Thread(target=work, daemon=True).start()

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._arrived.get(timeout=timeout_s)
        except queue.Empty:
            return b""
        if not data:
            raise OSError("the pipe was closed")
        return data

    def write(self, message: bytes) -> bool:
        try:
            self._leaving.put_nowait(message)
        except queue.Full:
            return False
        return True

    def close(self) -> None:
        self._closed = True
        with contextlib.suppress(queue.Empty):
            self._arrived.get_nowait()
        with contextlib.suppress(queue.Full):
            self._leaving.put(b"", timeout=_PARTING_S)
        self._end()

    def _keep_reading(self) -> None:
        assert self._process.stdout
        data = b"begun"
        with self._process.stdout as pipe:
            while data:
                data = pipe.read(CHUNK_BYTES)
                if not self._closed:
                    self._arrived.put(data)

    def _keep_writing(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while message := self._leaving.get():
                pipe.write(message)
