"""Reading the text of graph files and settings."""

import codecs
import json
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stridegraph import located
from stridegraph.cache import cache_key, load_entry, store_entry
from stridegraph.errors import InputError, Place, brief
from stridegraph.graphs.library_index import LIBRARY

MAXIMUM_BYTES = 1_000_000

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_document(path: Path, text: str) -> Any:
    if not path.is_relative_to(LIBRARY):
        return parse_document(text, str(path))
    # Parsing these would take a fifth of a short run. The cache already holds code, so a pickle adds no risk.
    parser = [Path(__file__).with_name("yaml_parser.py").read_bytes(), Path(located.__file__).read_bytes()]
    entry = f"{cache_key(text, str(path), parser)}.graph"
    if stored := load_entry(entry):
        return pickle.loads(stored)
    document = parse_document(text, str(path))
    store_entry(entry, pickle.dumps(document))
    return document


def read_graph_text(path: Path) -> str:
    place = Place(str(path))
    try:
        if path.exists() and not path.is_file() and not path.is_fifo():
            raise place.error("this is not a file; a graph is a YAML file")
        with path.open("rb") as stream:
            content = stream.read(MAXIMUM_BYTES + 1)
    except OSError as error:
        raise place.error(f"cannot read this graph file: {error.strerror}") from error
    if len(content) > MAXIMUM_BYTES:
        raise place.error(f"a graph file may hold at most {MAXIMUM_BYTES:,} bytes")
    text = _decoded(content)
    if "\0" in text:
        raise place.error("this is not text; a graph is a YAML file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Names are ASCII, so a wrong guess at the code page can only touch comments and descriptions.
        return content.decode("cp1252", errors="replace")


def parse_document(text: str, file: str) -> Any:
    """The one YAML document in `text`; None if there is none."""
    from stridegraph.graphs.yaml_parser import parse_yaml

    return parse_yaml(text, file)


def parse_settings(texts: Iterable[str]) -> dict[str, Any]:
    """Turn `NAME=VALUE` texts into settings. Values are read as in a graph file."""
    settings = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f"the setting {brief(text)} must have the form BLOCK.PARAMETER=VALUE")
        settings[name.strip()] = parse_document(value, f"setting {name.strip()}")
    return settings


def setting_text(value: Any) -> str:
    """A value as `parse_settings` reads it back."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(setting_text, value))}]"
    if isinstance(value, str) and value.isidentifier() and parse_document(value, "setting") == value:
        return value
    text = json.dumps(value)
    return {"NaN": ".nan", "Infinity": ".inf", "-Infinity": "-.inf"}.get(text, text)
