"""Wire protocol 1 of docs/hardware-in-the-loop.md: a kind, a sequence number, a body and a CRC, in SLIP framing."""

import functools
import struct
from binascii import crc_hqx

import numpy as np

from stridegraph.devices.links.codec import Codec, Numbers

VERSION = 1
HELLO, WELCOME, TICK, REPLY, STRANGER = b"HhTt?"
HELLO_BODY = struct.Struct("<BIBBf")
"""Version, session, numbers to the device, numbers from it, and the time step in seconds."""
WELCOME_BODY = struct.Struct("<BIBB")
SEQUENCES = 1 << 16
Frame = tuple[int, int, bytes]
"""Its kind, sequence number and body."""

_HEAD = struct.Struct("<BH")
_CHECKSUM = struct.Struct("<H").pack
_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_BYTES = 1024
_FRAMING_BYTES = 7


def encode(kind: int, sequence: int, body: bytes = b"") -> bytes:
    return _framed(_HEAD.pack(kind, sequence) + body)


def _framed(content: bytes) -> bytes:
    content += _CHECKSUM(crc_hqx(content, 0xFFFF))
    return _END + content.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class FrameCodec(Codec):
    def __init__(self, send_count: int, reply_count: int) -> None:
        self.counts, self.reply = (send_count, reply_count), struct.Struct(f"<{reply_count}f")
        self._request = functools.partial(struct.Struct(f"<BH{send_count}f").pack, TICK)
        self._whole_reply = struct.Struct(f"<BH{reply_count}fH")
        self.send_bytes, self.reply_bytes = (_FRAMING_BYTES + 4 * count for count in self.counts)
        self.send_types, self.reply_types = (["float32"] * count for count in self.counts)

    def encode(self, values: Numbers, number: int = 0) -> bytes:
        try:
            return _framed(self._request(number % SEQUENCES, *values))
        except OverflowError:
            with np.errstate(over="ignore"):
                return self.encode(np.array(values, np.float32).tolist(), number)

    def plain_reply(self, datagram: bytes, number: int) -> Numbers:
        content = datagram[1:-1]
        if 0xDB in content:
            content = content.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
        fields = self._whole_reply.unpack(content)
        if fields[0] != REPLY or fields[1] != number % SEQUENCES or fields[-1] != crc_hqx(content[:-2], 0xFFFF):
            raise ValueError
        return fields[2:-1]

    def decode(self, received: bytes) -> list[Frame]:
        """Finds the frames in a stream of bytes, however it is cut."""
        *pieces, self._open = (self._open + received).split(_END)
        if len(self._open) > _LONGEST_BYTES:
            self.drop_partial()
        frames = []
        for piece in pieces:
            if not piece:
                continue
            content = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            if len(content) >= 5 and crc_hqx(content[:-2], 0xFFFF) == content[-2] | content[-1] << 8:
                frames.append((content[0], content[1] | content[2] << 8, content[3:-2]))
            else:
                self.garbage_bytes += len(piece)
        return frames
