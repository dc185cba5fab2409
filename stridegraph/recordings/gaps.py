"""The one definition of a gap. It rests on a few neighbouring stamps, so later samples never change it."""

import numpy as np
from numpy.typing import NDArray

SHORTEST_GAP_S = 0.25
LONGEST_MOTION_INTERVAL_S = 2.5
GAP_INTERVALS = 3.5
NEIGHBOURS = 5


def usual_interval_s(time_s: NDArray[np.float64], at: NDArray[np.intp]) -> NDArray[np.float64]:
    """The median of the few intervals before each sample in `at`; near the start, of the first few."""
    count = min(NEIGHBOURS, len(time_s) - 1)
    before = np.maximum(at - count, 0)[:, None] + np.arange(count)
    return np.sort(abs(time_s[before + 1] - time_s[before]), axis=1)[:, (count - 1) // 2]


def gap_starts(time_s: NDArray[np.float64], longest_interval_s: float = np.inf) -> NDArray[np.intp]:
    """The indices of the samples that a gap follows."""
    intervals_s = np.diff(time_s)
    long = np.flatnonzero(intervals_s > SHORTEST_GAP_S)
    if not len(long):
        return long
    return long[intervals_s[long] > np.minimum(GAP_INTERVALS * usual_interval_s(time_s, long), longest_interval_s)]
