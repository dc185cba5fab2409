"""Known step counts and distances, from a table with a row for each recording."""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stridegraph.errors import InputError, brief
from stridegraph.graphs.document import read_graph_text

Truth = dict[str, float]
ERROR_OF = {"steps": "steps_error_percent", "distance_m": "distance_error_percent"}
_HEADER = re.compile(r'^(?:.*[,;\t])?[ "]*file[ "]*(?:[,;\t]|$)', re.IGNORECASE | re.MULTILINE)
# With three digits after it, a comma may group thousands.
_DECIMAL_COMMA = re.compile(r"^(\d+),(?!\d{3}$)(\d+)$")


def read_truth(path: Path, recordings: Sequence[Path]) -> list[Truth]:
    """What is known of each recording. A row is matched by its path from the file's folder, or else by name alone."""
    by_path: dict[Path, list[Truth]] = {}
    by_name: dict[str, list[Truth]] = {}
    for row in _rows(path):
        file = Path(str(row["file"]).strip().replace("\\", "/"))
        truth = {name: _number(path, row, name) for name in ERROR_OF if str(row.get(name)).strip() not in ("None", "")}
        by_path.setdefault((path.parent / file).resolve(), []).append(truth)
        by_name.setdefault(_spelled(file.name), []).append(truth)
    names, found = [recording.name for recording in recordings], []
    for recording in recordings:
        named = by_name.get(_spelled(recording.name)) if names.count(recording.name) == 1 else None
        first, *others = by_path.get(recording.resolve()) or named or [{}]
        if any(other != first for other in others):
            raise InputError(f"{path} has rows that disagree about {recording}; keep one")
        found.append(first)
    if not any(found):
        raise InputError(f"{path} gives `steps` or `distance_m` for none of these recordings")
    return found


def _spelled(name: str) -> str:
    """macOS stores accents apart from their letters, and pasted text brings no-break spaces."""
    return unicodedata.normalize("NFKC", name)


def _rows(path: Path) -> list[dict[str, Any]]:
    try:
        text = read_graph_text(path).strip()
    except InputError:
        raise InputError(f"--truth {path} is not a readable text file of up to 1 MB") from None
    try:
        if text.startswith("["):
            rows = json.loads(text)
        else:
            text = text[header.start() :] if (header := _HEADER.search(text)) else text
            reader = csv.DictReader(io.StringIO(text), delimiter=max(",;\t", key=text.partition("\n")[0].count))
            reader.fieldnames = ["_".join(re.findall(r"[^\W_]+", name.lower())) for name in reader.fieldnames or ()]
            rows = [row for row in reader if any(row.values())]
        if all(isinstance(row, dict) and row.get("file") and None not in row for row in rows):
            return list(rows)
    except (ValueError, csv.Error, RecursionError):
        pass
    raise InputError(f"{path} must be a CSV table or JSON list with `file`, and `steps` or `distance_m`, in each row")


def _number(path: Path, row: dict[str, Any], name: str) -> float:
    try:
        value = float(_DECIMAL_COMMA.sub(r"\1.\2", str(row[name]).strip()))
        if 0 < value < math.inf and (name != "steps" or value.is_integer()):
            return value
    except ValueError:
        pass
    kind = "whole number" if name == "steps" else "number"
    raise InputError(f"{path}: {name} of {brief(row['file'])} must be a {kind} above 0, not {brief(row[name])}")
