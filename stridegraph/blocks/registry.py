"""Finding block types by name: our own, those in a user's files, and those of installed packages."""

import functools
import importlib
import pkgutil
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path

from stridegraph import blocks
from stridegraph.blocks.contract import Block
from stridegraph.cache import cache_key
from stridegraph.errors import InputError

ENTRY_POINT_GROUP = "stridegraph.blocks"
BlockSource = str | Path | type[Block]


class Registry:
    """The block types that a graph may name. `extra` holds Python files or block classes, which come first."""

    def __init__(self, extra: Iterable[BlockSource] = ()) -> None:
        self._types = dict(built_in_blocks())
        for source in extra:
            found = [source] if isinstance(source, type) else _blocks_in_file(Path(source))
            self._types.update({kind.type_name: kind for kind in found})

    def find(self, name: str) -> type[Block] | None:
        # Scanning the installed packages is slow, so it waits for a name that is not ours.
        return self._types.get(name) or _installed_blocks().get(name)

    def all(self) -> dict[str, type[Block]]:
        return dict(sorted((_installed_blocks() | self._types).items()))


@functools.cache
def built_in_blocks() -> dict[str, type[Block]]:
    names = [f"{blocks.__name__}.{module.name}" for module in pkgutil.iter_modules(blocks.__path__)]
    return {kind.type_name: kind for name in names for kind in _blocks_in(importlib.import_module(name))}


@functools.cache
def _installed_blocks() -> dict[str, type[Block]]:
    from importlib.metadata import entry_points

    found: list[type[Block]] = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            target = entry.load()
        except Exception as error:
            raise InputError(f"the installed blocks '{entry.name}' ({entry.value}) do not load: {error}") from error
        found += [target] if isinstance(target, type) else _blocks_in(target)
    return {kind.type_name: kind for kind in found}


def _blocks_in(module: types.ModuleType) -> list[type[Block]]:
    return [
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Block)
        and value is not Block
        and value.__module__ == module.__name__
        and not value.__name__.startswith("_")
    ]


def _blocks_in_file(path: Path) -> list[type[Block]]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read this file of blocks: {error.strerror}") from error
    module = types.ModuleType(f"stridegraph_blocks_{cache_key(path.resolve())}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    folder = str(path.resolve().parent)
    sys.path.append(folder)
    try:
        # Not imported: Python's own bytecode cache misses an edit of the same length within the same second.
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}:{error.lineno or 1}: {error.msg}") from error
    except Exception as error:
        raise InputError(describe_failure(error, str(path))) from error
    finally:
        sys.path.remove(folder)
    if found := _blocks_in(module):
        return found
    raise InputError(f"{path}: no block is defined here; a block is a subclass of stridegraph.Block")


def describe_failure(error: BaseException, file: str) -> str:
    """One line for an exception in a user's code, citing the last line that ran in `file`."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f"{file}{f':{lines[-1]}' if lines else ''}: {type(error).__name__}: {error}"
