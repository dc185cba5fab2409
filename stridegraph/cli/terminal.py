"""The status display of a live run, and the line on which parameters are typed."""

import contextlib
import functools
import math
import os
import re
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, TextIO

from stridegraph.api.progress import print_warnings
from stridegraph.errors import InputError
from stridegraph.graphs import Graph, parse_settings
from stridegraph.runs.extension import is_walk

if TYPE_CHECKING:
    from concurrent.futures import Future

    from stridegraph.runs.live_status import Status
    from stridegraph.runs.paced import PacedClock

REDRAW_S = 0.1
PLAIN_LINE_S = 10.0
LONGEST_LINE = 1000
MOST_SIGNALS = 8
_COLOURS = {"receiving": "green", "waiting": "yellow", "silent": "red", "disconnected": "red", "ended": "dim"}

Show = Callable[["Status", Sequence[str]], None]


class Keyboard:
    """Lines typed at the terminal. It collects the keys itself, because the display would draw over their echo."""

    def __init__(self, stream: TextIO | None) -> None:
        self.typed = ""
        self._number: int | None = None
        self._mode: list[Any] | None = None
        with contextlib.suppress(OSError, ValueError, ImportError):
            import termios  # noqa: F401 (without it, as on Windows, nothing is read)

            # A job in the background would be stopped for touching the terminal.
            if stream and os.tcgetpgrp(stream.fileno()) == os.getpgrp():
                self._number = stream.fileno()

    @property
    def listening(self) -> bool:
        return self._number is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._mode and self._number is not None:
            import termios

            with contextlib.suppress(termios.error):
                termios.tcsetattr(self._number, termios.TCSAFLUSH, self._mode)

    def take_over_echo(self) -> None:
        if self._number is not None:
            import termios
            import tty

            self._mode = termios.tcgetattr(self._number)
            tty.setcbreak(self._number)

    def lines(self) -> list[str]:
        lines, keys = [], b""
        with contextlib.suppress(OSError):
            if (
                self._number is not None
                and os.tcgetpgrp(self._number) == os.getpgrp()
                and select.select([self._number], [], [], 0)[0]
            ):
                keys = os.read(self._number, LONGEST_LINE)
        for key in re.sub(r"\x1b[\[O][\d;]*.", "", keys.decode(errors="ignore")):
            if key in "\r\n":
                lines.append(self.typed.strip())
            if key in "\r\n\x15\x1b":
                self.typed = ""
            elif key in "\b\x7f":
                self.typed = self.typed[:-1]
            elif key.isprintable() and len(self.typed) < LONGEST_LINE:
                self.typed += key
        return [line for line in lines if line]


@contextlib.contextmanager
def typed_settings(clock: "PacedClock") -> Iterator[None]:
    """Let the user type parameters while a graph runs against the clock."""
    keyboard, ended = Keyboard(sys.stdin if clock.endless else None), threading.Event()

    def read() -> None:
        while not ended.wait(0.05):
            try:
                for name, value in parse_settings(keyboard.lines()).items():
                    clock.set(name, value).add_done_callback(functools.partial(_report_change, f"{name} = {value}"))
            except InputError as error:
                print_warnings([f"nothing changed: {error}"])

    if keyboard.listening:
        print("Running. Type NAME=VALUE and Enter to change a parameter, or Ctrl-C to stop.", file=sys.stderr)
        threading.Thread(target=read, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _report_change(setting: str, done: "Future[float]") -> None:
    if done.cancelled():
        return
    if error := done.exception():
        print_warnings([f"nothing changed: {error}"])
    else:
        print(f"{setting} from {done.result():g} s", file=sys.stderr)


@contextlib.contextmanager
def status_display(graph: Graph, keyboard: Keyboard, *, plain: bool) -> Iterator[Show]:
    """A function that shows the status and prints messages. Call it as often as you like."""
    fancy = sys.stderr.isatty() and os.environ.get("TERM") != "dumb" and not plain
    # A terminal that has gone away must not cost the results.
    with contextlib.ExitStack() as stack:
        draw = _panel(graph, keyboard, stack) if fancy else _plain_line(graph)
        drawn_s = -math.inf

        def show(status: "Status", messages: Sequence[str]) -> None:
            nonlocal drawn_s
            with contextlib.suppress(OSError):
                for message in messages:
                    print(_printable(message), file=sys.stderr, flush=True)
                if status.sources and time.monotonic() - drawn_s >= (REDRAW_S if fancy else PLAIN_LINE_S):
                    drawn_s = time.monotonic()
                    draw(status)

        yield show


def _plain_line(graph: Graph) -> Callable[["Status"], None]:
    def draw(status: "Status") -> None:
        parts = [f"{source.name} {source.state}" for source in status.sources]
        parts += [text for label, text in status_rows(status, graph) if label in ("Time", "Walk")]
        print(_printable(f"live: {'; '.join(parts)}"), file=sys.stderr, flush=True)

    return draw


def _panel(graph: Graph, keyboard: Keyboard, stack: contextlib.ExitStack) -> Callable[["Status"], None]:
    from rich.console import Console
    from rich.live import Live
    from rich.panel import Panel
    from rich.table import Table
    from rich.text import Text

    live = Live(console=Console(stderr=True, markup=False, highlight=False), auto_refresh=False, transient=True)
    live.start()

    @stack.callback
    def stop() -> None:
        with contextlib.suppress(OSError):
            live.stop()

    keyboard.take_over_echo()

    def draw(status: "Status") -> None:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim", no_wrap=True)
        for label, source in zip(("Source", "Receiver"), status.sources, strict=False):
            state = (source.state, _COLOURS[source.state])
            table.add_row(label, Text.assemble(f"{source.name}  ", state, f"  {source.counts_text}"))
        for label, text in status_rows(status, graph):
            table.add_row(label, Text(_printable(text)))
        if keyboard.listening:
            hint = "" if keyboard.typed else " type NAME=VALUE and Enter"
            table.add_row("Set", Text.assemble(keyboard.typed, (" ", "reverse"), (hint, "dim")))
        panel = Panel(table, title=Text(f"graph {graph.name}"), subtitle="Ctrl-C ends and writes the results")
        live.update(panel, refresh=True)

    return draw


def status_rows(status: "Status", graph: Graph) -> list[tuple[str, str]]:
    minutes, seconds = divmod(int(status.time_s), 60)
    rows = [
        ("Rates", ", ".join(f"{name} {rate_hz:.0f} Hz" for name, rate_hz in status.rates_hz.items())),
        ("Time", f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"),
        ("Walk", f"{status.steps:,} steps, {status.distance_m:,.1f} m" if is_walk(graph) else ""),
    ]
    known = {name: value for name, value in status.position.items() if math.isfinite(value)}
    parts = [f"{name} {known[f'{name}_m']:.1f} m" for name in ("north", "east", "up") if f"{name}_m" in known]
    parts += [f"heading {known['heading_deg']:.0f}°"] if "heading_deg" in known else []
    rows.append(("Position", ", ".join(parts)))
    rows.append(("Place", ", ".join(f"{known[name]:.6f}" for name in ("lat_deg", "lon_deg") if name in known)))
    rows.append(("States", "\n".join(f"{chart}: {', '.join(active)}" for chart, active in status.states.items())))
    signals = list(status.signals.items())[:MOST_SIGNALS]
    rows.append(("Signals", ", ".join(f"{name} {value:.4g}" for name, value in signals)))
    return [(label, text) for label, text in rows if text]


def _printable(text: str) -> str:
    """Names and messages may come from a device, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
