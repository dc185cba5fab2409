import numpy as np
import pytest

from stridegraph.blocks.walking.direction.heading import FourierHeading, StepHeading, long_axis
from tests.blocks.driving import angle_between, drive, tick


def test_the_closed_form_matches_a_brute_force_search():
    phi = np.linspace(0, np.pi, 20_001)
    for alpha, beta in np.random.default_rng(0).normal(size=(200, 2, 3)):
        ellipse = complex(*alpha[:2]) * np.cos(phi) + complex(*beta[:2]) * np.sin(phi)
        farthest, found = ellipse[np.abs(ellipse).argmax()], complex(*long_axis(alpha, beta))
        assert min(abs(found - farthest), abs(found + farthest)) < 1e-3


@pytest.mark.parametrize("heading_rad", np.radians([0, 50, 90, 180, 200, 315]))
def test_a_step_reported_late_gets_the_heading_that_it_had(heading_rad):
    time_s = np.arange(800) / 100
    phase = 2 * np.pi * 2 * time_s
    level = (-2 * np.sin(phase) + 0.5j * np.cos(phase)) * np.exp(1j * np.where(time_s < 4, heading_rad, 1))
    block = FourierHeading.create({"history_s": 6})
    block.step_time_s, block.period_s = 3.1, 0.5
    acceleration = np.c_[level.real + 1, level.imag, -3 * np.cos(phase)]
    found = drive(block, "heading_rad", acceleration=acceleration, step=np.arange(800) == 799)
    assert angle_between(found[-1], heading_rad) < 1e-9


@pytest.mark.parametrize("period_s", [0.5, 0, np.nan, 1e9])
def test_a_step_that_shows_nothing_holds_the_heading(period_s):
    block = FourierHeading.create()
    block.heading_rad = 1
    assert tick(block, acceleration=(0, 0, 0), step=True, step_time_s=0, period_s=period_s).heading_rad == 1


def test_a_late_step_gets_the_heading_of_its_own_time():
    block = StepHeading.create()
    drive(block, "heading_rad", angle_rad=np.arange(2000) / 1000)
    tick(block, time_s=20.0, angle_rad=2.0, step=True, step_time_s=5.0, period_s=0.51)
    assert block.heading_rad == pytest.approx(0.475)
