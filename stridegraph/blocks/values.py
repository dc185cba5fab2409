"""The Python values of a block's fields: what they start as, and which ones a parameter accepts."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.blocks.fields import Field, File, Kind, Role
from stridegraph.errors import InputError, brief, suggestion

MAXIMUM_FILE_BYTES = 10_000_000


def coerced(field: Field, value: Any) -> Any:
    """A value as the field stores it. Numbers are numpy's, which divide by zero as compiled code does."""
    match field.kind:
        case Kind.NUMBER:
            return np.float64(value)
        case Kind.INTEGER:
            return int(value) if math.isfinite(value) else 0
        case Kind.FLAG | Kind.EVENT:
            return bool(value > 0)
        case Kind.TUPLE:
            return tuple(map(np.float64, value))
        case Kind.ARRAY | Kind.MATRIX:
            return np.array(value, dtype=np.float64, order="C", ndmin=1 if field.kind is Kind.ARRAY else 2)
    return value


def initial_value(field: Field, size: int = 1) -> Any:
    """What a field holds before `prepare`. `size` is for a vector that takes its size from the wiring."""
    value = field.default
    if field.kind is Kind.FILE:
        return File() if value is None else checked_parameter(field, value)
    if field.kind is Kind.TEXT:
        return value or ""
    if value is None:
        if field.kind in (Kind.ARRAY, Kind.MATRIX):
            return coerced(field, [])
        value = math.nan if field.optional or field.role is Role.INPUT else 0.0
    if field.kind is Kind.TUPLE and np.ndim(value) == 0:
        value = (value,) * (field.size or size)
    return coerced(field, value)


def checked_parameter(field: Field, value: Any) -> Any:
    """A user's value for a parameter, as the field stores it."""
    subject = f"parameter '{field.name}'"
    if field.kind is Kind.CHOICE:
        if not isinstance(value, str) or value not in field.labels:
            raise InputError(f"{subject} cannot be {brief(value)}{suggestion(value, field.labels)}")
        return value
    if field.kind is Kind.FLAG:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{subject} must be true or false, not {brief(value)}")
        return bool(value)
    if value is None and field.optional:
        return initial_value(field)
    if field.kind is Kind.TEXT:
        words = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(word, str) for word in words):
            raise InputError(f"{subject} must be text, not {brief(value)}; put it in quotes")
        return ", ".join(words)
    if field.kind is Kind.FILE:
        if not isinstance(value, str | Path):
            raise InputError(f"{subject} must be the name of a file, not {brief(value)}")
        return value if isinstance(value, File) else read_file(Path(value), str(value))
    numbers = _numbers(field, value)
    if numbers is None:
        raise InputError(f"{subject} must be {_expected(field)}, not {brief(value)}")
    given = numbers[~np.isnan(numbers)] if field.optional else numbers
    if not ((given >= field.minimum) & (given <= field.maximum)).all():
        raise InputError(f"{subject} must be {describe_range(field) or 'a number'}, not {brief(value)}")
    return coerced(field, numbers if numbers.ndim else numbers.item())


def read_file(path: Path, name: str, text: str = "") -> File:
    """The value of a file parameter that was written as `name`. A `text` stands in for the file's."""
    file = File(name)
    file.text = text or _text_of(path)
    return file


def _text_of(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"there is no file {brief(path.name)} in {path.parent}")
        if path.stat().st_size > MAXIMUM_FILE_BYTES:
            raise InputError(f"{path}: a block's file may hold at most {MAXIMUM_FILE_BYTES:,} bytes")
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot read this file: {error.strerror}") from error
    except UnicodeDecodeError:
        if path.suffix.lower() == ".dbc":  # The tools that write these use Windows' encoding.
            return path.read_text(encoding="cp1252", errors="replace")
        raise InputError(f"{path}: this is not text in UTF-8, which a block's file must be") from None


def describe_range(field: Field) -> str:
    """A parameter's range in words; empty if it has none."""
    unit = f" {field.unit}" if field.unit else ""
    if field.minimum > -math.inf and field.maximum < math.inf:
        return f"from {field.minimum:g} to {field.maximum:g}{unit}"
    if field.minimum > -math.inf:
        return f"at least {field.minimum:g}{unit}"
    return f"at most {field.maximum:g}{unit}" if field.maximum < math.inf else ""


def _numbers(field: Field, value: Any) -> Any:
    """The value as an array of the field's shape, or None if it is something else."""
    try:
        numbers = np.array(value)
    except ValueError:
        return None
    if numbers.dtype.kind not in "iuf":
        return None
    numbers = numbers.astype(np.float64)
    if field.kind is Kind.INTEGER and numbers.ndim == 0 and abs(numbers) < 1e9:
        nearest = np.array(np.rint(numbers))  # 0.07 * 100 is 7.000000000000001.
        numbers = nearest if math.isclose(numbers, nearest, rel_tol=1e-15) else numbers
    fits = {
        Kind.NUMBER: numbers.ndim == 0,
        Kind.INTEGER: numbers.ndim == 0 and abs(numbers) <= 2**53 and numbers == np.floor(numbers),
        Kind.TUPLE: numbers.shape == (field.size,),
        Kind.ARRAY: numbers.ndim <= 1,
        Kind.MATRIX: numbers.ndim <= 2,
    }
    return numbers if fits[field.kind] else None


def _expected(field: Field) -> str:
    return {
        Kind.NUMBER: "a number",
        Kind.INTEGER: "a whole number",
        Kind.TUPLE: f"a list of {field.size} numbers",
        Kind.ARRAY: "a list of numbers",
        Kind.MATRIX: "a list of rows of equal length",
    }[field.kind]
