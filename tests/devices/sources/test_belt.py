import math

import pytest

from stridegraph.devices.chips import ms5611
from tests.devices.sources.rig import checksummed, take, times, told, values

PROM = (40127, 36924, 23317, 23282, 33464, 28312)
CONFIGURATION = "CFG,4,250,1," + ",".join(map(str, PROM))
# 1, -1 and 0.5 g; a temperature; 1, -1 and 0 degrees a second.
MOTION = "2000E000100012340083FF7D0000"


@pytest.mark.parametrize(
    ("d2", "pressure_pa", "temperature_c"),
    [(8569150, 100009, 20.07), (8000000, 95989, -0.62), (7400000, 90941, -25.71)],
)
def test_ms5611_matches_the_datasheet_example_and_cold_cases(d2, pressure_pa, temperature_c):
    assert ms5611(PROM, 9085466, d2) == (pressure_pa, temperature_c)


def test_registers_become_si_units(cable, opened):
    source = opened(f"belt:{cable.path}")
    cable.send(checksummed(CONFIGURATION, f"IMU,1500,{MOTION},006DFDDF00DA,9085466,8569150"))
    samples = take(source, 4)
    assert {sample.time_s for sample in samples} == {1.5}
    assert values(samples)[0] == pytest.approx((9.80665, -9.80665, 4.903325))
    assert values(samples, "gyro")[0] == pytest.approx((math.radians(1), -math.radians(1), 0))
    assert values(samples, "mag")[0] == pytest.approx((10, 20, -50))
    assert values(samples, "pressure") == [(100009,)]


def test_faults_are_counted_and_the_clock_wraps(piped):
    lines = checksummed(
        f"IMU,1,{MOTION},,,",
        CONFIGURATION.replace("CFG,4", "CFG,3"),
        CONFIGURATION,
        f"IMU,{2**32 - 10},{MOTION},0001F0000001,,8569150",
        f"IMU,0,{MOTION},,0,",
        f"IMU,5,{MOTION[2:]},,,",
        f"IMU,10,{MOTION},,9085466,",
    )
    damaged = checksummed(f"IMU,20,{MOTION},,,").replace(b"E0", b"E1") + f"$IMU,30,{MOTION},,,\n".encode()
    samples, source = piped(lines + damaged, "belt:-")
    assert [time_s - samples[0].time_s for time_s in times(samples)] == pytest.approx([0, 0.01, 0.02])
    assert values(samples, "pressure") == [(100009,)]
    assert not values(samples, "mag")
    assert told(source, "acc_range_g 3")
    assert source.health.counts == {
        "lines before a configuration": 1,
        "magnetometer overflows": 1,
        "barometer readings not ready": 1,
        "garbage lines": 3,
        "bad checksums": 1,
    }
