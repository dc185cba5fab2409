"""Saving a graph in the working folder without ever losing what a file holds."""

import re
import threading
from pathlib import Path

from starlette.exceptions import HTTPException

from stridegraph.errors import InputError, brief
from stridegraph.files import atomic_writer
from stridegraph.graphs.document import MAXIMUM_BYTES, read_graph_text
from stridegraph.graphs.library_index import LIBRARY, names_file, shipped_graphs
from stridegraph.studio.server.workspace import Workspace

_SIBLING = re.compile(r"\btype: *(\w+\.yaml)")
_saving = threading.Lock()


def save_graph(workspace: Workspace, file: str, text: str, base: str | None) -> list[str]:
    """Write a graph, faulty or not. `base` is the text last loaded. Returns the files written, this one first."""
    name = f"{file}.yaml" if file in shipped_graphs() or not Path(file).suffix else file
    if not names_file(name) or any(part.startswith(".") and part != ".." for part in Path(name).parts):
        raise InputError(f"{brief(file)} cannot be the name of a graph; use one such as my_graph.yaml")
    path = workspace.path(name)
    if path.is_relative_to(LIBRARY.resolve()):
        raise InputError("the shipped graphs cannot be changed; start the studio in a folder of your own")
    if len(text.encode(errors="replace")) > MAXIMUM_BYTES:
        raise InputError(f"a graph file may hold at most {MAXIMUM_BYTES:,} bytes")
    name, text = workspace.name_of(path), text.replace("\r\n", "\n")
    with _saving:
        if path.exists() and read_graph_text(path) not in (text, base and base.replace("\r\n", "\n")):
            is_copy = (LIBRARY / name).is_file() and base == read_graph_text(LIBRARY / name)
            cause = "already exists" if base is None or is_copy else "has changed on disk since it was opened"
            raise HTTPException(409, f"{name} {cause}, so nothing was saved; save under another name")
        _write(path, text)
        return [name, *_copy_companions(workspace, path, text)]


def _write(path: Path, text: str) -> None:
    """A file keeps its line ends and permissions."""
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = path.stat().st_mode if path.exists() else None
    if mode is not None and b"\r\n" in path.read_bytes():
        text = text.replace("\n", "\r\n")
    with atomic_writer(path) as stream:
        stream.write(text.encode(errors="replace"))
        if mode is not None:
            Path(stream.name).chmod(mode)


def _copy_companions(workspace: Workspace, path: Path, text: str) -> list[str]:
    """Some shipped parts name a neighbour by its file name alone, so a copy of one needs that neighbour beside it."""
    copied = []
    for name in dict.fromkeys(_SIBLING.findall(text)):
        shipped, copy = LIBRARY / "parts" / name, workspace.path(path.with_name(name))
        if shipped.is_file() and not copy.exists():
            _write(copy, read_graph_text(shipped))
            copied.append(workspace.name_of(copy))
    return copied
