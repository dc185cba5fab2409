"""The pacer, on a clock that the test moves."""

import numpy as np
import pytest

from stridegraph.runtime.pacing import Durations, OverrunError, Pacer


class Clock:
    """Every sleep overshoots by a millisecond."""

    now_s = 100.0

    def sleep(self, duration_s):
        self.now_s += duration_s + 0.001

    def pacer(self, **options):
        return Pacer(100, clock=lambda: self.now_s, sleep=self.sleep, **options)


@pytest.mark.parametrize("speed", [1, 4])
def test_lateness_does_not_add_up(speed):
    clock = Clock()
    pacer = clock.pacer(speed=speed)
    for _ in range(10_001):
        pacer.wait()
    assert clock.now_s == pytest.approx(100 + 100 / speed + 0.001)
    assert (pacer.overruns, pacer.summary()["lateness"]["p99_ms"]) == (0, pytest.approx(1, rel=0.02))


def stalled(overrun):
    clock = Clock()
    pacer = clock.pacer(overrun=overrun)
    pacer.wait()
    clock.now_s += 0.045
    return clock, pacer


def test_catching_up_runs_every_tick_at_once():
    clock, pacer = stalled("catch-up")
    assert [pacer.wait() for _ in range(4)] == [0] * 4
    assert (clock.now_s, pacer.overruns) == (100.045, 3)


def test_skipping_goes_on_from_the_latest_deadline():
    clock, pacer = stalled("skip")
    assert [pacer.wait(), pacer.wait()] == [3, 0]
    assert (clock.now_s, pacer.overruns, pacer.skipped) == (pytest.approx(100.051), 1, 3)


def test_stopping_names_the_tick():
    with pytest.raises(OverrunError, match=r"tick 1 started 35\.0 ms late"):
        stalled("stop")[1].wait()


def test_percentiles_match_numpy():
    samples, durations = np.random.default_rng(0).lognormal(-8, 2, 20_000), Durations()
    for sample in samples:
        durations.add(sample)
    for percent in (50, 99):
        assert durations.percentile_s(percent) == pytest.approx(np.percentile(samples, percent), rel=0.015)


def test_many_durations_at_once_count_as_one_by_one():
    samples, one_by_one, at_once = [0, *np.random.default_rng(1).lognormal(-8, 2, 2000)], Durations(), Durations()
    for sample in samples:
        one_by_one.add(sample)
    at_once.add_all(samples)
    assert at_once.summary() == one_by_one.summary()
    assert at_once.count_below(0.001) == pytest.approx(np.less(samples, 0.001).sum(), rel=0.01)
