import re

import numpy as np
import pytest

from stridegraph.navigation import Location, Outcome
from stridegraph.navigation.track import as_track, walk_summary
from stridegraph.studio.report import report_html
from stridegraph.studio.signal_plots import SignalPreview

CORNER = np.array([0, 300, 300 + 400j])


def outcome_of(points, text="walk"):
    times_s = np.arange(float(len(points)))
    lat_deg, lon_deg = Location(60, 10).from_plane(points)
    fixes = {"time_s": times_s, "lat_deg": lat_deg, "lon_deg": lon_deg, "accuracy_m": times_s + 3}
    tables = {"track": as_track({"north_m": points.real, "east_m": points.imag, **fixes})}
    summary = {"graph": text, "recording": text, "warnings": [text], "notes": [text], "north": "true"}
    summary |= {"duration_s": 3.0, "ticks": 300, "rate_hz": 100, "loop_s": 0.0} | walk_summary(tables, fixes, 3)
    return Outcome(summary, tables, fixes)


def drawn(page, name):
    data = re.search(f'class="{name}" d="([^"]*)"', page)[1]
    return np.array(re.findall(r"[ML]([-\d.]+) ([-\d.]+)", data), dtype=float)


def test_the_track_is_to_scale_north_up_and_on_its_fixes():
    page = report_html(outcome_of(CORNER))
    pixels, metres = map(float, re.search(r'class="scale" d="[^"]*h([\d.]+)v.*?>(\d+) m<', page).groups())
    moves_m = np.diff(drawn(page, "track"), axis=0) * metres / pixels
    assert moves_m == pytest.approx(np.array([[0, -300], [400, 0]]), abs=0.5)
    assert drawn(page, "fixes") == pytest.approx(drawn(page, "track"), abs=0.2)


def test_user_text_stays_text_and_nothing_is_fetched():
    text = '<img src=x onerror="alert(1)">{style}'
    preview = SignalPreview()
    preview.add({"time_s": np.arange(2.0), text: np.ones(2)})
    page = report_html(outcome_of(CORNER, text), preview)
    assert "&lt;img src=x onerror=&quot;alert(1)&quot;&gt;{style}" in page
    assert not re.search(r"<img|<script|<link|https?:|url\(", page)


@pytest.mark.parametrize("steps", [0, 1])
def test_a_walk_that_goes_nowhere_has_a_report(steps):
    page = report_html(outcome_of(CORNER[:steps]))
    assert ('class="map"' in page) == bool(steps)
    assert "nan" not in page


def test_a_one_tick_spike_survives_in_a_small_preview():
    values = np.zeros(200_000)
    values[[7, 123_457, 150_000]] = -2, 5, np.inf
    preview = SignalPreview()
    for first in range(0, len(values), 3001):
        chunk = values[first : first + 3001]
        preview.add({"time_s": (first + np.arange(len(chunk))) / 100, "x": chunk})
    outline = preview.outline("x")
    assert (outline.min(), outline.max()) == (-2, 5)
    assert len(outline) <= 3200
    assert preview.outline("time_s")[outline.argmax()] == pytest.approx(1234.57, abs=1.3)
