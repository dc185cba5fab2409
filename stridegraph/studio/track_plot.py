"""The track, to scale, beside the fixes."""

import numpy as np

from stridegraph.navigation import Outcome
from stridegraph.navigation.earth import Floats, Points
from stridegraph.navigation.tables import Table
from stridegraph.navigation.track import first_location, local_points, points_about
from stridegraph.studio.svg import path_data, round_step

_WIDTH, _HEIGHT, _MARGIN = 960, 600, 56
_MOST_POINTS = 5000
_LEAST_SPAN_M = 10.0
_FRAMING_ACCURACY_M = 30.0
_LABELS = {
    "fixes": "GNSS fixes",
    "truth": "True route",
    "reckoned": "Dead reckoning alone",
    "smoothed": "Smoothed",
    "track": "Track",
}
_NORTH = {"true": "N", "magnetic": "N (mag.)"}


def track_plot(outcome: Outcome, truth: Table | None = None) -> str:
    layers = {name: points for name, points in _layers(outcome, truth).items() if np.isfinite(points).any()}
    if not layers:
        return '<p class="quiet">There are no positions to draw.</p>'
    framed = dict(layers)
    if "fixes" in layers and len(layers) > 1:
        # One wild fix must not shrink the walk to a dot.
        framed["fixes"] = layers["fixes"][~(outcome.fixes["accuracy_m"] > _FRAMING_ACCURACY_M)]
    seen = np.concatenate(list(framed.values()))
    seen = seen[np.isfinite(seen)]
    centre = complex(seen.real.min() + seen.real.max(), seen.imag.min() + seen.imag.max()) / 2
    pixels_per_m = min(
        (_WIDTH - 2 * _MARGIN) / max(float(np.ptp(seen.imag)), _LEAST_SPAN_M),
        (_HEIGHT - 2 * _MARGIN) / max(float(np.ptp(seen.real)), _LEAST_SPAN_M),
    )

    def on_page(points: Points) -> tuple[Floats, Floats]:
        offsets = (points - centre) * pixels_per_m
        return _WIDTH / 2 + offsets.imag, _HEIGHT / 2 - offsets.real

    bar_m = round_step(160 / pixels_per_m)
    parts = [_grid_and_scale(bar_m, bar_m * pixels_per_m)]
    for name in (name for name in _LABELS if name in layers):
        shown = np.linspace(0, len(layers[name]) - 1, min(len(layers[name]), _MOST_POINTS)).round().astype(int)
        parts.append(f'<path class="{name}" d="{path_data(*on_page(layers[name][shown]), dots=name == "fixes")}"/>')
    keys = [
        (f'<path class="{name}" d="{_key_line(name)}"/>', _LABELS[name]) for name in reversed(_LABELS) if name in layers
    ]
    if "track" in layers:
        ends = layers["track"][np.isfinite(layers["track"])][[0, -1]]
        for name, x, y in zip(("start", "end"), *on_page(ends), strict=True):
            parts.append(f'<circle class="{name}" cx="{x:.1f}" cy="{y:.1f}" r="6"/>')
            keys.append((f'<circle class="{name}" cx="14" cy="7" r="5"/>', name.title()))
    if north := _NORTH.get(outcome.summary["north"]):
        parts.append(
            f'<g transform="translate({_WIDTH - 36} 22)"><path class="arrow" d="M0 0l8 26l-8-6l-8 6z"/>'
            f'<text y="44" text-anchor="middle">{north}</text></g>'
        )
    legend = "".join(
        f'<li><svg viewBox="0 0 28 14" aria-hidden="true">{mark}</svg>{label}</li>' for mark, label in keys
    )
    return (
        f'<svg class="map" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The track, to scale">'
        f'{"".join(parts)}</svg><ul class="legend">{legend}</ul>'
    )


def _layers(outcome: Outcome, truth: Table | None) -> dict[str, Points]:
    track = outcome.tables["track"]
    lines = {"track": (track, ""), "reckoned": (track, "reckoned_")}
    if "track_smoothed" in outcome.tables:
        lines["smoothed"] = outcome.tables["track_smoothed"], ""
    if truth:
        lines["truth"] = truth, ""
    placed = first_location(track)
    origin = placed or first_location(outcome.fixes)
    layers = {}
    for name, (table, prefix) in lines.items():
        # A track that never learnt its place is drawn from the first fix.
        points = points_about(placed, table, prefix) if placed else np.empty(0, dtype=np.complex128)
        layers[name] = points if np.isfinite(points).any() else local_points(table, prefix)
    for name in ("reckoned", "smoothed"):
        if name in layers and np.allclose(layers[name], layers["track"], atol=0.01, equal_nan=True):
            del layers[name]
    if origin and len(outcome.fixes["time_s"]):
        layers["fixes"] = origin.to_plane(outcome.fixes["lat_deg"], outcome.fixes["lon_deg"])
    return layers


def _key_line(name: str) -> str:
    return "M5 7h0M14 7h0M23 7h0" if name == "fixes" else "M3 7H25"


def _grid_and_scale(bar_m: float, bar_pixels: float) -> str:
    left, bottom = 24, _HEIGHT - 24
    lines = [f"M{x:.1f} 0V{_HEIGHT}" for x in np.arange(left, _WIDTH, bar_pixels)]
    lines += [f"M0 {y:.1f}H{_WIDTH}" for y in np.arange(bottom, 0, -bar_pixels)]
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    return (
        f'<path class="grid" d="{"".join(lines)}"/><path class="scale" d="M{left} {bottom - 6}v6h{bar_pixels:.1f}v-6"/>'
        f'<text x="{left + bar_pixels / 2:.1f}" y="{bottom - 8}" text-anchor="middle">{length}</text>'
    )
