"""What every run of a sweep shares, in a form that can be sent to a worker and recognised later."""

import functools
import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import stridegraph
from stridegraph.cache import cache_key
from stridegraph.errors import InputError
from stridegraph.graphs import Graph, load_graph
from stridegraph.graphs.library_index import LIBRARY, find_graph
from stridegraph.recordings import ReadOptions, Recording, read_recording
from stridegraph.runs.sweeps.space import Setting

Figures = dict[str, Any]
"""What a run gave. A failed one has only `failure`."""

TABLE, JOURNAL = "sweep.csv", "sweep.journal"
_PACKAGE = Path(stridegraph.__file__).parent


@dataclass(frozen=True)
class Source:
    """A recording as it was when the sweep began. The sweep's own files in `out` are no part of it."""

    path: Path
    options: ReadOptions
    out: Path
    digest: str

    @classmethod
    def of(cls, path: Path, options: ReadOptions, out: Path) -> "Source":
        digests = [_content_digest(each, out) for each in (path, options.fixes) if each]
        return cls(path, options, out, cache_key(str(path), options, digests))

    def read(self) -> Recording:
        recording = read_recording(self.path, self.options)
        if self != Source.of(self.path, self.options, self.out):
            raise InputError(f"{self.path} changed during the sweep; run the command again")
        return recording


class Run(NamedTuple):
    key: str
    source: Source
    setting: Setting


@dataclass(frozen=True)
class Job:
    """`files` holds the user's graph and Python files by their full paths; `helpers` names the modules among them."""

    graph: str
    blocks: list[str]
    files: dict[str, bytes]
    helpers: list[str]
    settings: Setting
    sizes: dict[str, int]
    withhold: str | None
    code: str

    @classmethod
    def of(cls, name: str, graph: Graph, blocks: Sequence[Path] = (), withhold: str | None = None) -> "Job":
        """`graph` is what `name` and `blocks` loaded as."""
        top, library, paths = find_graph(name).resolve(), LIBRARY.resolve(), [path.resolve() for path in blocks]
        helpers = dict(_helper_modules({path.parent for path in paths}))
        own = [path for path in graph.files if not path.is_relative_to(library)]
        files = {str(path): path.read_bytes() for path in sorted({*own, *paths, *helpers.values()})}
        name = str(top.relative_to(library) if top.is_relative_to(library) else top)
        settings = json.loads(json.dumps(graph.settings, sort_keys=True))
        sizes = {key: each.size for key, each in graph.inputs.items()}
        return cls(name, list(map(str, paths)), files, sorted(helpers), settings, sizes, withhold, code_digest())

    @functools.cached_property
    def digest(self) -> str:
        return cache_key(self.graph, self.blocks, self.files, self.settings, self.sizes, self.withhold, self.code)

    def run(self, source: Source, setting: Setting) -> Run:
        return Run(cache_key(self.digest, source.digest, json.dumps(setting, sort_keys=True)), source, setting)

    def load(self, folder: Path | None = None) -> Graph:
        """From the user's own files, or from copies written under `folder` where those are out of reach."""
        if folder and code_digest() != self.code:
            raise InputError("a worker has another stridegraph than this command; install the same release on each")
        placed = {name: folder.joinpath(*Path(name).parts[1:]) if folder else Path(name) for name in self.files}
        for name, path in placed.items():
            if folder:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(self.files[name])
            elif path.read_bytes() != self.files[name]:
                raise InputError(f"{name} changed during the sweep; run the command again")
        # A cluster's worker outlives a sweep, and may hold an older helper of the same name.
        for name in self.helpers:
            sys.modules.pop(name, None)
        top, blocks = placed.get(self.graph, LIBRARY / self.graph), [placed[name] for name in self.blocks]
        return load_graph(top, settings=self.settings, input_sizes=self.sizes, blocks=blocks)


@functools.cache
def code_digest() -> str:
    """Changes with any of our own code or shipped graphs that can shape a row."""
    folders = ("blocks", "graphs", "navigation", "recordings", "runs", "runtime", "statecharts")
    paths = [path for name in folders for path in (_PACKAGE / name).rglob("*") if path.suffix in (".py", ".yaml")]
    return cache_key(sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths))


def _helper_modules(folders: set[Path]) -> Iterator[tuple[str, Path]]:
    """The modules that files of blocks imported from beside themselves."""
    for name, module in list(sys.modules.items()) if folders else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and name.partition(".")[0] != "stridegraph":
            stems = [folder.joinpath(*name.split(".")) for folder in folders]
            if any(Path(file) in (Path(f"{stem}.py"), stem / "__init__.py") for stem in stems):
                yield name, Path(file)


def _content_digest(path: Path, out: Path) -> str:
    """An unreadable path has a digest too: it is for the reader to say what is wrong."""
    parts = []
    try:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            ours = file.parent.resolve() == out.resolve() and file.name in (TABLE, JOURNAL)
            if file.is_file() and not ours:
                with file.open("rb") as stream:
                    parts.append((str(file), hashlib.file_digest(stream, "sha256").digest()))
    except OSError as error:
        return str(error)
    return cache_key(parts)
