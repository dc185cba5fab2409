"""The command line. A command is a function and a line in `COMMANDS`; only the one that runs is imported."""

import atexit
import gc
import importlib
import io
import signal
import sys
from typing import Annotated

import typer

from stridegraph import __version__
from stridegraph.errors import GraphError, InputError

# Each command, and the module that holds the function of that name.
COMMANDS = {
    "run": "run",
    "demo": "run",
    "studio": "studio",
    "live": "live",
    "emulate": "emulate",
    "compare": "compare",
    "sweep": "sweep",
    "inspect": "inspect",
    "calibrate": "calibrate",
    "export": "export",
    "check": "graph",
    "linearize": "linearize",
    "draw": "graph",
    "profile": "profile",
    "source": "graph",
    "new": "new",
    "blocks": "listing",
    "graphs": "listing",
    "schema": "listing",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stridegraph {__version__}")
        raise typer.Exit


def _top(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Run block-diagram graphs on sensor recordings, and turn a phone's recording of a walk into a track."""


def _app(words: list[str]) -> typer.Typer:
    from stridegraph.cli.options import with_flags

    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in [word for word in words[:1] if word in COMMANDS] or COMMANDS:
        app.command(name)(with_flags(getattr(importlib.import_module(f"{__name__}.{COMMANDS[name]}"), name)))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 for anything that the user can put right."""
    if arguments is None:
        _own_the_process()
    try:
        _app(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="stridegraph")
    except GraphError as error:
        message = str(error)
    except InputError as error:
        message = f"error: {error}"
    except OSError as error:
        message = f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}"
    print(message, file=sys.stderr)
    sys.exit(2)


def _own_the_process() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Unwind rather than die, so that no draft of a result is left behind.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # A short run would spend much of its time searching freshly imported modules for garbage, and again at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
