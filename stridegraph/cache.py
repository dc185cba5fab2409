"""The disk cache. It only saves time: a missing, damaged or read-only entry is worked out again."""

import contextlib
import functools
import hashlib
import importlib.util
import json
import os
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from stridegraph.files import write_atomically

_Arguments = ParamSpec("_Arguments")
_Function = TypeVar("_Function", bound=Callable[..., Any])
_DIGEST_BYTES = 32


def memoized(function: _Function) -> _Function:
    """`functools.cache` that keeps the signature, since mypy does not take a class for a hashable argument."""
    return cast(_Function, functools.cache(function))


def cache_folder() -> Path:
    if chosen := os.environ.get("STRIDEGRAPH_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base, "stridegraph")


def cache_key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


def code_identity(code: types.CodeType) -> object:
    """What a function does, whatever its place in a file. Its `repr` is the same in every process."""
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    steps = (code.co_code, code.co_exceptiontable, code.co_names, code.co_freevars)
    return (code.co_name, arguments, steps, value_identity(code.co_consts))


def value_identity(value: Any) -> object:
    if isinstance(value, types.CodeType):
        return code_identity(value)
    if isinstance(value, tuple):
        return tuple(map(value_identity, value))
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if hasattr(type(value), "dtype") and hasattr(value, "tobytes"):  # The repr of a long array is abridged.
        return (value.shape, str(value.dtype), value.tobytes())
    return repr(value)


def load_entry(name: str) -> bytes | None:
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == _digest(name, content) else None


def store_entry(name: str, content: bytes) -> bool:
    """Return whether the entry could be saved."""
    with contextlib.suppress(OSError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(cache_folder() / name, _digest(name, content) + content)
        return True
    return False


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@functools.cache
def package_version(package: str) -> str:
    """An installed package's version, found without importing it."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return "absent"
    origin = Path(spec.origin)
    listed = sorted(path.name for path in origin.parent.parent.glob(f"{package}-*.dist-info"))
    return " ".join(listed) or f"{origin} {origin.stat().st_mtime_ns}"


def remembered(package: str) -> Callable[[Callable[_Arguments, Any]], Callable[_Arguments, Any]]:
    """Keep a pure function's JSON result on disk, so that a warm run need not import the slow `package` it uses."""

    def decorate(function: Callable[_Arguments, Any]) -> Callable[_Arguments, Any]:
        identity = (function.__qualname__, code_identity(function.__code__))
        seen: dict[str, bytes] = {}

        @functools.wraps(function)
        def recall(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Any:
            given = json.dumps([arguments, options], sort_keys=True)
            name = cache_key(identity, package_version(package), given) + ".json"
            content = seen.get(name) or load_entry(name)
            if content is None:
                content = json.dumps(function(*arguments, **options)).encode()
                store_entry(name, content)
            seen[name] = content
            return json.loads(content)

        return recall

    return decorate
