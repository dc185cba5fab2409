"""A link that spoils replies must not stall the phyphox source."""

import json
import time
from contextlib import closing

import pytest

from stridegraph.devices.emulators import Emulator, Faults
from stridegraph.devices.sources import open_source, phyphox
from stridegraph.navigation.simulator import simulate_walk
from tests.devices.sources.rig import gather, times, told, values


def test_it_survives_a_spoiled_config_and_skips_a_backlog_that_never_arrives_whole(monkeypatch):
    fetch, paths = phyphox.fetch, []

    def spoiling(address, path):
        paths.append(path)
        reply = fetch(address, path)
        if len(paths) == 1 or ("=full" in path and "buffer" in reply):
            raise json.JSONDecodeError("spoiled", "", 0)
        return reply

    monkeypatch.setattr(phyphox, "fetch", spoiling)
    monkeypatch.setattr(phyphox, "RETRY_S", 0.05)
    with (
        Emulator(simulate_walk(0).recording, "phyphox", speed=10) as phone,
        closing(open_source(phone.source)) as source,
    ):
        samples, deadline_s = [], time.monotonic() + 15
        while not samples and time.monotonic() < deadline_s:
            samples = source.read(0.2)
        assert samples
        assert source.health.counts["skips after bad replies"] >= 1


def test_a_locked_iphone_is_a_pause_and_its_walk_comes_once():
    faults, sessions = Faults(locked_s=(4, 6)), set()
    with (
        Emulator(simulate_walk(0).recording, "phyphox", speed=5, duration_s=8, ios=True, faults=faults) as phone,
        closing(open_source(phone.source)) as source,
    ):
        sent = phone.recording.channels["acc"]
        wanted = sent.values[(sent.time_s < 3.9) | (sent.time_s > 6.1), 0]

        def has_the_last(samples):
            sessions.add(source._session)
            return samples and values(samples)[-1][0] == pytest.approx(wanted[-1], rel=1e-7)

        samples = gather(source, has_the_last)
    got = [each[0] for each in values(samples)]
    assert len(wanted) <= len(got) == len(set(got)) < len(wanted) + 25
    assert times(samples) == sorted(times(samples))
    assert "experiment changes" not in source.health.counts
    # On a slow machine the first poll may come after the lock.
    assert told(source, "was locked") == (len(sessions - {None}) > 1)
