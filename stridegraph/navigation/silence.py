"""Sensors that report zeros, as some apps write for one that is absent or has stopped."""

from collections.abc import Mapping

import numpy as np

from stridegraph.graphs import Graph
from stridegraph.navigation.sensors import SENSOR_NAMES, heading_inputs, is_walk
from stridegraph.recordings import Recording
from stridegraph.recordings.model import is_sensor

_NOTICED_S = 2.0
_EFFECTS = {
    "acc": "steps taken then are lost",
    "gyro": "turns may be missed",
    "mag": "it gives no north then",
}


def silent_shares(recording: Recording | None, graph: Graph) -> dict[str, float]:
    """For each sensor of a walk that read zero on all axes for long, the share of its samples that did."""
    if recording is None or not is_walk(graph):
        return {}
    shares, used = {}, heading_inputs(graph)
    for name in _EFFECTS:
        if name in used and (channel := recording.channels.get(name)) and is_sensor(name, channel):
            zeros = np.count_nonzero(~channel.values[channel.values[:, 0] == 0].any(axis=1))
            # A gyroscope at rest may truly read zero.
            if zeros == len(channel) or (zeros and name != "gyro" and zeros > _NOTICED_S * channel.rate_hz):
                shares[name] = float(zeros / len(channel))
    return shares


def silence_warnings(shares: Mapping[str, float]) -> list[str]:
    return [
        f"{name}: the {SENSOR_NAMES[name]} reads exactly zero in {100 * share:.3g}% of its samples, "
        f"so {_EFFECTS[name]}; check that the app records it"
        for name, share in shares.items()
    ]
