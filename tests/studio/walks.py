"""Small inputs for the studio's tests."""

import functools
import tempfile
from pathlib import Path

from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import write_plain_csv

RAMP = """format: 1
parameters:
  slope: {default: 1, minimum: 0, maximum: 10}
blocks:
  one: {type: constant, params: {value: 1}}
  total: {type: sum, in: [one, previous]}
  previous: {type: delay, in: total}
  scaled: {type: gain, in: total, params: {gain: $slope}}
outputs: [scaled]
"""
"""`total` counts the ticks from 1."""


@functools.cache
def walk_csv(gnss=True):
    """The simulated walk as a plain table."""
    recording = simulate_walk().recording
    if not gnss:
        del recording.channels["gnss"]
    with tempfile.TemporaryDirectory() as folder:
        write_plain_csv(recording, path := Path(folder) / "walk.csv")
        return path.read_bytes()
