"""The command line. Each command is one module and one line here; it imports what is slow only when it runs."""

import atexit
import gc
import io
import signal
import sys
from typing import Annotated

import typer

from stridegraph.cli import (
    calibrate,
    check,
    compare,
    demo,
    draw,
    emulate,
    inspect,
    listing,
    live,
    new,
    profile,
    run,
    studio,
    sweep,
)
from stridegraph.cli.console import version
from stridegraph.cli.repeating import typed_arguments
from stridegraph.errors import GraphError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(run.run)
app.command()(demo.demo)
app.command()(studio.studio)
app.command()(live.live)
app.command()(emulate.emulate)
app.command()(compare.compare)
app.command()(sweep.sweep)
app.command()(inspect.inspect)
app.command()(calibrate.calibrate)
app.command()(check.check)
app.command()(draw.draw)
app.command()(profile.profile)
app.command()(profile.source)
app.command()(new.new)
app.command()(listing.blocks)
app.command()(listing.graphs)
app.command()(listing.schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stridegraph {version()}")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Run block-diagram graphs on sensor recordings, and turn a phone's recording of a walk into a track."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 for anything that the user can put right."""
    if arguments is None:
        _own_the_process()
    typed_arguments.set(tuple(sys.argv[1:] if arguments is None else arguments))
    try:
        app(arguments, prog_name="stridegraph")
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
