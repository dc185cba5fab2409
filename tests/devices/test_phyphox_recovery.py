"""A link that spoils replies must not stall the phyphox source."""

import json
import time
from contextlib import closing

from stridegraph.devices.emulators import Emulator
from stridegraph.devices.sources import open_source, phyphox
from stridegraph.navigation.simulator import simulate_walk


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
