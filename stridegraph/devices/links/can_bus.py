"""CAN: python-can carries the frames, and cantools places and scales the signals by a DBC file."""

import contextlib
import math
import time
from collections.abc import Sequence
from typing import Any

from stridegraph.devices.links.codec import Codec, Misfit, Numbers
from stridegraph.devices.links.port import CHUNK_BYTES, Port
from stridegraph.devices.links.serial_port import split_rate
from stridegraph.errors import InputError, brief, suggestion

try:
    import can
    import cantools
except ImportError:
    raise InputError("CAN needs python-can and cantools: pip install 'stridegraph[can]'") from None

_SEND_S = 0.1
_FLOAT32_STEP = 2.0**-23
_LARGEST_FLOAT32 = 3.4028234663852886e38


class CanPort(Port):
    datagrams = may_be_deaf = True
    bits_per_byte, duplex = 8, False

    def __init__(self, target: str) -> None:
        place, self.baud = split_rate(target, "bit rate", 500_000)
        self._interface, _, self._channel = place.partition(":")
        if self._interface not in can.VALID_INTERFACES:
            hint = suggestion(self._interface, sorted(can.VALID_INTERFACES))
            raise InputError(f"python-can has no interface {brief(self._interface)}{hint}")
        if not self._channel:
            raise InputError(f"name the channel too, as in can:socketcan:can0, not only can:{target}")
        self.needs_fd = False

    def open(self, timeout_s: float) -> None:
        options: dict[str, Any] = {"bitrate": self.baud} if self.baud else {}
        options |= {"fd": True} if self.needs_fd else {}
        try:
            self._bus = can.Bus(self._channel, self._interface, **options)
        except Exception as error:  # Each maker's driver fails in its own way.
            raise OSError(str(error.__cause__ or error)) from None

    def read(self, timeout_s: float) -> can.Message | bytes | None:
        """Bytes stand for what an adapter garbled."""
        try:
            frame = self._bus.recv(timeout_s)
        except (can.CanError, ValueError, IndexError) as error:
            if isinstance(error, can.CanError) and not isinstance(error.__cause__, UnicodeError):
                raise OSError(str(error)) from None
            return self._unfinished_line() or b"?"
        return frame if frame is not None else self._unfinished_line(CHUNK_BYTES)

    def write(self, message: Sequence[can.Message]) -> bool:
        for frame in message:
            try:
                self._bus.send(frame, _SEND_S)
            except can.CanError:
                return False
        return True

    def close(self) -> None:
        time.sleep(_SEND_S / 2)  # Most drivers drop what they have not yet sent.
        with contextlib.suppress(can.CanError):
            self._bus.shutdown()

    def _unfinished_line(self, least_bytes: int = 1) -> bytes:
        """slcan keeps a line that is not text, or that never ends, for ever."""
        kept = getattr(self._bus, "_buffer", None)
        if not isinstance(kept, bytearray) or len(kept) < least_bytes:
            return b""
        line, kept[:] = bytes(kept), b""
        return line


class CanCodec(Codec):
    """A reply is whole once each of its signals has come again, or with `each_frame`, any one of them."""

    def __init__(self, dbc: str, text: str, sent: str, replied: str, each_frame: bool) -> None:
        try:
            self._database: Any = cantools.database.load_string(text, "dbc")
        except Exception as error:  # Its parser raises whatever it meets.
            raise InputError(f"{dbc} is not a DBC file that cantools can read: {str(error)[:300]}") from None
        self._dbc, self._each_frame = dbc, each_frame
        sent_signals, reply_signals = self._found(sent), self._found(replied)
        self._replied = reply_signals
        self._outgoing: dict[tuple[Any, ...], tuple[Any, dict[str, Any], list[tuple[int, Any]]]] = {}
        for index, (message, signal) in enumerate(sent_signals):
            self._place(index, message, signal, sent_signals)
        self._incoming: dict[tuple[int, bool], tuple[Any, list[tuple[int, str]]]] = {}
        for index, (message, signal) in enumerate(reply_signals):
            key = message.frame_id, message.is_extended_frame
            self._incoming.setdefault(key, (message, []))[1].append((index, signal.name))
        self._values, self._awaited = [0.0] * len(reply_signals), set(range(len(reply_signals)))
        ours, theirs = ([each[0] for each in side.values()] for side in (self._outgoing, self._incoming))
        self.needs_fd = any(message.is_fd or message.length > 8 for message in (*ours, *theirs))
        self.send_bytes, self.reply_bytes = sum(map(_bytes_on_the_bus, ours)), sum(map(_bytes_on_the_bus, theirs))
        self.send_types, self.reply_types = ([_type(it) for _, it in side] for side in (sent_signals, reply_signals))

    def encode(self, values: Numbers, number: int = 0) -> list[can.Message]:
        frames = []
        for message, resting, members in self._outgoing.values():
            raw = resting | {signal.name: _raw(message, signal, values[index]) for index, signal in members}
            try:
                data = message.encode(raw, scaling=False, strict=False)
            except cantools.errors.Error as error:
                raise InputError(f"{message.name} cannot be encoded: {error}") from None
            fd, extended = message.is_fd or message.length > 8, message.is_extended_frame
            frames.append(can.Message(arbitration_id=message.frame_id, is_extended_id=extended, is_fd=fd, data=data))
        return frames

    def decode(self, received: can.Message | bytes) -> list[Numbers]:
        if isinstance(received, bytes):
            self.garbage_bytes += len(received)
            return []
        found = self._incoming.get((received.arbitration_id, received.is_extended_id))
        if not found or received.is_remote_frame or received.is_error_frame:
            return []
        message, members = found
        try:
            if len(received.data) != message.length:
                raise ValueError
            decoded = message.decode(bytes(received.data), decode_choices=False)
        except (ValueError, cantools.errors.Error):
            self.garbage_bytes += len(received.data) or 1
            return []
        if not (present := [(index, decoded[name]) for index, name in members if name in decoded]):
            return []
        for index, value in present:
            self._values[index] = value
            self._awaited.discard(index)
            self._check_range(*self._replied[index], value)
        if self._awaited:
            return []
        if not self._each_frame:
            self.drop_partial()
        return [self._values.copy()]

    def drop_partial(self) -> None:
        self._awaited = set(range(len(self._values)))

    @property
    def holds_part(self) -> bool:
        return len(self._awaited) < len(self._values)

    def _check_range(self, message: Any, signal: Any, value: float) -> None:
        low = -math.inf if signal.minimum is None else signal.minimum
        high = math.inf if signal.maximum is None else signal.maximum
        slack = abs(value) * _FLOAT32_STEP if signal.is_float else abs(signal.scale) / 2
        if value < low - slack or value > high + slack:
            self.out_of_range += 1
            words = f"{message.name}.{signal.name} = {value:.15g}, where {self._dbc} allows {low:.15g} to {high:.15g}"
            self.first_out_of_range = self.first_out_of_range or words

    def _found(self, names: str) -> list[tuple[Any, Any]]:
        known = {f"{each.name}.{it.name}": (each, it) for each in self._database.messages for it in each.signals}
        found = []
        for name in names.replace(",", " ").split():
            matches = [full for full in known if name in (full, full.partition(".")[2])]
            if len(matches) > 1:
                raise InputError(f"{self._dbc} has several signals {brief(name)}; write {' or '.join(matches[:4])}")
            if not matches:
                raise InputError(f"{self._dbc} has no signal {brief(name)}{suggestion(name, known)}")
            found.append(known[matches[0]])
        return found

    def _place(self, index: int, message: Any, signal: Any, sent: list[tuple[Any, Any]]) -> None:
        """Signals that the graph leaves out keep their start values. A multiplexed one selects its own page."""
        if sum(it is signal for _, it in sent) > 1:
            raise InputError(f"send_signals names {message.name}.{signal.name} twice")
        ours = [it for each, it in sent if each is message]
        chosen_by_graph = any(it.is_multiplexer for it in ours)
        paged = [] if chosen_by_graph else [signal] if signal.multiplexer_ids else ours
        for page in {_page(message, it) for it in paged if it.multiplexer_ids} or {()}:
            resting = {it.name: it.raw_initial or 0 for it in message.signals} | dict(page)
            self._outgoing.setdefault((message.name, page), (message, resting, []))[2].append((index, signal))


def _page(message: Any, signal: Any) -> tuple[tuple[str, int], ...]:
    if not signal.multiplexer_ids:
        return ()
    selector = message.get_signal_by_name(signal.multiplexer_signal)
    return (*_page(message, selector), (selector.name, signal.multiplexer_ids[0]))


def _raw(message: Any, signal: Any, value: float) -> float:
    scale, offset = signal.scale, signal.offset
    raw: float = (value - offset) / (scale or math.nan)
    if signal.is_float:
        most = _LARGEST_FLOAT32 if signal.length == 32 else math.inf
        least = -most
    else:
        least = -(2 ** (signal.length - 1)) if signal.is_signed else 0
        most = least + 2**signal.length - 1
        raw = round(raw) if math.isfinite(raw) else math.nan
    low, high = sorted((least * scale + offset, most * scale + offset))
    low = low if signal.minimum is None else max(low, signal.minimum)
    high = high if signal.maximum is None else min(high, signal.maximum)
    slack = 0 if signal.is_float else abs(scale) / 2
    if (least <= raw <= most and low - slack <= value <= high + slack) or (signal.is_float and math.isnan(value)):
        return raw
    raise Misfit(value, f"{message.name}.{signal.name}", low, high)


def _type(signal: Any) -> str:
    if signal.is_float:
        return "float32" if signal.length == 32 else ""
    return "int64" if signal.length > 53 else ""


def _bytes_on_the_bus(message: Any) -> int:
    """With the frame's own 47 or 67 bits, and none for stuffing."""
    return int(message.length) + (8 if message.is_extended_frame else 6)
