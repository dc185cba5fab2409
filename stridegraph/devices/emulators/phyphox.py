"""A phone that runs phyphox with remote access on, quirks included."""

import contextlib
import json
import math
import threading
from array import array
from collections.abc import Iterator, Sequence
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from stridegraph.devices.emulators.faults import Faults, Message
from stridegraph.devices.emulators.links import PATIENCE_S, Link, split_address
from stridegraph.devices.emulators.logger import Batch, batches
from stridegraph.devices.transports import Address
from stridegraph.errors import InputError
from stridegraph.recordings import Recording

_BATCH_S = 0.02


class _Sensor(NamedTuple):
    source: str
    export: str
    columns: list[tuple[str, str, str]]
    """Output key, buffer and export label: the time, then each of the channel's values."""


def _sensor(source: str, export: str, stem: str, label: str, axes: str = "xyz") -> _Sensor:
    columns = [(axis, stem + axis.upper(), label.format(axis, axis.upper())) for axis in axes]
    return _Sensor(source, export, [("t", f"{stem}_time", "Time (s)"), *columns])


def _location(stem: str) -> _Sensor:
    columns = [
        ("lat", "Lat", "Latitude (°)"),
        ("lon", "Lon", "Longitude (°)"),
        ("accuracy", "Accuracy", "Horizontal Accuracy (m)"),
        ("v", "V", "Velocity (m/s)"),
        ("dir", "Dir", "Direction (°)"),
        ("z", "Z", "Height (m)"),
    ]
    named = [(key, stem + suffix, label) for key, suffix, label in (("t", "_time", "Time (s)"), *columns)]
    return _Sensor("location", "Location", named)


_ANDROID = {
    "acc": _sensor("accelerometer", "Accelerometer", "acc", "Acceleration {0} (m/s^2)"),
    "linear_acc": _sensor("linear_acceleration", "Linear Acceleration", "lin", "Linear Acceleration {0} (m/s^2)"),
    "gyro": _sensor("gyroscope", "Gyroscope", "gyr", "Gyroscope {0} (rad/s)"),
    "mag": _sensor("magnetic_field", "Magnetometer", "mag", "Magnetic field {0} (µT)"),
    "pressure": _Sensor(
        "pressure", "Pressure", [("t", "pressure_time", "Time (s)"), ("x", "pressure", "Pressure (hPa)")]
    ),
    "gnss": _location("loc"),
}
_IOS = {
    "acc": _sensor("accelerometer", "Accelerometer", "acc", "{1} (m/s^2)"),
    "linear_acc": _sensor("linear_acceleration", "Linear Accelerometer", "lin_acc", "{1} (m/s^2)"),
    "gyro": _sensor("gyroscope", "Gyroscope", "gyro", "{1} (rad/s)"),
    "mag": _sensor("magnetic_field", "Magnetometer", "mag", "{1} (µT)"),
    "pressure": _sensor("pressure", "Barometer", "baro", "{1} (hPa)", "x"),
    "gnss": _location("gps"),
}
_UNITS = {"pressure": [0.01], "gnss": [1, 1, 1, 1, 180 / math.pi, 1]}


def phyphox_batches(recording: Recording) -> Iterator[Message[Batch]]:
    return batches({name: channel for name, channel in recording.channels.items() if name in _ANDROID}, _BATCH_S)


class Phyphox(Link[Batch]):
    """Serves one request at a time, as the app does. The measurement begins with the first `/get`."""

    def __init__(self, recording: Recording, address: str, ios: bool, faults: Faults) -> None:
        self.commands: list[str] = []
        """Each `cmd` that was sent to /control."""
        self._sensors = {name: it for name, it in (_IOS if ios else _ANDROID).items() if name in recording.channels}
        self._buffers = {name: array("d") for sensor in self._sensors.values() for _, name, _ in sensor.columns}
        self._ios, self._faults, self._random = ios, faults, faults.random("corrupt replies")
        self._session = int(faults.random("session").integers(2**24))
        self._measuring, self._resend, self.locked = True, False, False
        self._left_out_s = self._played_s = 0.0
        self._lock, self._polled = threading.Lock(), threading.Event()
        wanted, _ = split_address(address, "http", 8080)
        try:
            self._server = _Server(wanted, self)
        except OSError as error:
            cause = f"cannot listen on {wanted}: {error.strerror}"
            raise InputError(f"{cause}; choose another port with --to, or --to 0 for any free one") from error
        super().__init__(f"phyphox://{Address(wanted.host, self._server.server_address[1])}")
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def has_reader(self) -> bool:
        return self._polled.is_set()

    def send(self, bodies: Sequence[Batch]) -> None:
        with self._lock:
            for batch in bodies:
                end_s = max(float(channel.time_s[-1]) for channel in batch.values() if channel)
                start_s, stop_s = self._faults.locked_s or (0.0, 0.0)
                was_locked, self.locked = self.locked, start_s <= end_s < stop_s
                # An iPhone comes back with another session, and with its buffers as they were.
                self._session += self._ios and was_locked and not self.locked
                if self._measuring and not self.locked:
                    self._append(batch)
                else:
                    self._left_out_s += end_s - self._played_s
                self._played_s = end_s

    def _append(self, batch: Batch) -> None:
        for name, channel in batch.items():
            columns = channel.time_s - self._left_out_s, *(channel.values * _UNITS.get(name, 1)).T
            for (_, buffer, _), values in zip(self._sensors[name].columns, columns, strict=True):
                self._buffers[buffer].extend(values.tolist())

    def drain(self) -> None:
        with self._lock:
            self._measuring = False
            self._polled.clear()
        self._polled.wait(0 if self.stopping.is_set() else PATIENCE_S)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def answer(self, target: str) -> tuple[int, bytes]:
        parts = urlsplit(target)
        query = dict(parse_qsl(parts.query, keep_blank_values=True))
        page = {"/config": self._config, "/get": self._get, "/control": self._control}.get(parts.path)
        if page is None:
            return 404, b""
        try:
            with self._lock:
                reply = json.dumps(page(query), separators=(",", ":"), ensure_ascii=False).encode()
        except (KeyError, ValueError, OverflowError):
            return 400, b""
        return 200, self._faults.corrupted(reply, self._random)

    def _config(self, _: dict[str, str]) -> dict[str, Any]:
        sensors = self._sensors.values()
        return {
            "crc32": "5a1d0e57",
            **dict.fromkeys(("title", "localTitle"), "Emulated walk"),
            **dict.fromkeys(("category", "localCategory"), "Simple custom experiments"),
            "buffers": [{"name": name, "size": 0} for name in self._buffers],
            "inputs": [
                {"source": it.source, "outputs": [{key: name} for key, name, _ in it.columns]} for it in sensors
            ],
            "export": [
                {"set": it.export, "sources": [{"label": label, "buffer": name} for _, name, label in it.columns]}
                for it in sensors
            ],
        }

    def _control(self, query: dict[str, str]) -> dict[str, Any]:
        self.commands.append(command := query.get("cmd", ""))
        if command not in ("start", "stop", "clear"):
            return {"result": False}
        self._measuring = command == "start"
        if command == "clear":
            self._buffers = {name: array("d") for name in self._buffers}
            self._left_out_s, self._resend = self._played_s, not self._ios
        return {"result": True}

    def _get(self, query: dict[str, str]) -> dict[str, Any]:
        buffers = {}
        for name in filter(self._buffers.__contains__, query):
            mode, values = self._select(name, query[name])
            printed = [float(f"{value:.7e}") if math.isfinite(value) else None for value in values]
            buffers[name] = {"size": 0, "updateMode": mode, "buffer": printed}
        self._resend = False
        self._polled.set()
        session = format(self._session, "d" if self._ios else "x")
        status = {"session": session, "measuring": self._measuring, "timedRun": False, "countDown": 0}
        return {"buffer": buffers, "status": status}

    def _select(self, name: str, request: str) -> tuple[str, Sequence[float]]:
        values = self._buffers[name]
        last = values[-1:] or [math.nan]
        if not request:
            return "single", last
        if request == "full" or self._resend:
            return "full", values
        text, _, reference = request.partition("|")
        threshold, against = float(text), self._buffers[reference or name]
        if not threshold >= 0:
            # The app takes the threshold's logarithm, to raise it by one in the eighth digit.
            return ("partial", []) if self._ios else ("single", last)
        threshold += 10.0 ** (math.floor(math.log10(threshold)) - 7) if threshold else 0
        count = min(len(values), len(against))
        return "partial", np.asarray(values)[:count][np.asarray(against)[:count] > threshold].tolist()


class _Server(TCPServer):
    allow_reuse_address = True

    def __init__(self, address: Address, phone: Phyphox) -> None:
        self.address_family, self.phone = address.family, phone
        super().__init__(address, _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = PATIENCE_S

    def handle(self) -> None:
        with contextlib.suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        if self.server.phone.locked:
            return
        status, body = self.server.phone.answer(self.path)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
