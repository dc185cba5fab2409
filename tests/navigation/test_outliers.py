"""One bad fix, first or not, reaches neither the exports nor the declination nor the summary's errors."""

import json

import numpy as np
import pytest

import stridegraph
from stridegraph.navigation import Location
from stridegraph.navigation.outliers import wild_fixes
from tests.graphs.test_paper import STEP_M, walk

HOME = Location(48.0, 11.0)


def walked(folder, graph, wild=None, place=None):
    sensors, time_s = walk([(0, 40)], 40), np.arange(4000) / 100
    fixes = np.full((4000, 3), np.nan)
    lat_deg, lon_deg = HOME.from_plane(2 * STEP_M * time_s[::100] * np.exp(1j * np.radians(74)))
    fixes[::100] = np.column_stack([lat_deg, lon_deg, np.full(40, 5)])
    if wild is not None:
        fixes[100 * wild, :2] = place
    names = [f"{name}_{axis}" for name in ("acc", "gyro", "mag") for axis in "xyz"]
    rows = np.column_stack([time_s, sensors["acc"], sensors["gyro"], sensors["mag"], fixes])
    lines = [",".join(["time_s", *names, "lat_deg", "lon_deg", "accuracy_m"])]
    lines += [",".join(map(repr, row)).replace("nan", "") for row in rows.tolist()]
    (folder / "walk.csv").write_text("\n".join(lines))
    return stridegraph.run(folder / "walk.csv", graph=graph)


@pytest.mark.filterwarnings("ignore::stridegraph.RunWarning")
@pytest.mark.parametrize("wild", [0, 1, 20, 39])
@pytest.mark.parametrize("place", [(48.0005, 11.0), (48.018, 11.0), (37.8, -122.5)])
def test_one_bad_fix_is_counted_and_changes_nothing(tmp_path, wild, place):
    clean, spoiled = walked(tmp_path, "auto"), walked(tmp_path, "auto", wild, place)
    assert [each[:22] for each in spoiled.warnings if each not in clean.warnings] == ["1 of 40 fixes rejected"]
    assert spoiled.summary["declination_deg"] == pytest.approx(clean.summary["declination_deg"], abs=0.01)
    for name in ("fix_error_mean_m", "fix_error_max_m", "reckoned_fix_error_mean_m"):
        assert spoiled.summary[name] == pytest.approx(clean.summary[name], abs=1.5)
    line = json.loads(spoiled.documents["track.geojson"](spoiled))["features"][0]["geometry"]["coordinates"]
    along = HOME.to_plane(*np.transpose(line)[::-1]) * np.exp(-1j * np.radians(74))
    assert abs(along).max() < 80 and abs(along.imag).max() < 10


def test_the_fixes_of_a_fast_train_with_gaps_are_not_wild():
    time_s = np.r_[0:30, 90:120, 300:303].astype(float)
    lat_deg, lon_deg = HOME.from_plane(80j * time_s)
    assert not wild_fixes(
        {"time_s": time_s, "lat_deg": lat_deg, "lon_deg": lon_deg, "accuracy_m": 0 * time_s + 5}
    ).any()


@pytest.mark.filterwarnings("ignore::stridegraph.RunWarning")
@pytest.mark.parametrize(
    ("name", "kept", "span"), [("gyro", np.s_[:1000], "0 s to 10 s"), ("mag", np.s_[2000:], "20 s to 40 s")]
)
def test_a_sensor_that_covers_part_of_the_walk_is_named(name, kept, span):
    time_s, sensors = np.arange(4000) / 100, walk([(0, 40)], 40)
    channels = {each: (time_s, sensors[each]) for each in ("acc", "gyro", "mag")}
    whole = stridegraph.run(channels, report=False).warnings
    cut = stridegraph.run(channels | {name: (time_s[kept], sensors[name][kept])}, report=False).warnings
    assert [any(each.startswith(name) and f"only from {span}" in each for each in found) for found in (whole, cut)] == [
        False,
        True,
    ]
