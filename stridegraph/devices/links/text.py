"""A line of numbers each way, with commas between them."""

import re

import numpy as np

from stridegraph.devices.links.codec import Codec, Numbers

LONGEST_BYTES = 4000
_MOST_DECIMALS = 40
_SHORT_NUMBER_BYTES = 5
_SPOILED = b"\x00"
_EXPONENT, _UNDERSCORE = b"e_"
_OVERFLOW = re.compile(rb"\bovf\b")
"""Arduino prints this for a float beyond 2^32. It is a reply, though not a number."""


class TextCodec(Codec):
    """With `decimals` below 0, a number has as many digits as it takes to read it back exactly."""

    fresh_start = b"\n"

    def __init__(self, send_count: int, reply_count: int, decimals: int, datagrams: bool) -> None:
        self._count, self._datagrams = reply_count, datagrams
        self._has_read, self._spoiled_lines = False, 0
        self._exact = decimals < 0
        self._form = b",".join([b"%a" if self._exact else b"%%.%df" % decimals] * send_count) + b"\n"
        self.send_bytes, self.reply_bytes = send_count * max(decimals + 3, 2), reply_count * _SHORT_NUMBER_BYTES

    def encode(self, values: Numbers, number: int = 0) -> bytes:
        line = self._form % tuple(values)
        if self._exact and _EXPONENT in line:
            # Arduino's parseFloat would read 1e-05 as 1.
            words = (np.format_float_positional(value, _MOST_DECIMALS, trim="-") for value in values)
            line = ",".join(words).encode() + b"\n"
        elif self._exact:
            line = line.replace(b".0,", b",").replace(b".0\n", b"\n")
        self.send_bytes = len(line)
        return line

    def plain_reply(self, datagram: bytes, number: int) -> Numbers:
        # Python reads 1_0 as 10.
        if _UNDERSCORE in datagram or len(datagram) > LONGEST_BYTES:
            raise ValueError
        if self._count == 1:
            return (float(datagram),)
        if len(values := [*map(float, datagram.split(b","))]) != self._count:
            raise ValueError
        return values

    def decode(self, received: bytes) -> list[Numbers]:
        if self._datagrams:
            lines = received.splitlines()
        else:
            *lines, self._open = (self._open + received).split(b"\n")
            if len(self._open) > LONGEST_BYTES:
                self.drop_partial()
        messages: list[Numbers] = []
        for line in lines:
            try:
                messages.append(self.plain_reply(_OVERFLOW.sub(b"nan", line), 0))
                self.reply_bytes, self._has_read = len(line) + 1, True
            except ValueError:
                if line.strip():
                    self.garbage_bytes += len(line.removeprefix(_SPOILED)) + 1
                    self.last_garbage = line.removeprefix(_SPOILED).strip()
                    self._spoiled_lines += self._has_read
        return messages

    @property
    def spoiled_messages(self) -> int:
        """Not what a board prints as it boots."""
        return self._spoiled_lines

    def joined_late(self) -> None:
        self._open = _SPOILED

    def drop_partial(self) -> None:
        """The rest of the line goes too, since the tail of a number is another number."""
        if self._open.strip():
            self.garbage_bytes += len(self._open.removeprefix(_SPOILED))
            self._open = _SPOILED
        else:
            self._open = b""
