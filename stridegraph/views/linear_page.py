"""linear.html: a linear model's margins, responses, poles and matrices, in a page that needs no network or script."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.runs.linear.margins import Loop
from stridegraph.runs.linear.model import LinearModel
from stridegraph.runs.step_response import step_figures
from stridegraph.runs.tables import Floats
from stridegraph.views.line_plot import STYLE, line_plot

_MOST_PAIRS, _MOST_ROWS = 16, 12
_STYLE = """
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px; }
th, td { padding: 3px 12px; text-align: right; border-bottom: 1px solid var(--rule); white-space: nowrap; }
th { color: var(--quiet); font-weight: 500; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(320px, 100%), 1fr)); gap: 0 16px; }
.warnings { background: var(--warning); border-color: var(--fixes); }
ul { padding-left: 18px; }
"""


def model_rows(model: LinearModel) -> Iterator[tuple[str, str]]:
    """For the terminal and the page."""
    time_s, at_rest = model.point["time_s"], model.point["at_rest"]
    yield (
        "About",
        f"{f'the state at {time_s:g} s' if time_s else 'the start'}, which is {'not ' * (not at_rest)}at rest",
    )
    yield "Step", f"{model.dt_s:g} s"
    for label, names in (("States", model.states), ("Inputs", model.inputs), ("Outputs", model.outputs)):
        more = f" and {len(names) - _MOST_ROWS} more" if len(names) > _MOST_ROWS else ""
        yield label, ", ".join(names[:_MOST_ROWS]) + more or "none"
    yield "Stability", model.stability
    for name, loop in model.loops.items():
        text = f"{'; '.join(_margin_texts(loop))}; {loop.closed.stability} when closed"
        text += "" if loop.stabilizable or loop.searched_to_hz else ", at any gain"
        yield f"Loop at {name}" if name else "As an open loop", text


def _margin_texts(loop: Loop) -> Iterator[str]:
    margins, absent = loop.margins, "unlimited" if loop.closed.stability == "stable" else "none"
    if loop.searched_to_hz:
        absent = f"not found up to {loop.searched_to_hz:g} Hz"
    for label, key, unit, where in (
        ("gain", "gain_margin_db", "dB", "phase_crossover_hz"),
        ("phase", "phase_margin_deg", "degrees", "gain_crossover_hz"),
    ):
        found = absent if margins[key] is None else f"{margins[key]:.1f} {unit} at {margins[where]:.3g} Hz"
        yield f"{label} margin {found}"
    if margins["delay_margin_s"] is not None:
        yield f"delay margin {margins['delay_margin_s']:.3g} s"


def linear_html(model: LinearModel, description: str) -> str:
    facts = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in model_rows(model))
    sections = [f'<section><dl class="facts">{facts}</dl></section>']
    if items := "".join(f"<li>{escape(text)}</li>" for text in model.warnings):
        sections.append(f'<section class="warnings"><h2>Warnings</h2><ul>{items}</ul></section>')
    parts = [*itertools.starmap(_loop, model.loops.items()), *_responses(model), _poles(model), _matrices(model)]
    sections += [f"<section><h2>{escape(title)}</h2>{body}</section>" for title, body in parts if body]
    style = (Path(__file__).parent / "static" / "report.css").read_text(encoding="utf-8") + STYLE + _STYLE
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>{escape(model.graph)} - stridegraph linearize</title><style>{style}</style></head>\n"
        f'<body><main><header><p class="quiet">stridegraph linear model</p><h1>{escape(model.graph)}</h1>'
        f'<p class="quiet">{escape(description)}</p></header>\n{"".join(sections)}</main></body></html>\n'
    )


def _bode(frequency_hz: Floats, gains: Any, margins: dict[str, Any] | None = None) -> list[str]:
    # Far below the peak, a gain is rounding and its phase means nothing.
    known = np.isfinite(gains) & (abs(gains) > 1e-11 * abs(gains[np.isfinite(gains)]).max(initial=0.0))
    gain_db, phase_deg = np.full((2, len(gains)), np.nan)
    gain_db[known], phase_deg[known] = 20 * np.log10(abs(gains[known])), np.unwrap(np.angle(gains[known]))
    phase_deg = np.degrees(phase_deg) - 360 * (known.any() and phase_deg[known][0] > 0.75 * math.pi)
    gain_spans, phase_spans = [], []
    if margins and (at_hz := margins["phase_crossover_hz"]) is not None:
        gain_spans.append((max(at_hz, frequency_hz[0]), 0.0, -margins["gain_margin_db"]))
    if margins and (at_hz := margins["gain_crossover_hz"]):
        reached_deg = float(np.interp(at_hz, frequency_hz, phase_deg))
        phase_spans.append((at_hz, reached_deg - margins["phase_margin_deg"], reached_deg))
    if margins:  # A delay's lag would squeeze the crossover into a line.
        phase_deg[phase_deg < min([-540, *(start - 180 for _, start, _ in phase_spans)])] = np.nan
    levels = (0, phase_spans[0][1] if phase_spans else -180) if margins else (None, None)
    return [
        line_plot("Bode: gain in dB", frequency_hz, gain_db, "Hz", least_span=2, level=levels[0], spans=gain_spans),
        line_plot("Phase in degrees", frequency_hz, phase_deg, "Hz", least_span=10, level=levels[1], spans=phase_spans),
    ]


def _loop(name: str, loop: Loop) -> tuple[str, str]:
    frequency_hz = loop.frequencies_hz()
    plots = "".join(_bode(frequency_hz, loop.gain(frequency_hz), loop.margins))
    note = "" if name else "They apply if the output is subtracted from the input. For a loop in the graph, use --loop."
    title = f"Margins of the loop, opened at {name}" if name else "Margins of the graph as an open loop"
    return title, f'<div class="pair">{plots}</div><p class="quiet">The orange bars are the margins. {note}</p>'


def _responses(model: LinearModel) -> Iterator[tuple[str, str]]:
    if not model.d.size:
        yield "Responses", '<p class="quiet">For Bode and step plots, name signals with --input and --output.</p>'
        return
    frequency_hz, (time_s, steps) = model.frequencies_hz(), model.step_response()
    gains = model.frequency_response(frequency_hz)
    pairs = [
        (row, column)
        for column, row in itertools.product(range(len(model.inputs)), range(len(model.outputs)))
        if steps[row, column].any() and model.inputs[column] != model.outputs[row]
    ]
    for row, column in pairs[:_MOST_PAIRS]:
        values = steps[row, column]
        bode = "".join(_bode(frequency_hz, gains[row, column]))
        step = line_plot("Response to a unit step", time_s, values, "s", height=340, level=0)
        note = _step_note(time_s, values, model.dt_s) if model.stability != "unstable" else ""
        body = f'<div class="pair"><div>{bode}</div>{step}</div><p class="quiet">{note}</p>'
        yield f"From {model.inputs[column]} to {model.outputs[row]}", body
    if len(pairs) > _MOST_PAIRS:
        yield "More responses", f"<p>{len(pairs) - _MOST_PAIRS} are not drawn; choose with --input and --output.</p>"


def _step_note(time_s: Floats, values: Floats, dt_s: float) -> str:
    figures = step_figures(np.append(-dt_s, time_s), np.append(0.0, values), 0.0)
    if "rise_s" not in figures:
        return ""
    return (
        f"Settles at {values[-1]:.3g}, to 2% in {figures['settling_s']:.3g} s. "
        f"Rise time {figures['rise_s']:.3g} s, overshoot {figures['overshoot_percent']:.1f}%."
    )


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{escape(title)}</th>" for title in titles)
    body = "".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>" for name, *cells in rows
    )
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>'


def _poles(model: LinearModel) -> tuple[str, str]:
    def written(pole: complex, digits: int) -> str:
        return f"{pole.real:.{digits}g}" + (f" ± {pole.imag:.{digits}g}j" if pole.imag else "")

    rows = [
        [written(z, 7), written(s, 4), f"{abs(s) / math.tau:.4g}", f"{round(-s.real / abs(s), 4) + 0:g}" if s else "-"]
        for z, s in zip(model.poles, model.poles_rad_s, strict=False)
        if z.imag >= 0
    ]
    title = "Poles" if len(rows) <= _MOST_ROWS else f"The {_MOST_ROWS} slowest poles"
    return title, _table(["In z", "In s, rad/s", "Frequency, Hz", "Damping"], rows[:_MOST_ROWS]) if rows else ""


def _matrices(model: LinearModel) -> tuple[str, str]:
    text = '<p class="quiet">x[k+1] = A x[k] + B u[k], and y[k] = C x[k] + D u[k]. linear.json has every digit.</p>'
    for name, matrix, rows, columns in (
        ("A", model.a, model.states, model.states),
        ("B", model.b, model.states, model.inputs),
        ("C", model.c, model.outputs, model.states),
        ("D", model.d, model.outputs, model.inputs),
    ):
        if matrix.size and max(matrix.shape) <= _MOST_ROWS:
            cells = [[row, *(f"{value + 0:.6g}" for value in values)] for row, values in zip(rows, matrix, strict=True)]
            text += f"<h3>{name}</h3>{_table(['', *columns], cells)}"
    return "Matrices", text
