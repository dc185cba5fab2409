import numpy as np
import pytest

from stridegraph.navigation import Location
from stridegraph.navigation.smoothing import with_legs_closed
from stridegraph.navigation.track import as_track, local_points

ORIGIN = Location(48.0, 11.0)


def track_of(points):
    lat_deg, lon_deg = ORIGIN.from_plane(points)
    steps = np.diff(points, prepend=0)
    columns = {"north_m": points.real, "east_m": points.imag, "heading_rad": np.angle(steps), "length_m": abs(steps)}
    return as_track({"time_s": np.arange(1.0, len(points) + 1), "lat_deg": lat_deg, "lon_deg": lon_deg, **columns})


def leg(start_s, end_s, error_m):
    row = {"start_s": start_s, "end_s": end_s, "error_north_m": error_m.real, "error_east_m": error_m.imag}
    return {name: np.array([value], dtype=float) for name, value in row.items()}


def test_a_steady_error_of_length_and_heading_is_undone():
    truth = np.cumsum(0.7 * np.exp(1j * np.repeat([0.3, 1.6], 50)))
    drifted = truth.copy()
    drifted[10:90] = truth[9] + (truth[10:90] - truth[9]) * 1.1 * np.exp(0.2j)
    track, error_m = track_of(drifted), truth[89] - drifted[89]
    for name in ("north_m", "east_m", "lat_deg", "lon_deg"):
        track[name][89] = track_of(truth)[name][89]
    repaired = with_legs_closed(track, leg(10, 90, error_m))
    assert local_points(repaired) == pytest.approx(truth, abs=1e-9)
    assert ORIGIN.to_plane(repaired["lat_deg"], repaired["lon_deg"]) == pytest.approx(truth, abs=0.01)
    assert repaired["length_m"][:89] == pytest.approx(0.7)
    assert repaired["heading_deg"][20] == pytest.approx(np.degrees(0.3))


def test_a_loop_is_closed_without_being_thrown_about():
    loop = np.cumsum(0.7 * np.exp(1j * np.linspace(0, 2 * np.pi, 100)))
    shifts = local_points(with_legs_closed(track_of(loop), leg(0, 100.5, 3 + 4j))) - loop
    assert shifts[-1] == pytest.approx(3 + 4j)
    assert abs(shifts).max() < 5.5


@pytest.mark.parametrize("legs", [None, leg(0, 5, complex("nan")), leg(50, 60, 1j)])
def test_without_a_usable_leg_nothing_moves(legs):
    track = track_of(np.arange(1, 9) * (1 + 0j))
    np.testing.assert_equal(with_legs_closed(track, legs), track)
