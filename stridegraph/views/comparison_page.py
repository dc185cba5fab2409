"""compare.html: the table and the overlaid tracks, in one page that needs no network or script."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import numpy as np

from stridegraph.navigation.comparison import Trial, Variant
from stridegraph.navigation.earth import Points
from stridegraph.views.svg import path_data, round_step

_WIDTH, _HEIGHT, _MARGIN = 960, 600, 56
_LEAST_SPAN_M, _FRAMING_ACCURACY_M = 10.0, 30.0
_TITLES = {
    "steps": ("Steps", "{:,}"),
    "steps_error_percent": ("Step error", "{:+.1f}%"),
    "start_s": ("Start", "{:.2f} s"),
    "distance_m": ("Distance", "{:,.1f} m"),
    "distance_error_percent": ("Distance error", "{:+.1f}%"),
    "error_mean_m": ("Mean error", "{:,.1f} m"),
    "error_max_m": ("Largest error", "{:,.1f} m"),
    "north": ("North", "{}"),
}
# They read on a light and a dark page, and leave orange to the fixes.
_COLOURS = ("#2b7bea", "#d6338f", "#14a36f", "#8d5be0", "#12a8bd", "#d9402b", "#8a9a1b", "#9a6a4a", "#7b8494")
_DASHES = ("none", "7 5", "1 5")
_MOST_POINTS = 3000
_STYLE = """
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; margin-bottom: 10px; }
th, td { padding: 6px 10px; text-align: right; border-bottom: 1px solid var(--rule); white-space: nowrap; }
thead th { color: var(--quiet); font-size: 13px; font-weight: 500; }
th:first-child, .failure { text-align: left; white-space: normal; min-width: 150px; }
label { display: flex; align-items: center; gap: 8px; font-weight: 600; }
label svg { width: 28px; min-width: 28px; }
.legend { display: flex; flex-wrap: wrap; gap: 4px 20px; padding: 10px 0 0; list-style: none; font-size: 13px; }
.legend li { display: flex; align-items: center; gap: 6px; }
.legend svg { width: 28px; }
.map { border: 1px solid var(--rule); border-radius: 6px; }
svg { display: block; }
text { fill: var(--quiet); font-size: 12px; }
@media (max-width: 600px) { .map text { font-size: 26px; } }
path { fill: none; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.grid { stroke: var(--rule); }
.scale { stroke: var(--ink); stroke-width: 1.5; }
.fixes { stroke: var(--fixes); stroke-width: 5.5; opacity: .6; }
.variant { stroke-width: 2; }
.given { stroke: var(--quiet); stroke-width: 5.5; opacity: .6; }
section > ul:not(.legend) { padding-left: 18px; }
"""


def table_cells(variants: Sequence[Variant]) -> list[list[str]]:
    """The titles, then a row a variant, for the terminal and the page. A failed row is its name and the reason."""
    shown = {name: form for name, form in _TITLES.items() if any(each.row[name] is not None for each in variants)}
    rows = [["Variant", *(title for title, _ in shown.values())]]
    for variant in variants:
        row = variant.row
        cells = ["-" if row[name] is None else form.format(row[name]) for name, (_, form) in shown.items()]
        rows.append([variant.name, *([f"failed: {variant.failure}"] if variant.failure else cells)])
    return rows


def comparison_html(
    title: str, trial: Trial, variants: Sequence[Variant], left_out: Mapping[str, str], warnings: Sequence[str]
) -> str:
    sections = [
        f'<section><div class="wide">{_table(variants)}</div><p class="quiet">{escape(trial.method)}</p></section>',
        f"<section><h2>Tracks</h2>{_overlay(trial, variants)}</section>",
    ]
    for heading, texts in (("Left out", list(left_out.values())), ("Warnings", warnings)):
        if texts:
            items = "".join(f"<li>{escape(text)}</li>" for text in texts)
            sections.append(f"<section><h2>{heading}</h2><ul>{items}</ul></section>")
    style = (Path(__file__).parent / "static" / "report.css").read_text(encoding="utf-8") + _STYLE
    for number in range(len(variants)):
        colour, dashes = _COLOURS[number % len(_COLOURS)], _DASHES[number // len(_COLOURS) % len(_DASHES)]
        style += f".line{number} {{ stroke: {colour}; stroke-dasharray: {dashes}; }}\n"
        style += f"main:has(#show{number}:not(:checked)) .map .line{number} {{ display: none; }}\n"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>{escape(title)} - stridegraph compare</title><style>{style}</style></head>\n"
        f'<body><main><header><p class="quiet">stridegraph comparison</p><h1>{escape(title)}</h1></header>\n'
        f"{''.join(sections)}</main></body></html>\n"
    )


def _table(variants: Sequence[Variant]) -> str:
    titles, *rows = table_cells(variants)
    lines = []
    for number, (variant, (name, *cells)) in enumerate(zip(variants, rows, strict=True)):
        key = ""
        if np.isfinite(variant.points).any():
            key = f'<input type="checkbox" id="show{number}" checked>{_key(f"variant line{number}", "M3 7H25")}'
        opening = f'<td class="failure quiet" colspan="{len(titles) - 1}">' if variant.failure else "<td>"
        figures = "".join(f"{opening}{escape(cell)}</td>" for cell in cells)
        lines.append(f'<tr><th scope="row"><label>{key}{escape(name)}</label></th>{figures}</tr>')
    head = "".join(f'<th scope="col">{title}</th>' for title in titles)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody></table>"


def _key(classes: str, data: str) -> str:
    return f'<svg viewBox="0 0 28 14" aria-hidden="true"><path class="{classes}" d="{data}"/></svg>'


def _overlay(trial: Trial, variants: Sequence[Variant]) -> str:
    trusted = trial.fix_points[~(trial.fixes["accuracy_m"] > _FRAMING_ACCURACY_M)]
    framed = np.concatenate([trusted, *(variant.points for variant in variants)])
    framed = framed[np.isfinite(framed)]
    if not len(framed):
        return '<p class="quiet">No variant gave positions to draw.</p>'
    low, high = complex(framed.real.min(), framed.imag.min()), complex(framed.real.max(), framed.imag.max())
    spans_m = np.maximum([(high - low).imag, (high - low).real], _LEAST_SPAN_M)
    pixels_per_m = float(((np.array([_WIDTH, _HEIGHT]) - 2 * _MARGIN) / spans_m).min())

    def drawn(points: Points, dots: bool = False) -> str:
        kept = np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).round().astype(int)
        pixels = (points[kept] - (low + high) / 2) * pixels_per_m
        return path_data(_WIDTH / 2 + pixels.imag, _HEIGHT / 2 - pixels.real, dots)

    bar_m = round_step(160 / pixels_per_m)
    parts, keys = [_grid_and_scale(bar_m, bar_m * pixels_per_m)], []
    layers = [("fixes", "Fixes withheld", ~trial.given), ("given", "Fixes given", trial.given)]
    for name, label, chosen in layers if trial.outage else [("fixes", "GNSS fixes", trial.given)]:
        if chosen.any():
            parts.append(f'<path class="{name}" d="{drawn(trial.fix_points[chosen], dots=True)}"/>')
            keys.append(f"<li>{_key(name, 'M5 7h0M14 7h0M23 7h0')}{label}</li>")
    parts += [
        f'<path class="variant line{number}" d="{drawn(variant.points)}"><title>{escape(variant.name)}</title></path>'
        for number, variant in enumerate(variants)
    ]
    keys.append('<li class="quiet">North is up, as each variant finds it. Untick a row to hide its track.</li>')
    return (
        f'<svg class="map" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The tracks, to scale">'
        f'{"".join(parts)}</svg><ul class="legend">{"".join(keys)}</ul>'
    )


def _grid_and_scale(bar_m: float, bar_pixels: float) -> str:
    left, bottom = 24, _HEIGHT - 24
    lines = [f"M{x:.1f} 0V{_HEIGHT}" for x in np.arange(left, _WIDTH, bar_pixels)]
    lines += [f"M0 {y:.1f}H{_WIDTH}" for y in np.arange(bottom, 0, -bar_pixels)]
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    return (
        f'<path class="grid" d="{"".join(lines)}"/><path class="scale" d="M{left} {bottom - 6}v6h{bar_pixels:.1f}v-6"/>'
        f'<text x="{left + bar_pixels / 2:.1f}" y="{bottom - 8}" text-anchor="middle">{length}</text>'
    )
