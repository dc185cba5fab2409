"""What was understood of a recording, as plain data."""

from typing import Any

import numpy as np

from stridegraph.recordings.model import Channel, Recording, is_sensor

INSPECTION_FORMAT = 1
UNITS = {"acc": "m/s^2", "linear_acc": "m/s^2", "gyro": "rad/s", "mag": "uT", "pressure": "Pa"}


def describe(recording: Recording) -> dict[str, Any]:
    """Ready for JSON: what is unknown is None."""
    return {
        "version": INSPECTION_FORMAT,
        "format": recording.format,
        "duration_s": recording.duration_s,
        "start_unix_s": recording.start_unix_s,
        "channels": {name: _described(name, channel) for name, channel in recording.channels.items() if len(channel)},
        "gaps": [gap._asdict() for gap in recording.gaps],
        "notes": recording.notes,
        "warnings": recording.warnings,
    }


def _described(name: str, channel: Channel) -> dict[str, Any]:
    mean = [
        float(column[known].mean()) if (known := np.isfinite(column)).any() else None for column in channel.values.T
    ]
    if name == "gnss" and is_sensor(name, channel):
        # Longitude and course wrap, so their means are taken round the circle.
        for index, turn in ((1, 360), (4, 2 * np.pi)):
            if mean[index] is not None:
                direction = np.nanmean(np.exp(2j * np.pi * channel.values[:, index] / turn))
                mean[index] = float(np.angle(direction) * turn / (2 * np.pi))
    return {
        "rate_hz": channel.rate_hz,
        "samples": len(channel),
        "start_s": float(channel.time_s[0]),
        "end_s": float(channel.time_s[-1]),
        "unit": UNITS.get(name) if is_sensor(name, channel) else None,
        "mean": mean,
    }
