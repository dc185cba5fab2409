"""The shell command that repeats a run."""

import shlex
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stridegraph.cli.loading import GraphChoice

typed_arguments: ContextVar[tuple[str, ...]] = ContextVar("typed_arguments", default=())


def typed_command() -> str:
    """The command under way, quoted for a POSIX shell; empty if it did not come from the command line."""
    return shlex.join(["stridegraph", *typed_arguments.get()]) if typed_arguments.get() else ""


def replay_command(recording: Path, choice: "GraphChoice", smooth: bool) -> str:
    """A live run cannot be had again, and its command may hold a token, but what it saved can be run."""
    options = [
        ("--graph", choice.graph),
        *(("--blocks", path) for path in choice.blocks),
        *(("--set", setting) for setting in choice.settings),
        ("--start", choice.start and f"{choice.start.lat_deg},{choice.start.lon_deg}"),
        ("--gnss", choice.gnss),
        ("--gnss-interval", choice.gnss_interval_s),
        ("--gnss-radius", choice.gnss_radius_m),
        ("--calibration", choice.calibration),
        ("--height", choice.height_m),
    ]
    words = [word for option, value in options if value is not None for word in (option, str(value))]
    words += ["--smooth"] if smooth else []
    return shlex.join(["stridegraph", "run", str(recording), *words, "--out", str(recording.parent / "replay")])
