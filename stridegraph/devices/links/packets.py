"""A declared binary layout each way: header, numbers, checksum, footer."""

import binascii
import functools
import math
import operator
import re
import struct
from collections.abc import Callable

from stridegraph.devices.links.codec import Codec, Misfit, Numbers

_CHECKSUMS: dict[str, tuple[int, Callable[[bytes], int]]] = {
    "none": (0, lambda _: 0),
    "sum8": (1, lambda body: sum(body) & 0xFF),
    "xor8": (1, lambda body: functools.reduce(operator.xor, body, 0)),
    "crc16": (2, lambda body: binascii.crc_hqx(body, 0xFFFF)),
    "crc32": (4, binascii.crc32),
}
_LARGEST = {"e": 65504.0, "f": 3.4028234663852886e38, "d": math.inf}


class _Layout:
    def __init__(self, text: str, header: bytes, checksum: str, footer: bytes) -> None:
        self.numbers, self.header, self.footer = struct.Struct(text), header, footer
        self._order = text[:1] if text.startswith(tuple("<>!=@")) else ""
        runs = re.findall(r"(\d*)([^\s\d<>!=@])", text)
        self.letters = "".join(letter * int(count or 1) for count, letter in runs if letter != "x")
        self._checksum_bytes, self._checksum = _CHECKSUMS[checksum]
        self._big = struct.pack(f"{self._order}H", 1)[0] == 0
        self.size = len(header) + self.numbers.size + self._checksum_bytes + len(footer) if self.letters else 0
        self.is_bare = self.size == self.numbers.size

    def wrapped(self, body: bytes) -> bytes:
        checksum = self._checksum(body).to_bytes(self._checksum_bytes, "big" if self._big else "little")
        return self.header + body + checksum + self.footer

    def limits(self, letter: str) -> tuple[float, float]:
        if letter in _LARGEST:
            return -_LARGEST[letter], _LARGEST[letter]
        span = 2 if letter == "?" else 256 ** struct.calcsize(self._order + letter)
        return (-span // 2, span // 2 - 1) if letter.islower() else (0, span - 1)

    def types(self) -> list[str]:
        floats = {"e": "float16", "f": "float32", "d": ""}
        return [floats.get(letter, "int64" if self.limits(letter)[1] > 2**53 else "") for letter in self.letters]


class PacketCodec(Codec):
    """`layouts` and `headers` are those sent, then those received."""

    def __init__(
        self, layouts: tuple[str, str], headers: tuple[bytes, bytes], checksum: str, footer: bytes, datagrams: bool
    ) -> None:
        self._sent, self._reply = (_Layout(*pair, checksum, footer) for pair in zip(layouts, headers, strict=True))
        self._datagrams = datagrams
        self.fresh_start = b"" if self._sent.header and checksum != "none" else None
        letters = self._sent.letters
        self._whole = [(index, *self._sent.limits(it)) for index, it in enumerate(letters) if it not in _LARGEST]
        self.send_bytes, self.reply_bytes = self._sent.size, self._reply.size
        self.send_types, self.reply_types = self._sent.types(), self._reply.types()

    def encode(self, values: Numbers, number: int = 0) -> bytes:
        layout = self._sent
        if self._whole:
            values = list(values)
            for index, least, most in self._whole:
                if not (math.isfinite(value := values[index]) and least <= (whole := round(value)) <= most):
                    raise self._misfit(index, value)
                values[index] = whole
        try:
            body = layout.numbers.pack(*values)
        except OverflowError:
            index = next(k for k, it in enumerate(layout.letters) if layout.limits(it)[1] < abs(values[k]) < math.inf)
            raise self._misfit(index, values[index]) from None
        return body if layout.is_bare else layout.wrapped(body)

    def decode(self, received: bytes) -> list[Numbers]:
        layout, size = self._reply, self._reply.size
        if not size or (self._datagrams and len(received) != size):
            self.garbage_bytes += len(received)
            return []
        stream, start, skip = self._open + received, 0, len(layout.header)
        messages: list[Numbers] = []
        while len(stream) - start >= size:
            body = stream[start + skip : start + skip + layout.numbers.size]
            if stream.startswith(layout.header, start) and stream.startswith(layout.wrapped(body), start):
                messages.append(layout.numbers.unpack(body))
                start += size
            else:
                self.garbage_bytes += 1
                start += 1
        self._open = stream[start:]
        if self._datagrams:
            self.drop_partial()
        return messages

    def plain_reply(self, datagram: bytes, number: int) -> Numbers:
        layout = self._reply
        if layout.is_bare:
            return layout.numbers.unpack(datagram)
        if layout.wrapped(body := datagram[len(layout.header) :][: layout.numbers.size]) != datagram:
            raise ValueError
        return layout.numbers.unpack(body)

    def _misfit(self, index: int, value: float) -> Misfit:
        letter = self._sent.letters[index]
        return Misfit(value, f"number {index + 1} of send_layout ('{letter}')", *self._sent.limits(letter))
