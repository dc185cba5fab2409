import pymap3d
import pytest

from stridegraph.blocks.walking.geodesy import moved, offset_between


@pytest.mark.parametrize("start", [(0, 0), (32, 118.8), (-17, 179.999), (70, -179.999)])
@pytest.mark.parametrize("offset_m", [(300, 400), (-100, -250)])
def test_offsets_agree_with_pymap3d(start, offset_m):
    place = moved(start, offset_m)
    assert -180 <= place[1] < 180
    assert pymap3d.geodetic2ned(*place, 0, *start, 0)[:2] == pytest.approx(offset_m, abs=0.05)
    assert offset_between(start, place) == pytest.approx(offset_m, abs=1e-4)
