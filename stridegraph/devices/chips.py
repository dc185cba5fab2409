"""Raw counts of the MPU6050, HMC5883L and MS5611 in the units of a recording's channels."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from stridegraph.recordings.units import DEGREE, GRAVITY_M_S2

Vector = tuple[float, float, float]

COUNTS_PER_G = {2: 16384, 4: 8192, 8: 4096, 16: 2048}
COUNTS_PER_DPS = {250: 131.0, 500: 65.5, 1000: 32.8, 2000: 16.4}
COUNTS_PER_GAUSS = dict(enumerate((1370, 1090, 820, 660, 440, 390, 330, 230)))
MICROTESLA_PER_GAUSS = 100
MAGNETIC_OVERFLOW = -4096


def mpu6050(registers: bytes, acc_range_g: int, gyro_range_dps: int) -> tuple[Vector, Vector]:
    """Acceleration in m/s^2 and rotation in rad/s from the 14 bytes at 0x3B."""
    acc_x, acc_y, acc_z, _temperature, gyro_x, gyro_y, gyro_z = struct.unpack(">7h", registers)
    m_s2, rad_s = GRAVITY_M_S2 / COUNTS_PER_G[acc_range_g], DEGREE / COUNTS_PER_DPS[gyro_range_dps]
    return (acc_x * m_s2, acc_y * m_s2, acc_z * m_s2), (gyro_x * rad_s, gyro_y * rad_s, gyro_z * rad_s)


def hmc5883l(registers: bytes, gain: int) -> Vector | None:
    """The field in uT from the 6 bytes at 0x03, or None if an axis overflowed."""
    x, z, y = struct.unpack(">3h", registers)
    if MAGNETIC_OVERFLOW in (x, y, z):
        return None
    microtesla = MICROTESLA_PER_GAUSS / COUNTS_PER_GAUSS[gain]
    return x * microtesla, y * microtesla, z * microtesla


class Air(NamedTuple):
    pressure_pa: int
    temperature_c: float


def ms5611(calibration: Sequence[int], d1: int, d2: int) -> Air:
    """From the PROM's C1 to C6 and the pressure and temperature conversions, with the second-order terms for cold."""
    c1, c2, c3, c4, c5, c6 = calibration
    difference = d2 - (c5 << 8)
    centidegrees = 2000 + (difference * c6 >> 23)
    offset = (c2 << 16) + (c4 * difference >> 7)
    sensitivity = (c1 << 15) + (c3 * difference >> 8)
    if centidegrees < 2000:
        cool, frost = (centidegrees - 2000) ** 2, min(centidegrees + 1500, 0) ** 2
        offset -= 5 * cool // 2 + 7 * frost
        sensitivity -= 5 * cool // 4 + 11 * frost // 2
        centidegrees -= difference**2 >> 31
    return Air(((d1 * sensitivity >> 21) - offset) >> 15, centidegrees / 100)
