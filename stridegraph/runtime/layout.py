"""Where each field of each block lives in the loop's one array of 8-byte words."""

import enum
from dataclasses import dataclass

from stridegraph.blocks.contract import Block
from stridegraph.blocks.fields import PREPARED_KINDS, Field, Kind, Role
from stridegraph.cache import memoized

WORD_BYTES = 8


class Storage(enum.Enum):
    """How a field is held. Everything that a wire can carry is a float, so recording needs only its position."""

    FLOAT = "float"
    FLAG = "flag as a float"
    WHOLE = "integer as a float"
    INTEGER = "integer"
    CHOICE = "choice as an integer"
    TUPLE = "floats, read as a tuple"
    INLINE = "floats, read as an array"
    ARRAY = "address and length"
    MATRIX = "address, rows and columns"


@dataclass(frozen=True)
class Slot:
    storage: Storage
    offset: int
    words: int
    labels: tuple[str, ...] = ()
    passed: bool = False
    """An input. Inputs lie on the stack and not in the memory, so that they end up in registers."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The slots of one block type for one set of port sizes. Outputs and state fill the first `changing_words`."""

    kind: type[Block]
    slots: dict[str, Slot]
    words: int
    changing_words: int
    passed_words: int
    fault_offset: int | None = None
    """The two words where a checked kernel leaves the place and the cause of a failure."""


def tuple_name(port: str) -> str:
    """The attribute under which wires read an array output as a tuple."""
    return f"{port}__values"


def layout_of(block: Block) -> Layout:
    # Arrays are held by address, so their sizes are data. Only the sizes of ports shape the compiled code.
    sizes = tuple(
        len(getattr(block, name))
        if field.kind is Kind.TUPLE or (field.kind is Kind.ARRAY and field.role is Role.OUTPUT)
        else 1
        for name, field in block.fields.items()
    )
    return _layout(type(block), sizes)


@memoized
def _layout(kind: type[Block], sizes: tuple[int, ...]) -> Layout:
    slots, offset, changing_words, passed_words = {}, 0, 0, 0
    fields = [each for each in zip(kind.fields.items(), sizes, strict=True) if each[0][1].kind not in PREPARED_KINDS]
    for (name, field), size in fields:
        if field.role is Role.INPUT:
            slots[name] = Slot(_storage(field), passed_words, size, passed=True)
            passed_words += size
    for changing in (True, False):
        for (name, field), size in (each for each in fields if each[0][1].role is not Role.INPUT):
            storage = _storage(field)
            addressed = storage in (Storage.ARRAY, Storage.MATRIX)
            if changing == (field.role in (Role.OUTPUT, Role.STATE) and not addressed and not field.kept):
                words = {Storage.ARRAY: 2, Storage.MATRIX: 3}.get(storage, size)
                slots[name] = Slot(storage, offset, words, field.labels if storage is Storage.CHOICE else ())
                if storage is Storage.INLINE:
                    slots[tuple_name(name)] = Slot(Storage.TUPLE, offset, words)
                offset += words
        changing_words = changing_words or offset
    if kind._is_checked and kind.generated_kernel() is None:
        return Layout(kind, slots, offset + 2, changing_words, passed_words, fault_offset=offset)
    return Layout(kind, slots, offset, changing_words, passed_words)


def _storage(field: Field) -> Storage:
    if field.role is Role.OUTPUT and field.kind in (Kind.INTEGER, Kind.ARRAY):
        return Storage.WHOLE if field.kind is Kind.INTEGER else Storage.INLINE
    if field.kind is Kind.NUMBER:
        return Storage.FLOAT
    return Storage.FLAG if field.kind is Kind.EVENT else Storage[field.kind.name]
