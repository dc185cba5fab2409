"""What every protocol does: turn numbers into messages, and what arrives into numbers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from stridegraph.errors import InputError

Numbers = Sequence[float]
EXACT_UP_TO = {"float16": 2.0**11, "float32": 2.0**24, "int64": 2.0**53}
"""Beyond these, not every whole number survives the trip between the wire and a double."""


class DeviceError(InputError):
    """A device that cannot be reached, does not fit, or does not answer."""


class Misfit(InputError):
    """A number that its field cannot hold."""

    def __init__(self, value: float, field: str, least: float, most: float) -> None:
        cure = "give it a value" if math.isnan(value) else "limit the signal, or widen the field"
        super().__init__(f"{value:.15g} does not fit {field}, which holds {least:.15g} to {most:.15g}; {cure}")


class Codec(ABC):
    garbage_bytes = 0
    send_bytes = reply_bytes = 0
    """What a message takes on the line, or is expected to."""
    send_types: Sequence[str] = ()
    reply_types: Sequence[str] = ()
    """For each number, its key in `EXACT_UP_TO`, if it has one."""
    last_garbage = b""
    """The latest line that was no message."""
    out_of_range, first_out_of_range = 0, ""
    """How many numbers came that the protocol's description rules out, and the first of them in words."""
    fresh_start: bytes | None = None
    """What lets the device find the next message after one that was cut, if anything does."""
    _open = b""

    @abstractmethod
    def encode(self, values: Numbers, number: int = 0) -> Any:
        """What the port is to write for a request. Raises Misfit."""

    @abstractmethod
    def decode(self, received: Any) -> list[Any]:
        """The messages that this completes. The rest is kept, within a bound, or counted as garbage."""

    def plain_reply(self, datagram: bytes, number: int) -> Numbers:
        """The quick way to read a datagram that is just the reply to a request. Raises ValueError or struct.error."""
        raise ValueError

    def drop_partial(self) -> None:
        """Give up the message that has begun."""
        self.garbage_bytes += len(self._open)
        self._open = b""

    def joined_late(self) -> None:  # noqa: B027
        """What comes next may be the tail of a message."""

    @property
    def holds_part(self) -> bool:
        """Whether some frames of a reply have come, and not the others."""
        return False

    @property
    def spoiled_messages(self) -> int:
        """How many messages the garbage stands for."""
        return self.garbage_bytes // max(self.reply_bytes, 1)

    @property
    def unframed_bytes(self) -> int:
        """The garbage, and what still waits for its end."""
        return self.garbage_bytes + len(self._open)
