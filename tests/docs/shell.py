"""Runs the `stridegraph` lines of a shell example in this process, standing in for the person at the terminal."""

import contextlib
import re
import shlex
import signal
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path

import httpx
import pytest

from stridegraph.cli import main
from stridegraph.devices.emulators import Emulator
from stridegraph.devices.sources import open_receiver, open_source

HURRY = ["--speed", "20", "--duration", "10"]
"""Added to a command that follows the clock. Of an option given twice, the last counts."""


def run_script(text):
    """Gives the number of lines run. Other programs, such as pip and make, are left alone."""
    lines = [line for line in text.replace("\\\n", " ").splitlines() if _pipeline(line)]
    for line in lines:
        _run_line(line)
    return len(lines)


def _pipeline(line):
    """The words of each command in a line that starts with stridegraph."""
    line = re.sub(r"^\s*(?:\.venv/bin/)?(?:python3? -m )?", "", line)
    if not re.match(r"stridegraph\s", line):
        return []
    commands = [[]]
    for word in shlex.split(line, comments=True):
        if word == "|":
            commands.append([])
        else:
            commands[-1] += sorted(map(str, Path().glob(word))) if re.fullmatch(r"[\w/-]*\*\.\w+", word) else [word]
    return commands


def _allowed_codes(line):
    comment = line.partition(" # ")[2]
    if stated := re.search(r"exits with (\d+)( if)?", comment):
        return {int(stated[1]), 0} if stated[2] else {int(stated[1])}
    return {0}


def _run_line(line):
    with contextlib.ExitStack() as files:
        piped = files.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8"))
        for program, *words in _pipeline(line):
            assert program == "stridegraph", f"only stridegraph can be in a pipe: {line}"
            streams = {"<": piped, ">": files.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8"))}
            for sign, mode in (("<", "r"), (">", "w+")):
                if sign in words:
                    at = words.index(sign)
                    streams[sign] = files.enter_context(Path(words[at + 1]).open(mode, encoding="utf-8"))
                    del words[at : at + 2]
            code = _run_command(words, streams["<"], streams[">"])
            assert code in _allowed_codes(line), f"exit code {code} from: {line}"
            piped = streams[">"]
            piped.seek(0)


def _run_command(words, stdin, stdout):
    with pytest.MonkeyPatch.context() as patch, contextlib.ExitStack() as company:
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys, "stdout", stdout)
        if words[0] == "emulate" or "--realtime" in words:
            words = [*words, *HURRY]
        if words[0] == "emulate" and "--as" in words:
            company.enter_context(_a_reader(patch))
        if words[0] == "studio":
            words = [word for word in words if word != "--no-browser"]
            company.enter_context(_a_visitor(patch))
        with pytest.raises(SystemExit) as stop:
            main(words)
    return stop.value.code or 0


@contextlib.contextmanager
def _a_reader(patch):
    """An emulator waits for its reader, so open each port that it makes, and read until it has finished."""
    enter, threads, samples = Emulator.__enter__, [], []

    def drain(emulator, source):
        with contextlib.closing(source):
            while not emulator.finished.is_set():
                samples.extend(source.read(0.05))

    def enter_and_read(emulator):
        enter(emulator)
        for opener, address in ((open_source, emulator.source), (open_receiver, emulator.receiver_source)):
            if address and address != "-":
                threads.append(threading.Thread(target=drain, args=[emulator, opener(address)], daemon=True))
                threads[-1].start()
        return emulator

    patch.setattr(Emulator, "__enter__", enter_and_read)
    yield
    for thread in threads:
        thread.join()
    assert samples, "nothing came from the emulator"


@contextlib.contextmanager
def _a_visitor(patch):
    """In place of the browser, fetch the studio's page, and then press Ctrl-C."""
    statuses = []

    def visit(url):
        try:
            statuses.append(httpx.get(url, trust_env=False, timeout=60).status_code)
        finally:
            signal.raise_signal(signal.SIGINT)

    patch.setattr(webbrowser, "open", visit)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    assert statuses == [200]
