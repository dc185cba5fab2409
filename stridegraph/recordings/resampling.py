"""Values of a continuous signal at ticks.

A tick's value comes from the samples around it alone, by element-wise arithmetic on absolute tick numbers. So it is
the same to the last bit however the ticks are chunked, and whatever is recorded later.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stridegraph.recordings.gaps import LONGEST_MOTION_INTERVAL_S, NEIGHBOURS, gap_starts
from stridegraph.recordings.model import Channel, Floats

Integers = NDArray[np.intp]

EXACT_S = 1e-6
STAMP_ROUNDING_S = 6e-4
RATE_NEIGHBOURS = 8
FILTERED_FROM_RATIO = 1.2
FILTER_REACH_TICKS = 6
CUTOFF_OF_TICK_RATE = 0.4
KAISER_BETA = 5.0
FINE_POINTS = 2**16
FINEST_GRID = 2**12


def rounding_s(rate_hz: float) -> float:
    """How far a stamp, rounded to milliseconds, may lie from the tick that it stands for."""
    return min(STAMP_ROUNDING_S, 0.25 / rate_hz)


def same_instant_s(rate_hz: float) -> float:
    """How far after a tick a stamp may lie by the rounding of floats alone."""
    return min(EXACT_S, rounding_s(rate_hz))


def resample(channel: Channel, rate_hz: float, first_tick: int, last_tick: int, motion: bool) -> Floats:
    """NaN outside the samples and in gaps. Motion is interpolated by cubics, any other signal by lines."""
    out = np.full((last_tick - first_tick, channel.size), np.nan)
    reach_s = np.array([first_tick - FILTER_REACH_TICKS, last_tick + FILTER_REACH_TICKS]) / rate_hz
    low, high = np.searchsorted(channel.time_s, reach_s)
    margin = RATE_NEIGHBOURS + NEIGHBOURS + 2
    near = channel.rows(slice(max(low - margin, 0), high + margin))
    if not len(near):
        return out
    gaps = gap_starts(near.time_s, LONGEST_MOTION_INTERVAL_S if motion else np.inf)
    slack_s = rounding_s(rate_hz)
    for start, end in pairwise([0, *(gaps + 1), len(near)]):
        run = near.rows(slice(start, end))
        first = max(first_tick, math.ceil((run.time_s[0] - slack_s) * rate_hz))
        last = min(last_tick, math.floor((run.time_s[-1] + slack_s) * rate_hz) + 1)
        if first < last:
            out[first - first_tick : last - first_tick] = _run_values(run, rate_hz, np.arange(first, last), motion)
    return out


def bridged(channel: Channel, rate_hz: float, first_tick: int, last_tick: int, linear: bool) -> Floats:
    """The latest sample, or the line from it to the next, over any gap and with no filter. The last sample holds."""
    tick_s, time_s = np.arange(first_tick, last_tick) / rate_hz, channel.time_s
    latest = np.searchsorted(time_s, tick_s + same_instant_s(rate_hz), side="right") - 1
    values = channel.values[latest]
    values[latest < 0] = np.nan
    if linear:
        inside = (latest >= 0) & (latest < len(channel) - 1) & (tick_s - time_s[latest] > same_instant_s(rate_hz))
        before = latest[inside]
        part = (tick_s[inside] - time_s[before]) / (time_s[before + 1] - time_s[before])
        with np.errstate(invalid="ignore", over="ignore"):
            values[inside] += part[:, None] * (channel.values[before + 1] - channel.values[before])
    return values


def unseen_pulses_s(channel: Channel, rate_hz: float) -> Floats:
    """The ticks' times before which a held signal changed and changed back, so that no tick saw it."""
    ticks = np.ceil((channel.time_s - same_instant_s(rate_hz)) * rate_hz)
    seen = np.flatnonzero(np.diff(ticks, append=np.inf))
    changes = np.append(0, np.cumsum((channel.values[1:] != channel.values[:-1]).any(axis=1)))
    unchanged = (channel.values[seen[1:]] == channel.values[seen[:-1]]).all(axis=1)
    return np.asarray(ticks[seen[1:][unchanged & (np.diff(changes[seen]) > 0)]] / rate_hz)


def _run_values(run: Channel, rate_hz: float, ticks: Integers, cubic: bool) -> Floats:
    """Values from a run of samples that has no gap."""
    if len(run) == 1:
        return run.values
    tick_s = ticks / rate_hz
    before = (np.searchsorted(run.time_s, tick_s, side="right") - 1).clip(0, len(run) - 2)
    low, high = np.maximum(before - RATE_NEIGHBOURS, 0), np.minimum(before + RATE_NEIGHBOURS, len(run) - 1)
    samples_a_tick = (high - low) / (run.time_s[high] - run.time_s[low]) / rate_hz
    dense = samples_a_tick > FILTERED_FROM_RATIO
    if dense.all():
        values = np.empty((len(ticks), run.size))
    else:
        with np.errstate(invalid="ignore", over="ignore"):
            values = _interpolated(run, tick_s, before, cubic)
        at, samples = _on_ticks(run.time_s, rate_hz, int(ticks[0]), int(ticks[-1]))
        values[at] = run.values[samples]
    if dense.any():
        fineness = np.where(dense, 2 ** np.ceil(np.log2(1.5 * samples_a_tick)), 0).clip(max=FINEST_GRID).astype(int)
        for points in set(fineness[dense].tolist()):
            chosen = np.flatnonzero(fineness == points)
            pieces = np.flatnonzero(np.diff(chosen // max(FINE_POINTS // points, 64))) + 1
            for piece in np.split(chosen, pieces):
                filtered = _low_passed(run, rate_hz, int(ticks[piece[0]]), int(ticks[piece[-1]]) + 1, points)
                values[piece] = filtered[piece - piece[0]]
    return values


def _interpolated(run: Channel, tick_s: Floats, before: Integers, cubic: bool) -> Floats:
    """Lines would take 8% off a 2 Hz gait sampled at 12.5 Hz; Hermite cubics take under 1%."""
    time_s, after = run.time_s, before + 1
    interval_s = time_s[after] - time_s[before]
    part = ((tick_s - time_s[before]) / interval_s).clip(0, 1)
    bend = part * (1 - part)
    # A slope is taken over both neighbours, so jitter in the stamps cannot make it steep.
    earlier, later = np.maximum(before - 1, 0), np.minimum(after + 1, len(run) - 1)
    leaving = bend * (1 - part) * interval_s / (time_s[after] - time_s[earlier])
    arriving = bend * part * interval_s / (time_s[later] - time_s[before])
    rising = part + bend * (2 * part - 1) if cubic else part
    values = np.empty((len(tick_s), run.size))
    for axis, column in enumerate(np.ascontiguousarray(run.values.T)):
        start, end = column[before], column[after]
        line = start + rising * (end - start)
        if cubic:
            line += leaving * (end - column[earlier]) - arriving * (column[later] - start)
        values[:, axis] = line
    return values


def _on_ticks(time_s: Floats, rate_hz: float, first_tick: int, final_tick: int) -> tuple[Integers, Integers]:
    """The ticks, counted from the first, that have a sample of their own, and those samples."""
    nearest = np.rint(time_s * rate_hz).astype(np.intp)
    off_s = abs(time_s - nearest / rate_hz)
    close = off_s <= rounding_s(rate_hz)
    in_step = close[:-1] & close[1:] & (np.diff(nearest) == 1)
    own = (off_s <= EXACT_S) | (np.append(in_step, True) & np.append(True, in_step))
    samples = np.flatnonzero(own & (nearest >= first_tick) & (nearest <= final_tick))
    return nearest[samples] - first_tick, samples


def _low_passed(run: Channel, rate_hz: float, first_tick: int, last_tick: int, points: int) -> Floats:
    """Uneven samples go onto an even grid of `points` a tick, which a zero-phase filter then thins to the ticks."""
    count = last_tick - first_tick
    ticks = np.arange(first_tick - FILTER_REACH_TICKS, last_tick + FILTER_REACH_TICKS)
    fine_s = (ticks[:, None] + np.arange(points) / points) / rate_hz
    low, high = np.searchsorted(run.time_s, [fine_s[0, 0], fine_s[-1, -1]])
    near = run.rows(slice(max(low - 1, 0), high + 1))
    fine = np.stack([np.interp(fine_s, near.time_s, column).T for column in near.values.T], axis=2)
    centre = fine[0, FILTER_REACH_TICKS : FILTER_REACH_TICKS + count]
    # Summing differences from the centre keeps a constant exact.
    total = np.zeros_like(centre)
    for tap, weight in enumerate(_filter_weights(points)):
        shift, phase = divmod(tap, points)
        total += weight * (fine[phase, shift : shift + count] - centre)
    return np.asarray(centre + total)


@cache
def _filter_weights(points: int) -> list[float]:
    offsets = np.arange(-FILTER_REACH_TICKS * points, FILTER_REACH_TICKS * points + 1) / points
    weights = (np.sinc(2 * CUTOFF_OF_TICK_RATE * offsets) * np.kaiser(len(offsets), KAISER_BETA))[:-1]
    return [float(weight) for weight in weights / weights.sum()]
