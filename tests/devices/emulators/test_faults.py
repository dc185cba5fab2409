import io

import numpy as np
import pytest

from stridegraph.devices.emulators import Emulator, Faults
from stridegraph.devices.emulators.faults import Message
from stridegraph.errors import InputError
from stridegraph.navigation.simulator import Stretch, simulate_walk

WALK = simulate_walk(route=[Stretch(100, 30)]).recording
MESSAGES = [Message(k * 0.1, k) for k in range(10_000)]


def added(name, **faults):
    return Faults(**faults).sensed(WALK).channels[name].values - WALK.channels[name].values


def printed(**faults):
    stream = io.BytesIO()
    with Emulator(WALK, "stdout", speed=1e6, duration_s=10, faults=Faults(**faults), stream=stream) as emulator:
        assert emulator.wait(30)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "other", "noise", "bias"),
    [("acc", "gyro", "noise_m_s2", "bias_m_s2"), ("gyro", "acc", "gyro_noise_rad_s", "gyro_bias_rad_s")],
)
def test_noise_and_bias_have_their_size_and_touch_one_sensor(name, other, noise, bias):
    assert added(name, **{noise: 0.3}).std(axis=0) == pytest.approx([0.3] * 3, rel=0.03)
    offset = added(name, **{bias: 0.2})
    assert np.linalg.norm(offset, axis=1) == pytest.approx(0.2)
    assert np.ptp(offset, axis=0).max() < 1e-12
    assert not added(other, **{noise: 0.3, bias: 0.2}).any()


def test_dropouts_take_their_share_of_the_time_in_stretches_of_their_length():
    time_s = Faults(dropout_fraction=0.1, dropout_s=0.5).sensed(WALK).channels["acc"].time_s
    assert len(time_s) == 9000
    holes_s = np.diff(time_s)[np.diff(time_s) > 0.011] - 0.01
    assert np.median(holes_s) == pytest.approx(0.5)


def test_an_outage_takes_just_its_fixes():
    time_s = Faults(gnss_outage_s=(20, 50)).sensed(WALK).channels["gnss"].time_s
    assert time_s.tolist() == [*range(1, 20), *range(50, 100)]


def test_a_magnetic_disturbance_has_its_size_and_time():
    time_s = WALK.channels["mag"].time_s
    size_ut = np.linalg.norm(added("mag", magnetic_ut=30, magnetic_during_s=(10, 15)), axis=1)
    assert size_ut == pytest.approx(30 * ((time_s >= 10) & (time_s < 15)))


def test_corruption_changes_its_share_of_the_bytes_and_spares_the_only_header():
    clean, corrupt = printed(), printed(corrupt_fraction=0.05)
    assert np.mean(np.frombuffer(clean, np.uint8) != np.frombuffer(corrupt, np.uint8)) == pytest.approx(0.05, rel=0.05)
    assert corrupt.split(b"\n")[0] == clean.split(b"\n")[0]


def test_delay_is_even_up_to_its_size_and_keeps_the_order():
    late_s = [time_s - number * 0.1 for time_s, number in Faults(delay_s=0.08).sent(MESSAGES, "port")]
    assert np.percentile(late_s, [0, 50, 100]) == pytest.approx([0, 0.04, 0.08], abs=0.002)
    slow = list(Faults(delay_s=2).sent(MESSAGES, "port"))
    assert slow == sorted(slow)
    assert max(time_s - number * 0.1 for time_s, number in slow) <= 2


@pytest.mark.parametrize("fraction", [0.1, 0.5])
def test_reordering_has_its_share_and_loses_nothing(fraction):
    numbers = [number for _, number in Faults(reorder_fraction=fraction).sent(MESSAGES, "port")]
    assert numbers[0] == 0
    assert sorted(numbers) == list(range(10_000))
    assert np.mean(np.diff(numbers) < 0) == pytest.approx(fraction, abs=0.01)


@pytest.mark.parametrize(
    "fault", ["noise_m_s2", "bias_m_s2", "dropout_fraction", "corrupt_fraction", "reorder_fraction", "magnetic_ut"]
)
def test_a_seed_repeats_exactly_and_another_differs(fault):
    assert printed(seed=1, **{fault: 0.1}) == printed(seed=1, **{fault: 0.1}) != printed(seed=2, **{fault: 0.1})


def test_a_seed_repeats_the_delays():
    first, again, other = (list(Faults(seed=seed, delay_s=1).sent(MESSAGES[:50], "port")) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "fault",
    [{"noise_m_s2": -1}, {"delay_s": np.nan}, {"corrupt_fraction": 5}, {"gnss_outage_s": (9, 3)}, {"dropout_s": 0}],
)
def test_an_impossible_fault_is_refused(fault):
    with pytest.raises(InputError, match="must"):
        Faults(**fault)
