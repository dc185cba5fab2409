"""A device on a serial port."""

import contextlib
import time

from stridegraph.devices.links.port import CHUNK_BYTES, Port
from stridegraph.devices.transports import FASTEST_BAUD, USUAL_BAUD
from stridegraph.errors import InputError, brief

_WAIT_S = 0.002
_STUCK_S = 1.0
_BACKLOG_S = 0.2
"""The most that may wait to leave. It stands between the device and its final values."""


def split_rate(target: str, name: str, usual: int) -> tuple[str, int]:
    """`TEXT[@RATE]`. The rate is 0 if none is given."""
    text, at, rate = target.rpartition("@")
    if at and not (rate.isdecimal() and len(rate) < 10 and 0 < int(rate) <= FASTEST_BAUD):
        raise InputError(f"the {name} must be a whole number such as {usual}, not {brief(rate)}")
    return (text, int(rate)) if at else (target, 0)


class SerialPort(Port):
    may_be_deaf = True

    def __init__(self, target: str) -> None:
        self._path, baud = split_rate(target, "baud rate", USUAL_BAUD)
        self.baud = baud or USUAL_BAUD

    def open(self, timeout_s: float) -> None:
        from stridegraph.devices.serial_line import SerialLine, serial_fault

        try:
            self._line = SerialLine(self._path, self.baud, _WAIT_S, _STUCK_S)
        except (OSError, ValueError) as error:
            raise OSError(serial_fault(error) or str(error)) from None

    def read(self, timeout_s: float) -> bytes:
        return self._line.arrived(timeout_s, CHUNK_BYTES)

    def write(self, message: bytes) -> bool:
        if self._line.out_waiting > self.baud / self.bits_per_byte * _BACKLOG_S:
            return False
        self._line.write(message)
        return True

    def close(self) -> None:
        give_up_s = time.monotonic() + _STUCK_S
        with contextlib.closing(self._line):
            while self._line.out_waiting and time.monotonic() < give_up_s:
                time.sleep(_WAIT_S)
            if self._line.out_waiting:
                # The system would wait half a minute for a board that has stopped reading.
                with contextlib.suppress(Exception):
                    self._line.reset_output_buffer()
