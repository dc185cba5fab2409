"""A line of numbers each way, with commas between them."""

import numpy as np

from stridegraph.devices.links.codec import Codec, Numbers

LONGEST_BYTES = 4000
_MOST_DECIMALS = 40
_SHORT_NUMBER_BYTES = 5
_SPOILED = b"\x00"


class TextCodec(Codec):
    """With `decimals` below 0, a number has as many digits as it takes to read it back exactly."""

    def __init__(self, send_count: int, reply_count: int, decimals: int, datagrams: bool) -> None:
        self._count, self._datagrams = reply_count, datagrams
        self._fixed = ",".join([f"%.{decimals}f"] * send_count) + "\n" if decimals >= 0 else ""
        self.send_bytes, self.reply_bytes = send_count * max(decimals + 3, 2), reply_count * _SHORT_NUMBER_BYTES

    def encode(self, values: Numbers) -> bytes:
        if self._fixed:
            line = self._fixed % tuple(values)
        elif "e" in (line := ",".join(map(repr, values)) + "\n"):
            # Arduino's parseFloat would read 1e-05 as 1.
            line = ",".join(np.format_float_positional(value, _MOST_DECIMALS, trim="-") for value in values) + "\n"
        else:
            line = line.replace(".0,", ",").replace(".0\n", "\n")
        self.send_bytes = len(line)
        return line.encode()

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
                values = list(map(float, line.split(b",")))
            except ValueError:
                values = []
            # Python reads 1_0 as 10.
            if len(values) == self._count and len(line) <= LONGEST_BYTES and b"_" not in line:
                messages.append(values)
                self.reply_bytes = len(line) + 1
            elif line.strip():
                self.garbage_bytes += len(line.removeprefix(_SPOILED)) + 1
        return messages

    def joined_late(self) -> None:
        self._open = _SPOILED

    def drop_partial(self) -> None:
        """The rest of the line goes too, since the tail of a number is another number."""
        if self._open.strip():
            self.garbage_bytes += len(self._open.removeprefix(_SPOILED))
            self._open = _SPOILED
        else:
            self._open = b""
