"""Magnetometer samples with a known distortion."""

import numpy as np

OFFSET_UT = np.array([30, -55, 80.0])
STRETCH = np.array([[1.15, 0.06, -0.04], [0.06, 0.9, 0.05], [-0.04, 0.05, 1]])
STRETCH /= np.linalg.det(STRETCH) ** (1 / 3)


def tumbled(heights=(-1, 1), noise_ut=0.7, seed=0, count=2000):
    generator = np.random.default_rng(seed)
    up, angle = generator.uniform(*heights, count), generator.uniform(0, 2 * np.pi, count)
    level = np.sqrt(1 - up**2)
    field_ut = 48 * np.column_stack([level * np.cos(angle), level * np.sin(angle), up])
    return field_ut + generator.normal(0, noise_ut, (count, 3))


def distorted(field_ut):
    return field_ut @ STRETCH + OFFSET_UT
