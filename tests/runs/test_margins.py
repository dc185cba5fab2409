"""Loops' margins and poles against python-control and closed forms."""

import math
import warnings

import control
import numpy as np
import pytest
from scipy.optimize import brentq

import stridegraph
from stridegraph.views.linear_page import model_rows


def plant(numerator, denominator, source="c", domain="continuous"):
    params = {"domain": domain, "numerator": list(numerator), "denominator": list(denominator)}
    return {"type": "transfer_function", "in": source, "params": params}


def closed(gains, blocks, back="p", options=None, **top):
    controller = {"type": "pid", "in": ["r", back], "params": {"domain": "continuous"} | gains}
    graph = {"solver": "rk4", "blocks": {"r": {"type": "step"}, "c": controller, **blocks}, "outputs": ["p"], **top}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stridegraph.RunWarning)
        return stridegraph.linearize(graph, **options or {})


def text_of(model, loop="c"):
    return dict(model_rows(model))[f"Loop at {loop}"]


@pytest.mark.parametrize("gain", [1e4, 1e6])
def test_a_crossover_near_the_rate_or_beyond_it(gain):
    model = closed({"kp": gain}, {"p": plant([1], [1, 30, 0])}, substeps=10)
    _, phase_deg, _, rad_s = control.margin(control.tf(gain, [1, 30, 0]))
    margins = model.loops["c"].margins
    assert (margins["phase_margin_deg"], margins["gain_crossover_hz"]) == pytest.approx((phase_deg, rad_s / math.tau))
    assert "gain margin unlimited" in text_of(model)


def test_crossings_at_both_ends():
    margins = closed({"kp": 4}, {"p": plant([1], [1, 2, -1])}).loops["c"].margins
    assert (margins["gain_margin_db"], margins["phase_crossover_hz"]) == pytest.approx((-20 * math.log10(4), 0))
    margins = closed({"kp": 4, "domain": "discrete"}, {"p": plant([1], [1, 0])}).loops["c"].margins
    assert (margins["gain_margin_db"], margins["phase_crossover_hz"]) == pytest.approx((20 * math.log10(50), 50))


@pytest.mark.parametrize(("gain", "lag_s"), [(1e-9, 1), (2, 3600)])
def test_a_crossing_at_0_hz_of_a_faint_or_a_slow_loop(gain, lag_s):
    model = closed({"kp": gain, "domain": "discrete"}, {"p": plant([1], [lag_s, -1])}, rate_hz=10_000)
    assert model.loops["c"].margins["gain_margin_db"] == pytest.approx(-20 * math.log10(gain), abs=1e-3)


@pytest.mark.parametrize("domain", ["continuous", "discrete"])
@pytest.mark.parametrize("gains", [{"kp": 2}, {"kp": 2, "ki": 1}, {"kp": 0, "ki": 1}, {"kp": 2, "filter_s": 0.1}])
def test_a_controller_has_only_the_states_that_it_uses(gains, domain):
    model = closed(gains | {"domain": domain}, {"p": plant([1], [1, 1])})
    assert (len(model.states), model.stability, model.warnings) == (1 + ("ki" in gains), "stable", [])
    assert model.loops["c"].margins["delay_margin_s"] > 0


def test_an_integrator_outside_the_loop_is_no_part_of_it():
    model = closed({"kp": 2}, {"p": plant([1], [1, 1]), "total": {"type": "integrator", "in": "p"}})
    assert (model.stability, model.loops["c"].closed.stability) == ("marginal", "stable")
    assert model.loops["c"].margins["delay_margin_s"] == pytest.approx(math.tau / 3 / math.sqrt(3))


@pytest.mark.parametrize("delay_s", [0.255, 0.004])
def test_an_unstable_loop_has_the_margin_that_would_make_it_stable(delay_s):
    blocks = {
        "p": plant([1], [1, 3, 3, 1]),
        "d": {"type": "transport_delay", "in": "p", "params": {"delay_s": delay_s}},
    }
    rad_s = brentq(lambda each: 3 * math.atan(each) + delay_s * each - math.pi, 0.1, 10)
    expected_db = 20 * math.log10((1 + rad_s**2) ** 1.5 / 500)
    for loop in closed({"kp": 500}, blocks, "d", {"loops": ["c", "p", "d"]}).loops.values():
        assert (loop.margins["gain_margin_db"], loop.stabilizable) == (pytest.approx(expected_db), True)


def test_a_loop_that_no_gain_makes_stable_has_no_unlimited_margin():
    text = text_of(closed({"kp": 1}, {"p": plant([1], [1, -1, 1])}))
    assert ("gain margin none" in text, text.endswith("unstable when closed, at any gain")) == (True, True)


def test_a_digital_loop_has_the_same_margins_at_its_analogue_signals():
    blocks = {"p": plant([30], [1, 1]), "sensor": plant([100], [1, 100], "p")}
    loops = closed({"kp": 3, "domain": "discrete"}, blocks, "sensor", {"loops": ["c", "p"]}).loops
    assert loops["p"].margins == pytest.approx(loops["c"].margins)
    assert loops["p"].margins["phase_crossover_hz"] > 10


def test_a_search_that_is_cut_short_says_so():
    blocks = {"p": plant([1], [1, 30, 0]), "r": {"type": "pid", "in": "p", "params": {"kp": -0.01}}}
    model = closed({"kp": 1e4}, blocks, substeps=10)
    assert "phase margin not found up to 10 Hz" in text_of(model)
    assert "only up to 10 Hz" in model.warnings[-1]


def random_loop(seed):
    """A graph's model, and the gain around its loop as python-control builds it."""
    chance, s, z = np.random.default_rng(seed), control.tf("s"), control.tf([1, 0], [1], 0.02)

    def root():
        return 10 ** chance.uniform(-0.5, 1.3) * chance.choice([1, 1, 1, -0.3])

    system = 1 / (s + root())
    for _ in range(chance.integers(3)):
        rad_s, damping = abs(root()), 10 ** chance.uniform(-2.5, 0)
        system *= [
            1 / s,
            1 / (s + root()),
            (s + root()) / (s + root()),
            1 / (s**2 + 2 * damping * rad_s * s + rad_s**2),
        ][chance.integers(4)]
    system *= 1 / abs(system(2j))
    kp, ki, kd = 10 ** chance.uniform(-1, 0.7, 3) * [1, chance.integers(2), 0.1 * chance.integers(2)]
    gains, block = {"kp": kp, "ki": ki, "kd": kd, "filter_s": 0.1}, plant(system.num[0][0], system.den[0][0])
    if seed % 2:
        gains["domain"], system = "discrete", control.c2d(control.ss(system), 0.02)
        terms = [ki * 0.02 / (z - 1), kd * (z - 1) / (0.12 * z - 0.1)]
    else:
        terms = [ki / s, kd * s / (0.1 * s + 1)]
    controller = sum((control.ss(term) for term, gain in zip(terms, (ki, kd), strict=True) if gain), kp)
    solver = None if seed % 4 == 1 else "rk4"
    model = closed(gains, {"p": block}, rate_hz=50, solver=solver, **{"substeps": 14} if solver else {})
    return model, control.ss(system) * controller


def crossings(loop):
    """By python-control. In z its polynomials lose their digits, so it is given the same curve in s."""
    if not loop.dt:
        return control.stability_margins(loop, returnall=True)[:2]
    inverse = np.linalg.inv(np.eye(loop.nstates) + loop.A)
    at_half_rate = loop.D - loop.C @ inverse @ loop.B
    warped = control.ss(
        100 * inverse @ (loop.A - np.eye(loop.nstates)), 200 * inverse @ loop.B, loop.C @ inverse, at_half_rate
    )
    gains, phases_deg = control.stability_margins(warped, returnall=True)[:2]
    return np.append(gains, -1 / at_half_rate[at_half_rate < 0]), phases_deg


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(12))
def test_random_loops(seed):
    model, loop = random_loop(seed)

    def poles(gain=1):
        found = control.feedback(gain * loop).poles()
        return found if loop.dt else np.exp(0.02 * found)

    def is_stable(gain=1):
        return abs(poles(gain)).max() < 1

    assert len(model.poles) == len(poles())
    assert abs(model.poles[:, None] - poles()).min(axis=0).max() < 1e-6
    assert model.loops["c"].closed.stability == ("stable" if is_stable() else "unstable")
    gains, phases_deg = crossings(loop)
    gains = [gain for gain in gains if 1e-7 < gain < 1e7]
    decisive = [gain for gain in gains if is_stable(gain * 0.999) != is_stable(gain * 1.001)]
    margins = model.loops["c"].margins
    for key, values in (("gain_margin_db", 20 * np.log10(decisive or gains)), ("phase_margin_deg", phases_deg)):
        assert margins[key] == pytest.approx(min(values, key=abs, default=None), abs=1e-3)
    assert model.loops["c"].stabilizable == (is_stable() or bool(decisive))
    assert (margins["delay_margin_s"] is not None) == (is_stable() and len(phases_deg) > 0)
