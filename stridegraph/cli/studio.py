"""stridegraph studio"""

from pathlib import Path
from typing import Annotated

from typer import Option

from stridegraph.cli.options import BlocksOption


def studio(
    own: BlocksOption,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="The port; 0 takes any free one.")] = 0,
    folder: Annotated[Path, Option(metavar="DIR", help="The working folder, for recordings and graphs.")] = Path(),
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open recordings, edit graphs and watch runs in the browser."""
    import contextlib
    import threading
    import webbrowser

    from stridegraph.errors import InputError
    from stridegraph.studio.server.serving import Studio
    from stridegraph.studio.server.workspace import Workspace

    if folder.exists() and not folder.is_dir():
        raise InputError(f"--folder {folder} is a file; name a folder")
    workspace = Workspace(folder, own.blocks)
    workspace.sources()  # A faulty file of blocks is reported now, in the terminal.
    server = Studio(workspace, port)
    folder.mkdir(parents=True, exist_ok=True)
    print(f"The studio is at {server.url}\nIts folder is {workspace.folder}\nCtrl-C stops it.", flush=True)
    if not no_browser:
        # Opening some browsers does not return until they close.
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        server.serve()
