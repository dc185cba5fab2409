"""A device on a serial port."""

import contextlib
import time
from concurrent import futures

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
    _write_timeout_s: float | None = _STUCK_S

    def __init__(self, target: str) -> None:
        self._path, baud = split_rate(target, "baud rate", USUAL_BAUD)
        self.baud = baud or USUAL_BAUD

    def open(self, timeout_s: float) -> None:
        from stridegraph.devices.serial_line import SerialLine, serial_fault

        try:
            self._line = SerialLine(self._path, self.baud, _WAIT_S, self._write_timeout_s)
        except (OSError, ValueError) as error:
            raise OSError(serial_fault(error) or str(error)) from None

    def read(self, timeout_s: float) -> bytes:
        return self._line.arrived(timeout_s, CHUNK_BYTES)

    def write(self, message: bytes) -> bool:
        if self._is_full():
            return False
        self._line.write(message)
        return True

    def flushed(self, timeout_s: float) -> bool:
        give_up_s = time.monotonic() + timeout_s
        while (waits := self._has_backlog()) and time.monotonic() < give_up_s:
            time.sleep(_WAIT_S)
        return not waits

    def discard(self) -> bool:
        try:
            self._line.reset_output_buffer()
        except Exception:  # On POSIX pyserial lets termios.error through.
            return False
        return True

    def close(self) -> None:
        with contextlib.closing(self._line):
            if not self.flushed(_STUCK_S):
                # The system would wait half a minute for a board that has stopped reading.
                self.discard()

    def _is_full(self) -> bool:
        return bool(self._line.out_waiting > self.baud / self.bits_per_byte * _BACKLOG_S)

    def _has_backlog(self) -> bool:
        return bool(self._line.out_waiting)


class UnansweredSerialPort(SerialPort):
    """No replies hold the host back, so the line may fill.

    A write of pyserial's that times out does not tell how much of it went. So none does, and a thread waits for it.
    """

    _write_timeout_s = None

    def open(self, timeout_s: float) -> None:
        super().open(timeout_s)
        self._writer = futures.ThreadPoolExecutor(1)
        self._writing: futures.Future[int | None] = self._writer.submit(int)
        self._writing.result()

    def write(self, message: bytes) -> bool:
        if not self._has_written(_WAIT_S) or self._is_full():
            return False
        self._writing = self._writer.submit(self._line.write, message)
        self._has_written(_WAIT_S)
        return True

    def discard(self) -> bool:
        if not self._writing.done():
            self._line.cancel_write()
            futures.wait([self._writing], _STUCK_S)
        return super().discard()

    def close(self) -> None:
        self._writer.shutdown(wait=False)
        super().close()

    def _has_written(self, timeout_s: float) -> bool:
        try:
            self._writing.result(timeout_s)
        except TimeoutError:
            return False
        return True

    def _has_backlog(self) -> bool:
        return not self._has_written(0.0) or super()._has_backlog()
