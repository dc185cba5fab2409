from pathlib import Path

import numpy as np
import pytest
from scipy import signal

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def run(cli, name, duration_s, *words):
    done = cli("run", "--graph", EXAMPLES / f"{name}.yaml", "--duration", duration_s, *words)
    assert (done.code, "warning" in done.err) == (0, False), done.err
    return np.genfromtxt("out/signals.csv", delimiter=",", names=True)


def test_the_pid_loop_matches_scipy(cli):
    signals = run(cli, "pid_loop", 10)
    dt_s, kp, ki, kd, filter_s = 0.01, 8, 10, 3, 0.05
    # In state space, since a closed loop's polynomials are ill-conditioned with poles so near 1.
    plant = signal.StateSpace(*signal.tf2ss([1], [1, 2, 3])).to_discrete(dt_s)
    integral = signal.dlti([ki * dt_s], [1, -1], dt=dt_s).to_ss()
    derivative = signal.dlti([kd, -kd], [filter_s + dt_s, -filter_s], dt=dt_s).to_ss()
    forward = plant * (integral + derivative + kp)
    closed = (forward.A - forward.B @ forward.C, forward.B, forward.C, forward.D, dt_s)
    expected = signal.dlsim(closed, (np.arange(1000) >= 100).astype(float))[1][:, 0]
    np.testing.assert_allclose(signals["position"], expected, rtol=0, atol=1e-8)  # RK4, against the exact step.
    assert expected[-1] == pytest.approx(1, abs=0.001)


def test_the_thermostat_cycles_as_the_closed_form_says(cli):
    signals = run(cli, "thermostat", 7200)
    burns_s = np.genfromtxt("out/burns.csv", delimiter=",", names=True)["time_s"]
    assert burns_s[0] == 120
    # The room heads for 35 degrees while heated and for 5 while not; each switch may come a tick late.
    period_s = 3600 * (np.log((35 - 19.5) / (35 - 20.5)) + np.log((20.5 - 5) / (19.5 - 5)))
    assert len(burns_s) > 10
    assert np.diff(burns_s[1:]) == pytest.approx(period_s, abs=4)
    assert np.abs(signals["temperature"][1800:] - 20).max() == pytest.approx(0.5, abs=0.005)


def test_a_graph_file_may_stand_in_place_of_the_recording(cli):
    done = cli("run", EXAMPLES / "pendulum.yaml", "--duration", 1, "--interpret", "--check-step")
    assert (done.code, "angle at half the step" in done.out) == (0, True)


def test_the_own_block_gives_the_highest_faded_sample(cli):
    signals = run(cli, "peak_hold", 5, "--blocks", EXAMPLES / "peak_hold.py")
    time_s = np.arange(500) / 100
    faded = np.abs(np.sin(2 * np.pi * time_s)) * np.exp(-(time_s[:, None] - time_s) / 0.5)
    np.testing.assert_allclose(signals["envelope"], np.tril(faded).max(axis=1), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("page", "example"), [("own-blocks.md", "peak_hold.py"), ("tutorial.md", "pid_loop.yaml")])
def test_the_docs_show_the_examples_as_they_are(page, example):
    assert (EXAMPLES / example).read_text() in (ROOT / "docs" / page).read_text()
