"""The batches that the Sensor Logger app pushes."""

import json
import math
from collections.abc import Iterator

import numpy as np

from stridegraph.devices.emulators.boards import resampled
from stridegraph.devices.emulators.faults import Message
from stridegraph.devices.emulators.receivers import Fix, known, start_unix_s
from stridegraph.recordings import Channel, Recording
from stridegraph.recordings.model import Floats

Batch = dict[str, Channel]
_BATCH_S = 0.2
_GRAVITY_WINDOW_S = 1.0


def batches(channels: dict[str, Channel], period_s: float) -> Iterator[Message[Batch]]:
    """Each period's samples, at the end of that period."""
    numbers = {name: channel.time_s // period_s for name, channel in channels.items()}
    for number in np.unique(np.concatenate([[], *numbers.values()])).tolist():
        spans = {name: slice(*np.searchsorted(numbers[name], [number, number + 1])) for name in channels}
        yield Message((number + 1) * period_s, {name: channels[name].rows(span) for name, span in spans.items()})


def logger_bodies(recording: Recording, ios: bool, session: str) -> Iterator[Message[bytes]]:
    start_ns = round(start_unix_s(recording) * 1000) * 10**6
    for number, (due_s, batch) in enumerate(batches(_app_sensors(recording, ios), _BATCH_S)):
        payload = [
            {"name": name, "time": start_ns + round(time_s * 1e9), "values": _fields(name, values, ios)}
            | ({} if ios or name == "location" else {"accuracy": 3})
            for name, channel in batch.items()
            for time_s, values in zip(channel.time_s.tolist(), channel.values.tolist(), strict=True)
            if math.isfinite(sum(values[:2] if name == "location" else values))
        ]
        body = {"messageId": number, "sessionId": session, "deviceId": "stridegraph-emulator", "payload": payload}
        yield Message(due_s, json.dumps(body, separators=(",", ":")).encode())


def _app_sensors(recording: Recording, ios: bool) -> Batch:
    """The app's `accelerometer` leaves gravity out, iOS negates both parts, and only Android sends their sum."""
    channels, sign = recording.channels, -1 if ios else 1
    sensors = {}
    acc, linear = channels.get("acc"), channels.get("linear_acc")
    if acc:
        gravity = acc.values - resampled(linear, acc.time_s) if linear else _moving_mean(acc)
        sensors["accelerometer"] = Channel(acc.time_s, sign * (acc.values - gravity))
        sensors["gravity"] = Channel(acc.time_s, sign * gravity)
        if not ios:
            sensors["totalacceleration"] = acc
    elif linear:
        sensors["accelerometer"] = Channel(linear.time_s, sign * linear.values)
    names = {"gyro": "gyroscope", "mag": "magnetometer", "pressure": "barometer", "gnss": "location"}
    return sensors | {theirs: channels[ours] for ours, theirs in names.items() if ours in channels}


def _moving_mean(channel: Channel) -> Floats:
    first = np.searchsorted(channel.time_s, channel.time_s - _GRAVITY_WINDOW_S)
    sums = np.vstack([np.zeros(channel.size), np.nancumsum(channel.values, axis=0)])
    return np.asarray((sums[1:] - sums[first]) / (np.arange(1, len(channel) + 1) - first)[:, None])


def _fields(name: str, values: list[float], ios: bool) -> dict[str, float]:
    if name == "barometer":
        return {"relativeAltitude": 0, "pressure": values[0] / 100}
    if name != "location":
        return dict(zip("zyx", reversed(values), strict=True))
    fix, unknown = Fix(*values), -1 if ios else 0
    return {
        "latitude": fix.lat_deg,
        "longitude": fix.lon_deg,
        "altitude": known(fix.altitude_m),
        "speed": known(fix.speed_m_s, unknown),
        "bearing": known(fix.course_deg, unknown),
        "horizontalAccuracy": known(fix.accuracy_m, unknown),
    }
