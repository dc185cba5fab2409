"""A recording as one row a tick, made a chunk at a time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stridegraph.errors import InputError
from stridegraph.recordings.cleaning import STALE_FIX_S
from stridegraph.recordings.model import MOTION, Channel, Floats, Gap, Recording, is_sensor
from stridegraph.recordings.resampling import EXACT_S, bridged, resample, rounding_s, unseen_pulses_s
from stridegraph.recordings.stamps import counted

PRESSURE_HOLD_S = 10.0
GYRO_ALIASING = "gyro_aliasing_s"
"""An input that is made from the gyroscope's own samples, since resampling hides that they are aliased."""
_JUDGED, _LONGEST_JUDGED_S = 128, 8.0  # samples, within what a live run keeps
_FINE_HZ, _UNFILTERED_HZ = 45.0, 13.3
PIECE_TICKS = 2**13  # small enough for the working arrays to stay in the processor's cache


@dataclass(frozen=True)
class Frames:
    """Tick k is at k / rate_hz seconds. A tick with no data reads NaN."""

    rate_hz: float
    ticks: int
    channels: dict[str, Channel]
    pauses: list[Gap]
    between: Mapping[str, str] = field(default_factory=dict)
    """`hold` or `linear`, for channels that are not to be resampled as a sensor is."""
    gives_aliasing: bool = False
    """Whether chunks hold `GYRO_ALIASING` too."""

    @property
    def sizes(self) -> dict[str, int]:
        """`gnss` gains a seventh column, the fix's age in seconds."""
        return {
            name: channel.size + (name == "gnss" and is_sensor(name, channel))
            for name, channel in self.channels.items()
        }

    def chunk(self, first_tick: int, last_tick: int) -> dict[str, Floats]:
        """An array of shape (last_tick - first_tick, size) for each channel."""
        found = {name: np.empty((last_tick - first_tick, size)) for name, size in self.sizes.items()}
        for first in range(first_tick, last_tick, PIECE_TICKS):
            last = min(first + PIECE_TICKS, last_tick)
            for name, values in found.items():
                values[first - first_tick : last - first_tick] = self._piece(name, first, last)
        if self.gives_aliasing:
            found[GYRO_ALIASING] = _aliasing_s(self.channels["gyro"], self.rate_hz, first_tick, last_tick)
        return found

    def warnings(self) -> list[str]:
        """What the ticks lose of the held channels."""
        held = [name for name in self.channels if self.between.get(name) == "hold"]
        return [
            f"{name}: no tick sees {counted(len(lost_s), 'pulse')} shorter than a tick, the first just before "
            f"{lost_s[0]:g} s; raise the graph's rate_hz"
            for name in held
            if len(lost_s := unseen_pulses_s(self.channels[name], self.rate_hz))
        ]

    def _piece(self, name: str, first_tick: int, last_tick: int) -> Floats:
        channel = self.channels[name]
        sensor = name if is_sensor(name, channel) else None
        if sensor == "gnss":
            return _fixes(channel, self.rate_hz, first_tick, last_tick)
        tick_s = np.arange(first_tick, last_tick) / self.rate_hz
        if name in self.between:
            values = bridged(channel, self.rate_hz, first_tick, last_tick, self.between[name] == "linear")
        elif sensor == "pressure":
            values = _held(channel, tick_s, rounding_s(self.rate_hz))
        else:
            values = resample(channel, self.rate_hz, first_tick, last_tick, motion=sensor in MOTION)
        for start_s, end_s in self.pauses:
            values[np.searchsorted(tick_s, start_s + EXACT_S) : np.searchsorted(tick_s, end_s - EXACT_S)] = np.nan
        return values


def align(
    recording: Recording, rate_hz: float, names: Iterable[str] | None = None, between: Mapping[str, str] | None = None
) -> Frames:
    """Frames of the named channels that the recording has; of all its channels if no names are given."""
    if not 0 < rate_hz < math.inf:
        raise InputError(f"the tick rate must be above 0 Hz, not {rate_hz}")
    chosen = recording.channels if names is None else list(names)
    channels = {name: recording.channels[name] for name in chosen if recording.channels.get(name)}
    ticks = math.floor((recording.duration_s + rounding_s(rate_hz)) * rate_hz) + 1
    channels |= {name: channels[name].as_stamped() for name in between or () if name in channels}
    gives_aliasing = GYRO_ALIASING in chosen and GYRO_ALIASING not in channels and "gyro" in channels
    return Frames(rate_hz, ticks, channels, recording.pauses, between or {}, gives_aliasing)


def _aliasing_s(gyro: Channel, rate_hz: float, first_tick: int, last_tick: int) -> Floats:
    """The median recent interval where the samples are slow and were not low-passed first; elsewhere NaN."""
    low, high = np.searchsorted(gyro.time_s, [first_tick / rate_hz, last_tick / rate_hz])
    near = gyro.rows(slice(max(low - _JUDGED, 0), high))
    found_s = np.full(len(near) + 1, np.nan)
    spans_s = near.time_s[_JUDGED - 1 :] - near.time_s[: 1 - _JUDGED]
    if (slow := (spans_s > _JUDGED / _FINE_HZ) & (spans_s < _LONGEST_JUDGED_S)).any():
        # Over pairs, since dropped samples leave the intervals long and short by turns.
        intervals_s = np.median(sliding_window_view(near.time_s[2:] - near.time_s[:-2], _JUDGED - 2), axis=1) / 2
        # A filter leaves little near half the rate, which an eighth difference picks out. White noise gives 1 to 1.
        with np.errstate(invalid="ignore", over="ignore"):
            top, whole = (
                sliding_window_view((np.diff(near.values, n, axis=0) ** 2).sum(axis=1), _JUDGED - n).mean(axis=1)
                / math.comb(2 * n, n)
                for n in (8, 1)
            )
        slow &= intervals_s > 1 / _FINE_HZ
        # The slower the samples, the more of the gait itself lies there.
        unfiltered = top > (_UNFILTERED_HZ * intervals_s) ** 2 * whole
        found_s[_JUDGED:] = np.where(slow & unfiltered, intervals_s, np.nan)
    return found_s[np.searchsorted(near.time_s, np.arange(first_tick, last_tick) / rate_hz), None]


def _held(channel: Channel, tick_s: Floats, slack_s: float) -> Floats:
    latest = np.searchsorted(channel.time_s, tick_s + slack_s, side="right") - 1
    values = channel.values[latest]
    values[(latest < 0) | (tick_s - channel.time_s[latest] > PRESSURE_HOLD_S)] = np.nan
    return values


def _fixes(fixes: Channel, rate_hz: float, first_tick: int, last_tick: int) -> Floats:
    """Each fix in the one tick at or just after it. Of several in one tick, the newest counts."""
    low, high = np.searchsorted(fixes.time_s, [(first_tick - 1) / rate_hz - STALE_FIX_S, last_tick / rate_hz])
    near = fixes.rows(slice(low, high))
    ticks = np.ceil((near.time_s - EXACT_S) * rate_hz).clip(min=0).astype(np.intp)
    shown = (ticks >= first_tick) & (ticks < last_tick) & (np.diff(ticks, append=-1) != 0)
    ticks, near = ticks[shown], near.rows(shown)
    values = np.full((last_tick - first_tick, fixes.size + 1), np.nan)
    values[ticks - first_tick] = np.column_stack([near.values, (ticks / rate_hz - near.time_s).clip(min=0)])
    return values
