"""A simulated walker with a phone in a trouser pocket.

One motion is laid down, as the phone's position and attitude over time. Every sensor is derived from that motion,
so they agree with each other as real ones do, and then gets its own noise and bias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridegraph.navigation.earth import UNDATED_YEAR, Location, Points
from stridegraph.navigation.track import points_about
from stridegraph.recordings import Channel, Recording
from stridegraph.runs.extension import Extension
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.tables import Columns, Floats

_RATE_HZ = 100
_GRAVITY_M_S2 = 9.80665
_CADENCE_HZ = 1.85
_STEP_M = 0.70
_TURN_S = 2.5
_SET_OFF_S = 0.6
_BOUNCE_M, _SURGE_M, _SWAY_M = 0.026, 0.015, 0.022
_FIX_ERROR_M, _FIX_MEMORY_S = 1.8, 15.0
# Top edge down and screen against the thigh: the columns are the phone's axes in forward, right, down.
_IN_POCKET = np.array([[0.0, 0.0, -1.0], [-1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])


@dataclass(frozen=True)
class Stretch:
    """A part of a route, walked or stood through while facing one way."""

    duration_s: float
    heading_deg: float
    walking: bool = True
    slope: float = 0.0


PARK = Location(37.7690, -122.4830)
"""Golden Gate Park, where magnetic north is 13 degrees from true north."""

ROUTE = (
    Stretch(6, 20, walking=False),
    Stretch(55, 20),
    Stretch(65, 100, slope=0.04),
    Stretch(12, 100, walking=False),
    Stretch(35, 165),
    Stretch(30, 235, slope=-0.05),
    Stretch(18, 300),
    Stretch(32, 255),
    Stretch(6, 255, walking=False),
)


@dataclass(frozen=True)
class SimulatedWalk:
    recording: Recording
    start: Location
    truth: Columns
    """A row for each true step: time_s, north_m, east_m, up_m, heading_deg, length_m, lat_deg and lon_deg."""

    def errors(self, track: Columns) -> dict[str, Any]:
        """How a track compares with the truth, in steps, distance and position at each step's time."""
        true_steps, true_distance_m = len(self.truth["time_s"]), float(self.truth["length_m"].sum())
        figures = {"steps": true_steps, "step_error": len(track["time_s"]) - true_steps, "distance_m": true_distance_m}
        true_points = self.truth["north_m"] + 1j * self.truth["east_m"]
        for prefix in ("", "reckoned_"):
            points = points_about(self.start, track, prefix)
            if not np.isfinite(points).any():
                points = track[f"{prefix}north_m"] + 1j * track[f"{prefix}east_m"]
            if true_steps and np.isfinite(points).any():
                errors_m = abs(points - np.interp(track["time_s"], self.truth["time_s"], true_points))
                figures[f"{prefix}mean_error_m"] = float(np.nanmean(errors_m))
                figures[f"{prefix}largest_error_m"] = float(np.nanmax(errors_m))
        return figures


def simulate_walk(
    seed: int = 0, route: Sequence[Stretch] = ROUTE, start: Location = PARK, noise: float = 1.0
) -> SimulatedWalk:
    """The same seed gives the same walk. `noise` scales every sensor error; 0 gives perfect sensors."""
    random = np.random.default_rng(seed)
    ticks = [round(stretch.duration_s * _RATE_HZ) for stretch in route]
    time_s = np.arange(sum(ticks)) / _RATE_HZ
    effort = _eased(np.repeat([float(stretch.walking) for stretch in route], ticks), _SET_OFF_S)
    heading = _eased(np.repeat(np.unwrap(np.radians([stretch.heading_deg for stretch in route])), ticks), _TURN_S)
    slope = _eased(np.repeat([float(stretch.slope) for stretch in route], ticks), _TURN_S)

    cadence_hz = _CADENCE_HZ * (1 + 0.03 * np.sin(time_s / 7 + random.uniform(0, 2 * np.pi)))
    phase = 2 * np.pi * np.cumsum(cadence_hz) / _RATE_HZ
    speed_m_s = effort * cadence_hz * _STEP_M * cadence_hz / _CADENCE_HZ
    forward = np.exp(1j * heading)
    path = np.cumsum(speed_m_s * forward) / _RATE_HZ
    up_m = np.cumsum(speed_m_s * slope) / _RATE_HZ

    # Upward acceleration goes as cos(phase); forward acceleration as -sin(phase), a quarter of a step ahead of it.
    level = path + forward * effort * (_SURGE_M * np.sin(phase) + 1j * _SWAY_M * np.sin(phase / 2))
    phone_m = np.column_stack([level.real, level.imag, effort * _BOUNCE_M * np.cos(phase) - up_m])
    yaw = heading + effort * 0.07 * np.sin(phase / 2)
    thigh = effort * 0.3 * np.cos(phase / 2)
    to_ned = _turn(2, yaw) @ _turn(1, thigh) @ _turn(2, random.uniform(-0.6, 0.6, 1)) @ _IN_POCKET

    def in_phone(vectors: Floats) -> Floats:
        return np.asarray((vectors[..., None, :] @ to_ned)[:, 0])

    def sensed(values: Floats, bias: float, spread: float, every: int = 1) -> Channel:
        error = random.normal(0, bias, values.shape[1]) + random.normal(0, spread, values.shape)
        return Channel(time_s[::every], (values + noise * error)[::every])

    spin = to_ned.transpose(0, 2, 1) @ _derivative(to_ned)
    channels = {
        "acc": sensed(in_phone(_derivative(_derivative(phone_m)) - [0, 0, _GRAVITY_M_S2]), 0.04, 0.08),
        "gyro": sensed(spin[:, [2, 0, 1], [1, 2, 0]], 0.003, 0.01),
        "mag": sensed(in_phone(np.array(start.field_ned_ut(UNDATED_YEAR))), 0.5, 0.6, every=2),
        "pressure": sensed(101_325 * (1 + phone_m[:, 2:] / 44_330) ** 5.255, 50, 2, every=10),
    }
    at = np.arange(_RATE_HZ, len(time_s), _RATE_HZ)
    speed_error, course_error, height_error = noise * random.normal(0, [0.1, 0.08, 3], (len(at), 3)).T
    fixes = [
        *start.from_plane(path[at] + noise * _wandering_error(random, len(at))),
        np.full(len(at), 4.0),
        abs(speed_m_s[at] + speed_error),
        np.where(effort[at] > 0.5, (heading[at] + course_error) % (2 * np.pi), np.nan),
        up_m[at] + height_error,
    ]
    channels["gnss"] = Channel(time_s[at], np.column_stack(fixes))

    steps = np.flatnonzero((np.diff(phase // (2 * np.pi), prepend=0) > 0) & (effort > 0.5))
    truth = {"time_s": time_s[steps], "north_m": path.real[steps], "east_m": path.imag[steps], "up_m": up_m[steps]}
    truth |= {"heading_deg": np.degrees(heading[steps]) % 360, "length_m": abs(np.diff(path[steps], prepend=0))}
    truth["lat_deg"], truth["lon_deg"] = start.from_plane(path[steps])
    return SimulatedWalk(Recording(format="simulated", channels=channels), start, truth)


def _eased(values: Floats, span_s: float) -> Floats:
    half = round(span_s * _RATE_HZ / 2)
    window = np.hanning(2 * half + 1)
    return np.convolve(np.pad(values, half, mode="edge"), window / window.sum(), mode="valid")


def _derivative(values: Floats) -> Floats:
    """To fourth order: with central differences alone, the integrated gyroscope tilts away from the true attitude."""
    slopes: Floats = np.gradient(values, 1 / _RATE_HZ, axis=0)
    slopes[1:-1] -= np.diff(slopes, 2, axis=0) / 6
    return slopes


def _turn(axis: int, angles: Floats) -> Floats:
    """Right-handed rotation matrices about one axis."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrices = np.tile(np.eye(3), (len(angles), 1, 1))
    matrices[:, first, first] = matrices[:, second, second] = np.cos(angles)
    matrices[:, second, first], matrices[:, first, second] = np.sin(angles), -np.sin(angles)
    return matrices


def _wandering_error(random: np.random.Generator, count: int) -> Points:
    """A phone's fixes, one a second, are wrong in the same direction for many seconds."""
    kept = np.exp(-1 / _FIX_MEMORY_S)
    errors = random.normal(0, _FIX_ERROR_M, count) + 1j * random.normal(0, _FIX_ERROR_M, count)
    for k in range(1, count):
        errors[k] = kept * errors[k - 1] + np.sqrt(1 - kept**2) * errors[k]
    return errors


class Comparison(Extension):
    """Adds a simulated walk's truth to the outcome of a run on it."""

    def __init__(self, walk: SimulatedWalk) -> None:
        self._walk = walk

    def finish(self, outcome: Outcome) -> None:
        outcome.summary["truth"], outcome.truth = self._walk.errors(outcome.tables["track"]), self._walk.truth
