"""The blocks that a plant needs, against scipy and closed forms. The contract test holds the compiled form to these."""

import numpy as np
import pytest
from scipy import interpolate, signal

from stridegraph import Runner, build_graph
from stridegraph.blocks.general.sources import Pulse
from stridegraph.errors import GraphError
from tests.blocks.driving import tick

TIME_S = np.arange(600) / 100
WAVE = 2 * np.sin(np.pi * TIME_S)


def run(kind, params, **inputs):
    blocks = {"it": {"type": kind, "in": list(inputs), "params": params}}
    sizes = {name: {"size": np.size(values[0])} for name, values in inputs.items()}
    graph = build_graph({"inputs": sizes, "blocks": blocks, "outputs": ["it"]})
    return Runner(graph, interpret=True).run(inputs, None if inputs else len(TIME_S))["it"]


def test_dead_zone():
    found = run("dead_zone", {"lower": -1, "upper": 0.5}, x=[-3, -1, 0, 0.5, 2, np.nan, np.inf])
    np.testing.assert_array_equal(found, [-2, 0, 0, 0, 1.5, np.nan, np.inf])


def test_a_relay_turns_a_sine_into_a_square_that_lags_by_the_arcsine():
    found = run("relay", {"on_at": 0.7, "off_at": -0.7, "off_value": -1}, x=WAVE)
    np.testing.assert_array_equal(found, signal.square(np.pi * TIME_S - np.arcsin(0.35)))
    assert run("relay", {"on_at": 1, "starts_on": True}, x=[0.5, np.nan, 0, np.nan, 1]).tolist() == [1, 1, 0, 0, 1]


def test_backlash_has_the_textbook_describing_function():
    found = run("backlash", {"width": 1}, x=WAVE)[200:]
    gain = np.mean(found * np.exp(-1j * np.pi * TIME_S[200:])) * 1j
    ratio = 1 - 1 / 2
    real = 0.5 + (np.arcsin(ratio) + ratio * np.sqrt(1 - ratio**2)) / np.pi
    assert gain == pytest.approx(real - 1j * (1 - ratio**2) / np.pi, abs=2e-4)
    assert run("backlash", {"initial": 3}, x=[3.4, np.nan, 2, 2.9, 4]).tolist() == [3, 3, 2.5, 2.5, 3.5]


@pytest.mark.parametrize("solver", ["rk4", "radau"])
def test_backlash_moves_with_the_plant_between_ticks(solver):
    """The gear follows x = t from t = 0.25, so its integral is a parabola."""
    blocks = {
        "one": {"type": "constant", "params": {"value": 1}},
        "x": {"type": "integrator", "in": "one"},
        "gear": {"type": "backlash", "in": "x", "params": {"width": 0.5}},
        "area": {"type": "integrator", "in": "gear"},
    }
    graph = build_graph({"solver": solver, "blocks": blocks, "outputs": ["area"]})
    found = Runner(graph, interpret=True).run(ticks=60)["area"]
    np.testing.assert_allclose(found, np.maximum(TIME_S[:60] - 0.25, 0) ** 2 / 2, atol=1e-9)


def test_quantizer():
    np.testing.assert_allclose(run("quantizer", {"interval": 0.13}, x=WAVE), 0.13 * np.round(WAVE / 0.13))
    found = run("quantizer", {}, x=[0.5, -0.5, 2.5, 0.49999999999999994, np.nan, -np.inf])
    np.testing.assert_array_equal(found, [1, -1, 3, 0, np.nan, -np.inf])


@pytest.mark.parametrize(("period", "width", "start"), [(10, 3, 0), (30, 21, 7), (7, 7, 110), (20, 0, 0)])
def test_a_pulse_is_exact_to_the_tick_even_after_a_year(period, width, start):
    block = Pulse.create({"period_s": period / 100, "duty": width / period, "start_s": start / 100, "offset": 2})
    ticks = [*range(300), *range(3 * 10**9, 3 * 10**9 + 300)]
    expected = [2 + (each >= start and (each - start) % period < width) for each in ticks]
    assert [tick(block, time_s=each / 100).out for each in ticks] == expected


@pytest.mark.parametrize("sweep", ["linear", "logarithmic"])
@pytest.mark.parametrize(("start_hz", "end_hz"), [(0.5, 7), (6, 1), (2, 2)])
def test_chirp(sweep, start_hz, end_hz):
    found = run("chirp", {"start_hz": start_hz, "end_hz": end_hz, "duration_s": 4, "sweep": sweep})
    np.testing.assert_allclose(found[:401], signal.chirp(TIME_S[:401], start_hz, 4, end_hz, sweep, -90), atol=1e-11)
    # Any sine of that frequency, and nothing else, meets this recurrence.
    steady = found[400:]
    np.testing.assert_allclose(steady[2:] + steady[:-2], 2 * np.cos(np.pi * end_hz / 50) * steady[1:-1], atol=1e-11)


def test_matrix_gain():
    random = np.random.default_rng(0)
    matrix, x = random.normal(size=(2, 3)), random.normal(size=(20, 3))
    np.testing.assert_allclose(run("matrix_gain", {"matrix": matrix.tolist()}, x=x), x @ matrix.T)
    np.testing.assert_allclose(run("matrix_gain", {"matrix": [1, 2, 3]}, a=x[:, 0], b=x[:, 1:]), x @ [1, 2, 3])


@pytest.mark.parametrize("outside", ["hold", "extend"])
def test_a_two_way_lookup(outside):
    random = np.random.default_rng(1)
    rows, columns, values = [-1, 0, 0.5, 3], [0, 2, 2.5], random.normal(size=(4, 3))
    points = np.array([*random.uniform(-2, 4, (200, 2)), (0.5, 2), (3, 0), (np.nan, 1)])
    params = {"row_breakpoints": rows, "column_breakpoints": columns, "values": values.tolist(), "outside": outside}
    reference = interpolate.RegularGridInterpolator((rows, columns), values, bounds_error=False, fill_value=None)
    expected = reference(points.clip([-1, 0], [3, 2.5]) if outside == "hold" else points)
    np.testing.assert_allclose(run("lookup_2d", params, a=points[:, 0], b=points[:, 1]), expected)


@pytest.mark.parametrize(
    ("kind", "params", "inputs", "message"),
    [
        ("dead_zone", {"lower": 1}, "x", "swap"),
        ("relay", {"off_at": 1}, "x", "swap"),
        ("quantizer", {"interval": 0}, "x", "above 0"),
        ("chirp", {"sweep": "logarithmic", "start_hz": 0}, "", "above 0"),
        ("matrix_gain", {"matrix": [[1, 2]]}, "x", "2 column"),
        ("lookup_2d", {"values": [[1, 2, 3], [4, 5, 6]]}, "xy", "2 rows of 2, not 2 of 3"),
        ("lookup_2d", {"row_breakpoints": [1, 1]}, "xy", "row_breakpoints"),
    ],
)
def test_parameters_that_do_not_fit_are_refused(kind, params, inputs, message):
    with pytest.raises(GraphError, match=message):
        run(kind, params, **{name: [0] for name in inputs})
