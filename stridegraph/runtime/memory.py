"""The one array that holds all of a compiled graph's parameters and state."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stridegraph.blocks.contract import Block
from stridegraph.blocks.values import coerced
from stridegraph.runtime.layout import WORD_BYTES, Storage
from stridegraph.runtime.plan import Part
from stridegraph.runtime.scheduler import Floats


def array_words(blocks: Iterable[Block]) -> int:
    values = (getattr(block, name) for block in blocks for name in block.fields)
    return sum(value.size for value in values if isinstance(value, np.ndarray))


class Memory:
    """The parts come first, as planned. Their arrays are carved from the `spare_words` after them."""

    def __init__(self, planned_words: int, spare_words: int) -> None:
        self.floats = np.zeros(planned_words + spare_words)
        self.integers = self.floats.view(np.int64)
        self.address = self.floats.ctypes.data
        self._used = planned_words
        self._arrays: dict[tuple[str, str], Floats] = {}

    def carve(self, content: Floats) -> Floats:
        """A copy of an array inside this memory."""
        copy = self.floats[self._used : self._used + content.size].reshape(content.shape)
        copy[...] = content
        self._used += content.size
        return copy

    def position_of(self, array: Floats) -> int:
        return (array.ctypes.data - self.address) // WORD_BYTES

    def place(self, part: Part, block: Block) -> None:
        """Copy a prepared block in."""
        for name in (name for name in block.fields if name in part.layout.slots and not part.layout.slots[name].passed):
            value = getattr(block, name)
            if part.layout.slots[name].storage in (Storage.ARRAY, Storage.MATRIX):
                self.point(part, name, self.carve(value))
            else:
                self.write(part, name, value)

    def point(self, part: Part, name: str, array: Floats) -> None:
        """Make an array field refer to an array, wherever it is. This memory keeps it alive."""
        assert array.dtype == np.float64 and array.flags.c_contiguous
        self._arrays[part.identifier, name] = array
        position = part.position(name)
        self.integers[position : position + 1 + array.ndim] = (array.ctypes.data, *array.shape)

    def array(self, part: Part, name: str) -> Floats | None:
        return self._arrays.get((part.identifier, name))

    def write(self, part: Part, name: str, value: Any) -> None:
        slot, position = part.layout.slots[name], part.position(name)
        if (array := self.array(part, name)) is not None:
            array[...] = value
        elif slot.storage is Storage.CHOICE:
            self.integers[position] = slot.labels.index(value)
        elif slot.storage is Storage.INTEGER:
            self.integers[position] = value
        else:
            self.floats[position : position + slot.words] = value

    def read(self, part: Part, name: str) -> Any:
        slot, position = part.layout.slots[name], part.position(name)
        value: Any = self.array(part, name)
        if slot.storage in (Storage.TUPLE, Storage.INLINE):
            value = self.floats[position : position + slot.words]
        elif value is None:
            value = (self.integers if slot.storage is Storage.INTEGER else self.floats)[position]
        return coerced(part.layout.kind.fields[name], value)
