"""Textbook gaits, which teach the physics that holds for everyone, and that a few real walkers cannot.

A walker's trunk vaults over the leg, so its surge leads its bounce. A runner's springs off it, so its surge lags.
The phone rides on the trunk, or on a limb that swings from it once a stride.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from stridegraph.navigation.earth import Points
from stridegraph.runs.tables import Floats

_DT_S = 0.01
_TICKS = 4000
_FACE_UP = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


class _Limb(NamedTuple):
    """Ranges of the swing, and of how far the phone is ahead of its pivot and below it."""

    swing_rad: tuple[float, float]
    ahead_m: tuple[float, float]
    below_m: tuple[float, float]


_TRUNK = _Limb((0, 0.02), (-0.15, 0.3), (-0.1, 0.1))
_THIGH = _Limb((0.1, 0.4), (0, 0.1), (0.05, 0.25))
_HANGING_ARM = _Limb((0.1, 0.5), (0.05, 0.25), (0.5, 0.65))
_BENT_ARM = _Limb((0.2, 0.55), (0.15, 0.35), (0.15, 0.35))


def simulated_gait(random: np.random.Generator) -> tuple[dict[str, Floats], Points, Rotation]:
    """40 s at 100 Hz: the sensors, the walker's velocity and the phone's attitude."""

    def wandering(deviation: float, memory_s: float) -> Floats:
        values = ndimage.gaussian_filter1d(random.normal(size=_TICKS // 20), memory_s * 5, mode="wrap")
        return ndimage.gaussian_filter1d(np.repeat(deviation * values / values.std(), 20), 12)

    def sometimes(chance: float, most: float) -> float:
        return random.uniform(0, most) * (random.random() < chance)

    def any_angle() -> float:
        return random.uniform(0, 2 * np.pi)

    if running := random.random() < 0.3:
        cadence_hz, bounce = random.uniform(2.4, 3.2), random.uniform(7, 15)
        step_m, surge = 0.9 * (bounce / 11) ** 0.5, random.uniform(0.1, 0.35) * bounce
    else:
        cadence_hz = random.uniform(1.1, 2.3)
        bounce = 2.8 * (cadence_hz / 1.9) ** 2.6 * np.exp(random.normal(0, 0.25))
        step_m, surge = 0.69 * (cadence_hz / 1.9) ** 0.45 * (bounce / 3) ** 0.15, -random.uniform(0.2, 0.65) * bounce
    phase = 2 * np.pi * np.cumsum(cadence_hz + wandering(sometimes(0.8, 0.06), 1)) * _DT_S
    effort = ndimage.gaussian_filter1d(1.0 * (wandering(1, 3) < 1.3), 25)
    heading = wandering(sometimes(0.8, 1.2), 3)
    velocity = effort * cadence_hz * step_m * np.exp(random.normal(0, 0.08) + 1j * heading)

    sway = sometimes(0.8, 0.2 if running else 0.4) * bounce * np.sin(phase / 2 + any_angle())
    level = effort * (surge * np.sin(phase + random.normal(0, 0.3)) + 1j * sway) * np.exp(1j * heading)
    level += np.gradient(velocity, _DT_S)
    upward = effort * bounce * (np.cos(phase) + sometimes(0.6, 0.4) * np.cos(2 * phase + any_angle()))

    limb = (_TRUNK, _TRUNK, _THIGH, _BENT_ARM if running else _HANGING_ARM)[random.integers(4)]
    swing_rad, ahead_m, below_m = (random.uniform(*extent) for extent in limb)
    # A walker's limbs are furthest apart at the bounce, and a runner's in flight.
    stride = phase / 2 + random.normal(-1.2 * running, 0.25)
    pitch = effort * swing_rad * (np.cos(stride) + sometimes(0.7, 0.15) * np.cos(2 * stride + any_angle()))
    twist = sometimes(0.8, 0.3 if running else 0.12) * random.choice([-1, 1]) * np.cos(stride + random.normal(0, 0.6))
    limb_pose = Rotation.from_euler("ZY", np.column_stack([heading + random.normal(0, 0.1) + effort * twist, pitch]))
    reach_m = limb_pose.apply([ahead_m, random.normal(0, 0.1), below_m])
    force = np.column_stack([level.real, level.imag, -upward - 9.81])
    force += np.gradient(np.gradient(reach_m, _DT_S, axis=0), _DT_S, axis=0)

    mount = Rotation.from_quat(random.normal(size=4))
    if limb is _TRUNK and random.random() < 0.4:
        mount = Rotation.from_euler("y", sometimes(0.7, 0.9)) * _FACE_UP
    attitude = limb_pose * mount
    rate = (attitude[:-1].inv() * attitude[1:]).as_rotvec() / _DT_S
    acc = attitude.inv().apply(force) + random.normal(0, sometimes(0.9, 0.2) * bounce, force.shape)
    gyro = np.vstack([rate[:1], rate]) + random.normal(0, sometimes(0.7, 0.1), force.shape)
    return {"acc": acc, "gyro": gyro}, velocity, attitude
