"""The linear blocks through the compiled engine, against scipy."""

import numpy as np
import pytest
from scipy import signal

from stridegraph import Runner, build_graph
from stridegraph.errors import InputError

DT_S = 0.01
X = np.random.default_rng(1).normal(size=(2000, 2))
U = X[:, 0]
PLANT = {"numerator": [4], "denominator": [1, 2, 4], "domain": "continuous"}
MIMO = {"a": [[0.9, 0.1, 0], [-0.2, 0.8, 0.1], [0, 0, 0.5]], "b": [[0.1, 0], [0, 0.2], [0.1, 0.1]]}
MIMO["c"] = [[1, 0, 0.5], [0, 1, 0]]
A, B, C = map(np.array, MIMO.values())
D = [[0.5, 0], [1, 2]]
SECTIONS, BA, TAPS = signal.butter(6, 0.1, output="sos"), signal.butter(3, 0.2), signal.firwin(21, 0.2)


def block(kind, wires, **parameters):
    return {"type": kind, "in": wires, "params": parameters}


BLOCKS = {
    "pid": block("pid", ["u", "plant"], kp=2, ki=1.5, kd=0.3, filter_s=0.05),
    "plant": block("transfer_function", "pid", **PLANT),
    "proper": block("transfer_function", "u", numerator=[1, 0.5], denominator=[2, -1]),
    "static": block("transfer_function", "u", numerator=[3], denominator=[2], domain="continuous"),
    "slow": block("transfer_function", "u", **PLANT, method="bilinear") | {"every": 5},
    "mimo": block("state_space", "x", **MIMO, d=D, initial=[1, 2, 3]),
    "error": block("sum", ["x", "looped"], signs=[1, -1]),
    "looped": block("state_space", "error", **MIMO),
    "gap": block("sum", ["u", "lag"], signs=[1, -1]),
    "lag": block("integrator", "gap"),
    "backward": block("integrator", "u", method="backward_euler"),
    "trapezoid": block("integrator", "u", method="trapezoid"),
    "fir": block("fir", "u", taps=TAPS.tolist()),
    "iir": block("iir", "u", b=(2 * BA[0]).tolist(), a=(2 * BA[1]).tolist()),
    "sections": block("iir", "u", sections=SECTIONS.tolist()),
}


def simulated(*system, inputs=U, **options):
    return signal.dlsim((*system, DT_S), inputs, **options)[1].squeeze()


def pid_loop():
    top, bottom, _ = signal.cont2discrete(([4], [1, 2, 4]), DT_S)
    z = np.poly1d([1, 0])
    lag = (0.05 + DT_S) * z - 0.05
    forward = (2 * (z - 1) * lag + 1.5 * DT_S * lag + 0.3 * (z - 1) ** 2) * np.poly1d(top[0])
    return simulated(forward.coeffs, (forward + (z - 1) * lag * np.poly1d(bottom)).coeffs)


EXPECTED = {
    "plant": pid_loop,
    "proper": lambda: simulated([1, 0.5], [2, -1]),
    "static": lambda: 1.5 * U,
    "slow": lambda: simulated(*signal.bilinear([4], [1, 2, 4], fs=20), inputs=U[::5]).repeat(5),
    "mimo": lambda: simulated(A, B, C, D, inputs=X, x0=[1, 2, 3]),
    "looped": lambda: simulated(A - B @ C, B, C, np.zeros((2, 2)), inputs=X),
    "lag": lambda: simulated([DT_S], [1, DT_S - 1]),
    "backward": lambda: simulated([DT_S, 0], [1, -1]),
    "trapezoid": lambda: simulated([DT_S / 2, DT_S / 2], [1, -1]),
    "fir": lambda: signal.lfilter(TAPS, 1, U),
    "iir": lambda: simulated(*BA),
    "sections": lambda: signal.sosfilt(SECTIONS, U),
}


def graph(blocks=BLOCKS):
    return build_graph({"format": 1, "inputs": {"u": {}, "x": {"size": 2}}, "blocks": blocks, "outputs": [*blocks]})


@pytest.fixture(scope="module")
def signals():
    return Runner(graph()).run({"u": U, "x": X}).signals


@pytest.mark.parametrize("name", EXPECTED)
def test_it_matches_scipy(name, signals):
    error = np.abs(signals[name] - EXPECTED[name]()).max()
    print(f"{name}: {error:.1e}")
    assert error < 1e-9


def test_other_coefficient_counts_compile_nothing(signals):
    settings = {"fir.taps": [1, 2, 3], "plant.denominator": [1, 3, 3, 1], "iir.b": [1] * 9, "pid.kp": 1}
    runner = Runner(graph().with_settings(settings))
    assert not runner.compiled
    assert runner.run({"u": U, "x": X}).signals["fir"] == pytest.approx(signal.lfilter([1, 2, 3], 1, U))


def test_a_loop_that_feeds_through_is_refused():
    with pytest.raises(InputError, match="algebraic loop"):
        graph(BLOCKS | {"lag": block("integrator", "gap", method="trapezoid")})
