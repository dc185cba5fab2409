"""The general blocks, uncompiled, against numpy, scipy and closed forms."""

import numpy as np
import pytest
from numpy import nan
from scipy import stats

from stridegraph.blocks.registry import built_in_blocks
from stridegraph.errors import InputError
from tests.blocks.driving import drive

X = np.random.default_rng(2).normal(size=200)
TABLE = {"breakpoints": [-1, 0, 0.5, 2], "values": [3, 1, 2, -1]}
WAVE = {"value": [1, -1, 0.1, -0.1, 1, nan, 1, -1]}
WINDUP = {"setpoint": [2, 2, 2, -0.5]}
LIMITED = {"ki": 1, "upper": 1}
CASES = [
    ("step", {"start_s": 2, "initial": -1, "final": 3}, {"dt_s": [1] * 4}, [-1, -1, 3, 3]),
    ("ramp", {"start_s": 1, "slope": 2, "initial": 1}, {"dt_s": [1] * 4}, [1, 1, 3, 5]),
    ("product", {"powers": [1, -1, 1]}, {"factors": [(3, 2, 4)]}, [6]),
    ("norm", {}, {"value": [(3, -4, 12)]}, [13]),
    ("select", {"indices": [2, 0]}, {"value": [(3, 4, 5)]}, [[5, 3]]),
    ("stack", {}, {"parts": [(3, 4, 5)]}, [[3, 4, 5]]),
    ("switch", {}, {"when_true": [1] * 3, "control": [1, 0, nan], "when_false": [2] * 3}, [1, 2, 2]),
    ("saturation", {"lower": -1, "upper": 0.5}, {"value": X}, X.clip(-1, 0.5)),
    ("saturation", {"lower": 0}, {"value": [-1, nan, 9]}, [0, nan, 9]),
    ("rate_limit", {"fall_per_s": 2}, {"value": [5, 9, nan, 9, 0, 4.5]}, [5, 6, 6, 7, 5, 4.5]),
    ("rate_limit", {"initial": 0}, {"value": [5, 5, -5]}, [1, 2, 1]),
    ("lookup", TABLE, {"value": X}, np.interp(X, *TABLE.values())),
    ("lookup", TABLE | {"outside": "extend"}, {"value": [-2, 3, nan]}, [5, -3, nan]),
    ("lookup", TABLE | {"between": "previous"}, {"value": [-2, 0, 1.9, 2]}, [3, 1, 2, -1]),
    ("lookup", TABLE | {"between": "nearest"}, {"value": [-2, -0.4, 1.9]}, [3, 1, -1]),
    ("hold", {"initial": 7}, {"value": [1, 2, nan, 4], "sample": [0, 1, 1, 0]}, [7, 2, 2, 2]),
    ("derivative", {}, {"value": [5, 7, nan, 13]}, [0, 2, 2, 3]),
    ("derivative", {"filter_s": 1}, {"value": [0, 1, 2, 3]}, 1 - 0.5 ** np.arange(4)),
    ("integrator", {"method": "backward_euler", "upper": 3}, {"value": [2, 2, 2, nan, -1]}, [2, 3, 3, 3, 2]),
    ("integrator", {"method": "backward_euler", "initial": 1}, {"value": [2] * 3, "reset": [0, 1, 0]}, [3, 1, 3]),
    ("pid", LIMITED, WINDUP, [1, 1, 1, -0.5]),
    ("pid", LIMITED | {"anti_windup": "none"}, WINDUP, [1, 1, 1, 1]),
    ("pid", LIMITED | {"anti_windup": "back_calculation"}, WINDUP, [1, 1, 1, 0.5]),
    ("pid", {"kd": 1, "derivative_on": "measurement"}, {"setpoint": [3, 9, 9], "measurement": [2, 2, 3]}, [1, 7, 5]),
    ("edge", {}, WAVE, [0, 0, 1, 0, 1, 0, 0, 0]),
    ("edge", {"direction": "falling"}, WAVE, [0, 1, 0, 1, 0, 0, 0, 1]),
    ("edge", {"direction": "either", "hysteresis": 0.5}, WAVE, [0, 1, 0, 0, 1, 0, 0, 1]),
]


def create(name, parameters, **options):
    return built_in_blocks()[name].create(parameters, dt_s=1, **options)


@pytest.mark.parametrize(("name", "parameters", "inputs", "expected"), CASES, ids=[case[0] for case in CASES])
def test_known_answers(name, parameters, inputs, expected):
    block = create(name, parameters, input_sizes={port: np.size(rows[0]) for port, rows in inputs.items()})
    np.testing.assert_allclose(drive(block, "out", **inputs), expected, atol=1e-12)


@pytest.mark.parametrize("window", [1, 2, 17])
@pytest.mark.parametrize(
    ("port", "function"),
    [("mean", np.mean), ("variance", np.var), ("standard_deviation", np.std), ("minimum", min), ("maximum", max)],
)
def test_moving_statistics_match_numpy(window, port, function):
    values = X + 1e5
    expected = [function(values[max(0, end - window) : end]) for end in range(1, len(values) + 1)]
    found = drive(create("moving_statistics", {"window_s": window}), port, value=values)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("shape", "law"), [("normal", stats.norm(3, 2)), ("uniform", stats.uniform(1, 4))])
def test_noise_has_its_distribution_and_is_independent(shape, law):
    settings = {"distribution": shape, "mean": 3, "scale": 2}
    blocks = [create("noise", settings), create("noise", settings, element=1), create("noise", settings | {"seed": 1})]
    runs = [drive(block, "out", dt_s=np.ones(5000)) for block in blocks]
    assert stats.kstest(np.concatenate(runs), law.cdf).pvalue > 0.01
    assert np.abs(np.corrcoef([*runs, np.roll(runs[0], 1)]) - np.eye(4)).max() < 0.05


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("pid", {"lower": 1, "upper": 0}, "swap"),
        ("lookup", {"breakpoints": [1, 1]}, "above the last"),
        ("select", {"indices": [1]}, "from 0 to 0"),
        ("product", {"powers": [2]}, "1 or -1"),
        ("transfer_function", {"numerator": [1, 2, 3]}, "higher degree"),
        ("transfer_function", {"denominator": [0]}, "all zeros"),
        ("state_space", {"c": [[1, 2]]}, "1 by 1"),
        ("iir", {"a": [0, 1]}, "must not be 0"),
        ("fir", {"taps": []}, "one or more"),
    ],
)
def test_bad_parameters_are_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        create(name, parameters)
