"""A GNSS receiver on a serial port."""

from stridegraph.devices.source import Sample
from stridegraph.devices.transports import Transport
from stridegraph.recordings.receivers import Decoder
from stridegraph.recordings.receivers.clocks import nearest

WRONG_BAUD_BYTES = 4096


class ReceiverSource:
    """Times are Unix times, or run on from UTC midnight if the first fix came without a date."""

    latency_s = 0.25

    def __init__(self, transport: Transport) -> None:
        self.name, self.health = transport.name, transport.health
        self._transport, self._decoder = transport, Decoder()
        self._last_s: float | None = None
        self._dated = self._warned = False

    def read(self, timeout_s: float) -> list[Sample]:
        fixes = self._decoder.feed(self._transport.receive(timeout_s))
        if not self.health.connected:
            fixes += self._decoder.finish()
        samples = []
        for fix in fixes:
            if self._last_s is None:
                self._last_s, self._dated = fix.time_s, fix.dated
            self._last_s = fix.time_s if self._dated else nearest(fix.time_s, self._last_s)
            samples.append(Sample("gnss", self._last_s, tuple(fix[2:])))
        self._report()
        return samples

    def _report(self) -> None:
        decoder = self._decoder
        for name, count in (
            ("damaged messages", decoder.damaged),
            ("garbage bytes", decoder.skipped_bytes),
            ("epochs without a fix", decoder.epochs_without_fix),
        ):
            if count:
                self.health.counts[name] = count
        understood = self._last_s is not None or decoder.epochs_without_fix
        if decoder.skipped_bytes > WRONG_BAUD_BYTES and not understood and not self._warned:
            self._warned = True
            self.health.messages.append(f"{self.name} sends neither UBX nor NMEA; check its baud rate")

    def close(self) -> None:
        self._transport.close()
