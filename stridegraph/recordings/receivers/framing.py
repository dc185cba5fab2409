"""Cuts a byte stream into UBX frames and NMEA sentences whose checksums hold."""

import re
from functools import reduce
from itertools import accumulate
from operator import xor

SYNC = b"\xb5\x62"
LONGEST_PAYLOAD_BYTES = 8192
LONGEST_SENTENCE_BYTES = 256
START = re.compile(rb"\xb5\x62|\$[A-Z][A-Z0-9]{3,7},[ -#%-)+-~]{0,240}\*[0-9A-Fa-f]{2}")


class Framer:
    """Never keeps more than one unfinished frame. `skipped_bytes` leaves out white space."""

    def __init__(self) -> None:
        self.pending = b""
        self.damaged = 0
        self.skipped_bytes = 0

    def feed(self, data: bytes, *, final: bool = False) -> list[bytes]:
        buffer, position, frames = self.pending + data, 0, []
        while match := START.search(buffer, position):
            self._skip(buffer[position : match.start()])
            position, end = match.start(), _end(buffer, match)
            hopeless = end - position > LONGEST_PAYLOAD_BYTES + 8 or _holds_a_frame(buffer, match.end(), end)
            if end > len(buffer) and not hopeless and not final:
                break
            if not hopeless and end <= len(buffer) and _is_sound(buffer[position:end]):
                frames.append(buffer[position:end])
                position = end
            else:
                self.damaged += 1
                self._skip(match[0])
                position = match.end()
        else:
            kept = len(buffer) if final else max(position, len(buffer) - LONGEST_SENTENCE_BYTES)
            self._skip(buffer[position:kept])
            position = kept
        self.pending = buffer[position:]
        return frames

    def _skip(self, garbage: bytes) -> None:
        self.skipped_bytes += len(garbage.translate(None, b" \t\r\n"))


def _end(buffer: bytes, match: re.Match[bytes]) -> int:
    """Where the frame claims to end, which is past the buffer if its header is unfinished."""
    if match[0] != SYNC:
        return match.end()
    length = buffer[match.start() + 4 : match.start() + 6]
    return match.start() + 8 + (int.from_bytes(length, "little") if len(length) == 2 else 0)


def _holds_a_frame(buffer: bytes, start: int, end: int) -> bool:
    """A sound frame inside another shows that the outer one was cut, with no wait for the length it claims."""
    limit = min(end, len(buffer))
    return any(
        (inner_end := _end(buffer, match)) <= limit and _is_sound(buffer[match.start() : inner_end])
        for match in START.finditer(buffer, start, limit)
    )


def _is_sound(frame: bytes) -> bool:
    if frame.startswith(SYNC):
        body = frame[2:-2]
        return frame[2] != 0 and frame[-2:] == bytes([sum(body) % 256, sum(accumulate(body)) % 256])
    return reduce(xor, frame[1:-3]) == int(frame[-2:], 16)
