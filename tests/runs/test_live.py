import threading

import numpy as np
import pytest

from stridegraph import LiveSession, Runner, build_graph
from stridegraph.devices.source import Health, Sample
from stridegraph.errors import InputError
from stridegraph.navigation import replay
from stridegraph.recordings import read_recording, write_plain_csv
from stridegraph.runs.tables import joined

SIZES = {"acc": 3, "gyro": 3, "mag": 3, "pressure": 1, "gnss": 7, "declination": 1, "x": 1}
ECHO = {
    "inputs": {name: {"size": size, "optional": True} for name, size in SIZES.items()},
    "outputs": {f"{name}_seen": name for name in SIZES},
}
LEVEL = {
    "inputs": ["x"],
    "blocks": {
        "scaled": {"type": "gain", "in": "x", "params": {"gain": 1}},
        "level": {
            "type": "statechart",
            "in": {"value": "scaled"},
            "chart": {
                "states": ["low", "high"],
                "transitions": [{"source": "low", "dest": "high", "when": "value > 2"}],
            },
        },
    },
    "outputs": {"y": "scaled"},
}


class Scripted:
    """A source that gives each sample at its arrival time, on a clock that the test owns."""

    def __init__(self, arrivals, clock, latency_s=0.1, most_a_read=np.inf):
        self.most_a_read = most_a_read
        self.name, self.health, self.latency_s = "script", Health(connected=True), latency_s
        self.left, self.clock, self.closed = sorted(arrivals, key=lambda each: each[0])[::-1], clock, False

    def read(self, timeout_s):
        self.clock[0] += timeout_s and timeout_s + 1e-9
        due = []
        while self.left and self.left[-1][0] <= self.clock[0] and len(due) < self.most_a_read:
            due.append(self.left.pop()[1])
        self.health.finished = not self.left
        return due

    def close(self):
        self.closed = True


def begin(folder, arrivals, graph=ECHO, fixes=None, latency_s=0.1):
    clock, parts = [0.0], []
    runner = Runner(build_graph(graph), interpret=True)
    session = LiveSession(runner, folder, on_signals=[parts.append], clock=lambda: clock[0])
    session.start(Scripted(arrivals, clock, latency_s), fixes and Scripted(fixes, clock))
    return session, parts


def play(folder, arrivals, **options):
    """The outcome and the ticks of a live run, which must equal those of its replay."""
    session, parts = begin(folder, arrivals, **options)
    while not session.finished:
        session.poll(0.13)
    outcome, replayed = session.stop(), []
    replay(
        read_recording(session.recording_path), Runner(build_graph(ECHO), interpret=True), on_signals=[replayed.append]
    )
    live = joined(parts)
    np.testing.assert_equal(live, joined(replayed))
    return outcome, live


def ramp(times_s, shift_s=0.0):
    return [(t, Sample("acc", t + shift_s, (t, 0.0, 9.8))) for t in map(float, times_s)]


def counts(outcome):
    return outcome.summary["live"]["sources"][0]["counts"]


@pytest.mark.parametrize("seed", range(6))
def test_ticks_equal_the_replay_with_gaps_reordering_and_many_rates(tmp_path, seed):
    random, arrivals = np.random.default_rng(seed), []
    epoch_s = [0.0, 1.7e9, 512.3][seed % 3]
    rates_hz = {"acc": [100, 410, 119][seed % 3], "gyro": 52, "mag": 9, "pressure": 3, "gnss": 1, "x": 0.9}
    usual = {"acc": [0, 0, 9.8], "gyro": [0, 0, 0], "mag": [20, 0, -40], "pressure": [1e5], "x": [0]}
    for name, rate_hz in rates_hz.items():
        times_s = (
            random.uniform(0, 1 if name != "x" else 4)
            + np.cumsum(random.uniform(0.7, 1.3, int(20 * rate_hz))) / rate_hz
        )
        for start_s in random.uniform(2, 18, 3):
            times_s = times_s[(times_s < start_s) | (times_s > start_s + random.choice([0.1, 0.3, 3]))]
        for t in times_s.tolist():
            middle = np.array(usual.get(name, [48, 2, 5, 1, 1, 100]))
            values = tuple((middle + random.normal(0, 0.1, len(middle))).tolist())
            arrivals.append((t + random.uniform(0, 0.09), Sample(name, epoch_s + t, values)))
    outcome, live = play(tmp_path, arrivals)
    assert all(np.isfinite(live[name]).any() for name in ("mag_seen_0", "gnss_seen_4", "x_seen", "declination_seen"))
    assert sum(outcome.summary["live"]["samples"].values()) + counts(outcome).get("late samples", 0) == len(arrivals)
    assert counts(outcome).get("late samples", 0) == 0


@pytest.mark.parametrize("shift_s", [0.0, -1005.0, 3e5])
def test_a_silence_is_reported_and_missing_whatever_the_clock_reads_afterwards(tmp_path, shift_s):
    arrivals = ramp(np.arange(200) / 100, 1000) + ramp(np.arange(500, 700) / 100, 1000 + shift_s)
    outcome, live = play(tmp_path, arrivals)
    assert outcome.summary["duration_s"] == pytest.approx(7, abs=0.15)
    assert np.isnan(live["acc_seen_0"][210:480]).all()
    assert np.isfinite(live["acc_seen_0"]).sum() == pytest.approx(400, abs=1)
    assert counts(outcome) == {"silences": 1, **({"clock jumps": 1} if shift_s else {})}
    assert "is silent" in outcome.warnings[0]
    assert "is back after 3 s" in outcome.warnings[1]


@pytest.mark.parametrize("at", [0, 150, 299])
@pytest.mark.parametrize("off_s", [3e5, -3e5])
def test_one_stamp_days_away_costs_one_sample(tmp_path, at, off_s):
    arrivals = ramp(np.arange(300) / 100)
    arrivals[at] = ramp([at / 100], off_s)[0]
    outcome, _ = play(tmp_path, arrivals)
    assert outcome.summary["ticks"] == (300 if at == 150 else 299)
    assert counts(outcome) == {"stray time stamps": 1}
    assert "script: stray time stamps 1" in outcome.warnings


def test_a_sample_later_than_the_window_is_counted(tmp_path):
    arrivals = ramp(np.arange(300) / 100)
    arrivals[100] = (1.7, arrivals[100][1])
    assert counts(play(tmp_path, arrivals)[0]) == {"late samples": 1}


def test_fixes_are_placed_on_the_motion_clock_by_arrival(tmp_path):
    delays_s = [0.0, 0.3, 0.0, 0.05, 0.1]
    fixes = [
        (k + 1 + late_s, Sample("gnss", 86_000.0 + k, (48.0 + k, 2.0, 5.0, 1.0, 0.0, 9.0)))
        for k, late_s in enumerate(delays_s)
    ]
    outcome, _ = play(tmp_path, ramp(np.arange(700) / 100, 50), fixes=fixes, latency_s=0.4)
    assert outcome.fixes["time_s"] == pytest.approx([1, 2, 3, 4, 5], abs=0.03)


def test_fixes_keep_their_times_when_a_stall_leaves_a_backlog_that_takes_many_reads(tmp_path):
    fixes = [(k, Sample("gnss", 86_000.0 + k, (48.0 + k, 2.0, 5.0, 1.0, 0.0, 9.0))) for k in range(1, 20)]
    clock = [0.0]
    session = LiveSession(Runner(build_graph(ECHO), interpret=True), tmp_path, clock=lambda: clock[0])
    session.start(Scripted(ramp(np.arange(2000) / 100), clock, most_a_read=50), Scripted(fixes, clock))
    while session.status.time_s < 3:
        session.poll(0.13)
    clock[0] += 8
    while not session.finished:
        session.poll(0.13)
    assert session.stop().fixes["time_s"] == pytest.approx(range(1, 20), abs=0.03)


def test_rows_that_wait_for_stragglers_are_already_saved(tmp_path):
    session, _ = begin(tmp_path, ramp(np.arange(900) / 100), latency_s=3)
    for _ in range(100):
        session.poll(0.05)
    assert read_recording(session.recording_path).duration_s > 4.5
    assert session.status.time_s < 2.1
    assert session.status.rates_hz["acc"] == pytest.approx(100, abs=2)
    session.close()


def test_a_parameter_changes_between_two_ticks_from_another_thread(tmp_path):
    session, parts = begin(tmp_path, [(k / 100, Sample("x", k / 100, (1.0,))) for k in range(300)], LEVEL)
    for _ in range(20):
        session.poll()
    assert session.status.states == {"level": ["low"]}
    with pytest.raises(InputError, match="gian"):
        session.set("scaled.gian", 3)
    thread = threading.Thread(target=session.set, args=("scaled.gain", 3))
    thread.start()
    thread.join()
    while not session.finished:
        session.poll()
    (change,) = session.stop().summary["live"]["changes"]
    signals = joined(parts)
    assert 0.5 < change["time_s"] < 1
    assert signals["y"].tolist() == np.where(signals["time_s"] < change["time_s"], 1, 3).tolist()
    assert (session.status.states, session.status.signals) == ({"level": ["high"]}, {"y": 3})


def test_an_earlier_recording_is_kept_and_an_empty_one_is_not(tmp_path):
    (tmp_path / "recording.csv").write_text("precious")
    with pytest.raises(InputError, match="no samples came from script"):
        begin(tmp_path, [])[0].stop()
    assert play(tmp_path, ramp(np.arange(50) / 100))[0].summary["live"]["recording"].endswith("recording-2.csv")
    assert (tmp_path / "recording.csv").read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2


def test_a_course_that_is_also_a_column_of_its_own_is_saved_once(tmp_path):
    fix = [(0.5, Sample("gnss", 0.5, (48.0, 2.0, 5.0, 1.0, np.pi / 2, 9.0))), (0.5, Sample("course_deg", 0.5, (90.0,)))]
    play(tmp_path, ramp(np.arange(100) / 100) + fix)
    assert read_recording(tmp_path / "recording.csv").channels["course_deg"].values.tolist() == [[90]]
    write_plain_csv(read_recording(tmp_path / "recording.csv"), tmp_path / "copy.csv")
    assert read_recording(tmp_path / "copy.csv").channels["gnss"].values[0, 4] == pytest.approx(np.pi / 2)
