import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stridegraph.recordings import Channel, Recording, align


def frames_of(time_s, values, name="acc", rate_hz=100):
    values = np.repeat(values[:, None], 3, axis=1) if name == "acc" else values
    frames = align(Recording("test", {name: Channel(time_s, values)}), rate_hz, [name, "absent"])
    return frames.chunk(0, frames.ticks)[name][:, 0]


def jittered_s(rate_hz, seconds=10, seed=0):
    count = int(seconds * rate_hz)
    return (np.arange(count) + np.r_[0, np.random.default_rng(seed).uniform(-0.2, 0.2, count - 1)]) / rate_hz


@pytest.mark.parametrize("rate_hz", [10, 25, 49, 130, 1000])
def test_a_gait_is_reproduced_without_delay(rate_hz):
    """To 0.2% from a fast sensor, and from a slow one with half the error of straight lines."""
    time_s = jittered_s(rate_hz)
    samples = np.sin(4 * np.pi * time_s)
    found = frames_of(time_s, samples)[20:-20]
    tick_s = (20 + np.arange(len(found))) / 100
    truth = np.sin(4 * np.pi * tick_s)
    if rate_hz > 100:
        assert abs(found - truth).max() < 0.002
    else:
        assert np.std(found - truth) < 0.5 * np.std(np.interp(tick_s, time_s, samples) - truth)


@pytest.mark.parametrize(("rate_hz", "tone_hz"), [(200, 70), (285.7, 98), (400, 102), (400, 198), (1000, 298)])
def test_vibration_does_not_alias_into_the_gait(rate_hz, tone_hz):
    time_s = np.arange(int(10 * rate_hz)) / rate_hz
    assert abs(frames_of(time_s, np.sin(2 * np.pi * tone_hz * time_s))[10:-10]).max() < 0.01


@pytest.mark.parametrize("name", ["acc", "x"])
@pytest.mark.parametrize(("rate_hz", "decimals"), [(100, 2), (285.714286, 4), (60, 3), (300, 3), (1, 0), (0.5, 0)])
def test_samples_on_the_ticks_pass_through(name, rate_hz, decimals):
    values = np.random.default_rng(0).normal(size=1000)
    found = frames_of(np.round(np.arange(1000) / rate_hz, decimals), values, name, rate_hz)
    np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("rate_hz", [10, 50, 400])
def test_nothing_crosses_a_gap(rate_hz):
    time_s = np.r_[np.arange(2 * rate_hz + 1), np.arange(3 * rate_hz, 5 * rate_hz + 1)] / rate_hz
    found = frames_of(time_s, np.where(time_s < 2.5, 1.0, 7.0))
    np.testing.assert_array_equal(found, np.r_[[1] * 201, [np.nan] * 99, [7] * 201])


def test_fixes_last_one_tick_and_pressure_is_held():
    fixes = np.full((4, 6), np.nan)
    fixes[:, :2] = [[50, 7], [51, 7], [52, 7], [53, 7]]
    channels = {
        "acc": Channel([0, 0.1], np.zeros((2, 3))),
        "gnss": Channel([-0.5, 0.032, 0.036, 0.07], fixes),
        "pressure": Channel([0.015, 0.05], [1000, 2000]),
    }
    frames = align(Recording("test", channels), 100, ["gnss", "pressure"])
    assert frames.sizes == {"gnss": 7, "pressure": 1}
    chunk = frames.chunk(0, frames.ticks)
    assert np.flatnonzero(np.isfinite(chunk["gnss"][:, 0])).tolist() == [0, 4, 7]
    np.testing.assert_allclose(chunk["gnss"][[0, 4, 7]][:, [0, 6]], [[50, 0.5], [52, 0.004], [53, 0]], atol=1e-12)
    np.testing.assert_array_equal(chunk["pressure"][:, 0], [np.nan] * 2 + [1000] * 3 + [2000] * 6)


def restless_recording(seed):
    """Rates that change as it goes, and gaps."""
    random = np.random.default_rng(seed)
    channels = {}
    for name, size in {"acc": 3, "x": 2, "pressure": 1, "gnss": 6}.items():
        intervals_s = np.repeat(random.choice([0.001, 0.004, 0.008, 0.01, 0.02, 0.1], 20), 30)
        intervals_s *= random.uniform(0.99, 1.01, 600) if seed % 2 else random.uniform(0.5, 1.5, 600)
        intervals_s[random.integers(600, size=8)] = random.uniform(0.2, 0.5, 8)
        channels[name] = Channel(np.cumsum(intervals_s), random.normal(size=(600, size)))
    return Recording("test", channels)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_chunking_changes_nothing(seed):
    frames = align(restless_recording(seed), 100)
    cuts = np.unique([0, 1, frames.ticks, *np.random.default_rng(seed).integers(frames.ticks, size=30)]).tolist()
    chunks = list(map(frames.chunk, cuts[:-1], cuts[1:]))
    for name, whole in frames.chunk(0, frames.ticks).items():
        assert whole.flags.c_contiguous
        np.testing.assert_array_equal(np.concatenate([chunk[name] for chunk in chunks]), whole)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_later_samples_change_nothing_earlier(seed):
    whole = restless_recording(seed)
    cut = Recording("test", {name: channel.rows(channel.time_s < 6) for name, channel in whole.channels.items()})
    early = align(cut, 100).chunk(0, 500)
    for name, values in align(whole, 100).chunk(0, 500).items():
        np.testing.assert_array_equal(early[name], values)


@pytest.mark.parametrize(("rate_hz", "jolts", "expected_s"), [(100, 1, np.nan), (25, 0, np.nan), (25, 1, 0.04)])
def test_only_a_slow_gyroscope_with_no_filter_is_called_aliased_however_it_is_chunked(rate_hz, jolts, expected_s):
    time_s = np.arange(15 * rate_hz) / rate_hz
    rates = np.sin(4 * np.pi * time_s)[:, None] + jolts * np.random.default_rng(0).normal(size=(len(time_s), 3))
    frames = align(Recording("test", {"gyro": Channel(time_s, rates)}), 100, ["gyro", "gyro_aliasing_s"])
    whole = frames.chunk(0, 1400)["gyro_aliasing_s"]
    np.testing.assert_allclose(whole[520:], expected_s)
    pieces = [frames.chunk(first, first + 7)["gyro_aliasing_s"] for first in range(0, 1400, 7)]
    np.testing.assert_equal(np.concatenate(pieces), whole)
