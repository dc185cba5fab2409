"""What Sensor Logger's records mean, whether they come from a file or one at a time over the network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stridegraph.recordings.model import Floats
from stridegraph.recordings.units import DEGREE, GRAVITY_M_S2


class Sensor(NamedTuple):
    channel: str
    fields: tuple[str, ...]
    optional: tuple[str, ...] = ()


AXES = ("x", "y", "z")
# By the app's name in lower case. Where two give one channel, the better comes first.
SENSORS = {
    "totalacceleration": Sensor("acc", AXES),
    "accelerometer": Sensor("linear_acc", AXES),
    "gravity": Sensor("gravity", AXES),
    "gyroscope": Sensor("gyro", AXES),
    "magnetometer": Sensor("mag", AXES),
    "barometer": Sensor("pressure", ("pressure",)),
    "location": Sensor("gnss", ("latitude", "longitude"), ("horizontalaccuracy", "speed", "bearing", "altitude")),
    "orientation": Sensor("azimuth", ("yaw",)),
    "accelerometeruncalibrated": Sensor("acc", AXES),
    "gyroscopeuncalibrated": Sensor("gyro", AXES),
    "magnetometeruncalibrated": Sensor("mag", AXES),
}


@dataclass(frozen=True)
class Platform:
    ios: bool = False
    standardised: bool = False

    @property
    def negates(self) -> bool:
        """Whether accelerations have the opposite sign to Android's."""
        return self.ios and not self.standardised


def converted(name: str, fields: Mapping[str, ArrayLike], platform: Platform) -> tuple[str, Floats] | None:
    """The channel and its rows in SI units and Android's signs, from one record's numbers or from whole columns.

    None for a sensor that is of no use. Raises KeyError for a missing field.
    """
    name, fields = name.lower(), {key.lower(): value for key, value in fields.items()}
    sensor = SENSORS.get(name)
    # iOS counts yaw from true north, standardised or not.
    if sensor is None or (name == "orientation" and platform.ios):
        return None
    columns = [fields[key] for key in sensor.fields] + [fields.get(key, np.nan) for key in sensor.optional]
    values = np.column_stack(np.broadcast_arrays(*columns)).astype(np.float64, copy=False)
    if sensor.channel in ("acc", "linear_acc", "gravity") and platform.negates:
        values *= -GRAVITY_M_S2 if name == "accelerometeruncalibrated" else -1
    elif name == "barometer":
        values *= 100
    elif name == "location":
        _mark_unknowns(values, platform)
    return sensor.channel, values


def _mark_unknowns(fixes: Floats, platform: Platform) -> None:
    """iOS writes -1 for what it does not know, and Android 0."""
    _, _, accuracy_m, speed_m_s, course, _ = fixes.T
    fixes[accuracy_m < 0, :2] = np.nan
    unmeasured = (course == 0) & (not platform.ios)
    speed_m_s[(speed_m_s < 0) | (unmeasured & (speed_m_s == 0))] = np.nan
    course[(course < 0) | unmeasured] = np.nan
    accuracy_m[accuracy_m <= 0] = np.nan
    course *= DEGREE
