from datetime import UTC, datetime

import numpy as np
import pytest

from stridegraph.navigation.earth import UNDATED_YEAR, Declination, Location, model_year


def test_declination_matches_the_published_test_value():
    # NOAA's test value for WMM2020 at 80 N, 0 E on 2020.0.
    declination = Declination(Location(80, 0), datetime(2020, 1, 2, tzinfo=UTC).timestamp())
    assert np.degrees(declination.chunk(0, 3, None)) == pytest.approx([-1.28] * 3, abs=0.02)


def test_declination_is_unknown_until_the_first_fix_and_then_held():
    gnss = np.full((12, 7), np.nan)
    gnss[6, :2], gnss[9, :2] = (37.8, -122.5), (52, 13)
    declination = Declination(None, None)
    values = np.concatenate([declination.chunk(k, k + 4, gnss[k : k + 4]) for k in (0, 4, 8)])
    assert np.isnan(values[:6]).all()
    assert np.degrees(values[6:]) == pytest.approx([13] * 6, abs=0.3)


def test_dates_outside_the_model_take_its_nearest_year():
    assert model_year(None) == UNDATED_YEAR
    assert [int(model_year(unix_s)) for unix_s in (0, 1.5e9, 4e9)] == [2010, 2017, 2029]
    assert np.isfinite(Location(0, 0).field_ned_ut(model_year(4e9))).all()


def test_the_plane_crosses_the_date_line():
    point = Location(0, 179.9995).to_plane(np.array([0.0]), np.array([-179.9995]))
    assert point == pytest.approx([111.32j], abs=0.01)


def test_a_first_fix_that_the_next_two_contradict_does_not_keep_the_declination():
    gnss = np.full((4, 7), np.nan)
    gnss[:, :2] = (52, 13), (37.8, -122.5), (37.80001, -122.5), (52, 13)
    assert np.degrees(Declination(None, None).chunk(0, 4, gnss)[2:]) == pytest.approx([13, 13], abs=0.3)
