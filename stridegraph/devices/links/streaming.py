"""A device that talks unasked."""

from collections import deque
from collections.abc import Callable
from time import perf_counter

from stridegraph.devices.links.codec import Codec, Numbers
from stridegraph.devices.links.link import Link
from stridegraph.devices.links.port import CHUNK_BYTES, PATIENT_S, Port
from stridegraph.devices.links.serial_port import SerialPort


class StreamingLink(Link):
    """With `keep_all`, listen only while `messages` is empty, and none is lost. Otherwise only the newest is kept."""

    def __init__(self, label: str, port: Port, codec: Codec, notify: Callable[[str], None], keep_all: bool) -> None:
        super().__init__(label, port, codec, notify)
        self.messages: deque[Numbers] = deque(maxlen=CHUNK_BYTES if keep_all else 1)
        self.heard_s = self.checked_s = 0.0
        self.heard_count = 0

    def connect(self, timeout_s: float) -> None:
        super().connect(timeout_s)
        self._join()

    def drain(self) -> None:
        self.checked_s = perf_counter()
        super().drain()

    def _reopen(self) -> bool:
        if reopened := super()._reopen():
            self._join()
        return reopened

    def _join(self) -> None:
        """A serial port may open in the middle of a line. So what comes at once is spoiled, up to the line's end."""
        give_up_s = perf_counter() + PATIENT_S
        while isinstance(self.port, SerialPort) and perf_counter() < give_up_s:
            try:
                received = self.port.read(PATIENT_S)
            except OSError:
                return
            if received:
                self.codec.joined_late()
                for message in self.codec.decode(received):
                    self._take(message)
                return

    def _take(self, message: Numbers) -> None:
        if len(self.messages) == self.messages.maxlen:
            self._pass_over(self.messages[0])
        self.messages.append(message)
        self.heard_count += 1
        self.heard_s = perf_counter()
