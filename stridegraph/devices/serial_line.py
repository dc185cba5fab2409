"""A serial port through pyserial's own calls alone, which are the same on every system."""

import errno
import time

from serial import Serial, SerialException

_NAP_S = 0.0002


class SerialLine(Serial):
    """Its `timeout` is set once, because pyserial sets the whole port up again on each change."""

    def __init__(
        self, path: str, baud: int, wait_s: float, write_timeout_s: float | None = None, keep_input: bool = False
    ) -> None:
        self._wait_s, self._keep_input = wait_s, keep_input
        try:
            super().__init__(path, baud, timeout=wait_s, write_timeout=write_timeout_s, exclusive=True)
        except (OSError, ValueError):
            raise
        except Exception as error:
            # On POSIX pyserial lets termios.error through, which is no OSError.
            raise SerialException(*error.args) from None

    def _reset_input_buffer(self) -> None:
        """On POSIX pyserial discards what is waiting when it opens a port, and that may be the only header."""
        if not self._keep_input:
            super()._reset_input_buffer()  # type: ignore[misc]

    def arrived(self, timeout_s: float, most_bytes: int) -> bytes:
        """What has come. It waits at most `timeout_s`, and may give up sooner. Raises OSError."""
        first = b""
        if timeout_s >= self._wait_s:
            if not (first := self.read(1)):
                return b""
        elif timeout_s > 0 and not self.in_waiting:
            time.sleep(min(timeout_s, _NAP_S))
        return first + self.read(min(self.in_waiting, most_bytes))


def serial_fault(error: OSError | ValueError) -> str | None:
    """Why a port did not open, with the cure, if it is one of the usual causes."""
    from serial.tools.list_ports import comports

    # On Windows pyserial keeps only the text of the system's error.
    named = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}
    match getattr(error, "errno", None) or next((code for name, code in named.items() if name in str(error)), None):
        case errno.ENOENT:
            ports = ", ".join(sorted(port.device for port in comports())[:8])
            return f"there is no such port; plug the device in{f', or choose from {ports}' if ports else ''}"
        case errno.EACCES:
            return "permission denied; join the group that owns the port (often dialout)"
        case errno.EBUSY | errno.EAGAIN:
            return "another program is using it; close that first"
    return f"{error}; try another baud rate" if isinstance(error, ValueError) else None
