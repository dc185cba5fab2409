import json
import os
import time
from pathlib import Path

import pytest

from stridegraph import PacedRun, Runner, build_graph
from stridegraph.api.loop_profiling import LoopProfiler
from stridegraph.api.options import ClockOptions
from stridegraph.runs.replay import Replay
from tests.runs.devices.rig import RAMP, around

FAST = {"format": 1, "rate_hz": 20_000, "blocks": {"ramp": RAMP}, "outputs": ["ramp"]}


def profiler(graph, **options):
    return LoopProfiler(Runner(build_graph(graph), interpret=True), Replay(), [], ClockOptions(**options))


def test_headroom_includes_pacing_and_the_loop_is_shown(cli):
    Path("fast.yaml").write_text(json.dumps(FAST))
    plain = json.loads(cli("profile", "--graph", "fast.yaml", "--duration", 0.1, "--json").out)
    # No tick from Python, with its wait, takes under half a microsecond.
    assert 0 < plain["headroom"] < min(100, plain["graph_headroom"])
    done = cli("profile", "--graph", "fast.yaml", "--duration", 0.1, "--realtime", "--save", "saved.json")
    assert all(words in done.out for words in ("The whole loop: 2,000 ticks", "Jitter", "Highest rate that holds"))
    loop = json.loads(Path("saved.json").read_text())["loop"]
    assert sum(each["ticks"] for each in loop["jitter"]) == 2000
    assert sum(each["ticks"] for each in loop["jitter"] if each["from_us"] >= 100) <= loop["realtime"]["overruns"]
    held_hz = [each["rate_hz"] for each in loop["trials"] if each["overrun_share"] <= 0.01]
    assert loop["highest_rate_hz"] == max(held_hz, default=None)


def test_a_slow_device_shows_as_waiting_and_sets_the_highest_rate(peer):
    device = peer("udp", lambda line: time.sleep(0.004) or line)
    graph = around(protocol="text", when_late="wait", timeout_s=60, final=[-1])
    loop = profiler(graph, realtime=True, devices={"board": device.address}).profile(0.3, [])
    parts = loop["parts"]
    assert (loop["highest_rate_hz"] < 250, loop["trials"], device.heard[30:31]) == (True, [], [b"-1\n"])
    assert sum(parts[name]["mean_us"] for name in ("send", "wait", "receive", "host")) > 4000
    assert all(parts[name]["mean_us"] > 0 for name in ("graph", "pacing", "send", "wait", "receive"))
    assert sum(part["share"] for part in parts.values()) == pytest.approx(1)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux pins a thread")
@pytest.mark.parametrize("allowed", [True, False])
def test_pinning_and_priority_last_as_long_as_the_ticks(monkeypatch, allowed):
    def schedule(_, policy, parameters):
        if not allowed:
            raise PermissionError(1, "Operation not permitted")
        asked.append((policy, parameters.sched_priority))

    before, asked, seen = os.sched_getaffinity(0), [], []
    monkeypatch.setattr(os, "sched_setscheduler", schedule)
    with PacedRun(Runner(build_graph(FAST), interpret=True), cpu=max(before), priority=5) as run:
        done = run.replay(duration_s=0.001, on_signals=[lambda _: seen.append(os.sched_getaffinity(0))])
    assert (seen, os.sched_getaffinity(0)) == ([{max(before)}], before)
    assert asked == [(os.SCHED_FIFO, 5), (os.sched_getscheduler(0), 0)] * allowed
    assert (done.summary["realtime"]["priority"], len(done.warnings)) == ((5, 0) if allowed else (None, 1))
