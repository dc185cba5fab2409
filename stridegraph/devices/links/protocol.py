"""The frames of docs/hardware-in-the-loop.md: a kind, a sequence number, a body and a CRC, in SLIP framing."""

import binascii
import struct
from typing import NamedTuple

VERSION = 1
HELLO, WELCOME, TICK, REPLY, STRANGER = b"HhTt?"
HELLO_BODY = struct.Struct("<BIBBf")
"""Version, session, numbers to the device, numbers from it, and the time step in seconds."""
WELCOME_BODY = struct.Struct("<BIBB")
SEQUENCES = 1 << 16

_HEAD = struct.Struct("<BH")
_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_BYTES = 1024


class Frame(NamedTuple):
    kind: int
    sequence: int
    body: bytes


def encode(kind: int, sequence: int, body: bytes = b"") -> bytes:
    content = _HEAD.pack(kind, sequence) + body
    content += _checksum(content)
    return _END + content.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    """Finds the frames in a stream of bytes, however it is cut, and counts the rest."""

    def __init__(self) -> None:
        self.garbage_bytes = 0
        self._open = b""

    def feed(self, received: bytes) -> list[Frame]:
        *pieces, self._open = (self._open + received).split(_END)
        if len(self._open) > _LONGEST_BYTES:
            self.garbage_bytes += len(self._open)
            self._open = b""
        frames = []
        for piece in pieces:
            content = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            if len(content) >= _HEAD.size + 2 and _checksum(content[:-2]) == content[-2:]:
                kind, sequence = _HEAD.unpack_from(content)
                frames.append(Frame(kind, sequence, content[_HEAD.size : -2]))
            else:
                self.garbage_bytes += len(piece)
        return frames

    @property
    def unframed_bytes(self) -> int:
        """The garbage, and what still waits for the end of its frame."""
        return self.garbage_bytes + len(self._open)


def _checksum(content: bytes) -> bytes:
    return binascii.crc_hqx(content, 0xFFFF).to_bytes(2, "little")
