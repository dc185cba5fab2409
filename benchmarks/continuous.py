"""Van der Pol's oscillator under RK4 at one step, in each engine and as a hand-written numba loop.

bdsim has no fixed-step method, so it runs scipy's RK45 with tolerances so wide that every step is the longest allowed.
"""

import contextlib
import io
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np

from benchmarks.chain import Simulation, against_loop, against_peer
from benchmarks.common import Figure
from stridegraph import Runner, build_graph

MU, START, RATE_HZ = 1.0, 2.0, 100.0


def in_stridegraph() -> Runner:
    blocks = {
        "x": {"type": "integrator", "in": "v", "params": {"initial": START}},
        "v": {"type": "integrator", "in": "a"},
        "a": {"type": "expression", "in": ["x", "v"], "params": {"mu": MU}, "expression": "mu * (1 - x * x) * v - x"},
    }
    return Runner(build_graph({"rate_hz": RATE_HZ, "solver": "rk4", "blocks": blocks, "outputs": {"out": "x"}}))


@numba.njit(error_model="numpy")
def _loop(ticks: int, mu: float, step_s: float) -> np.ndarray:
    def rates(x: float, v: float) -> tuple[float, float]:
        return v, mu * (1 - x * x) * v - x

    recorded, x, v = np.empty(ticks), START, 0.0
    for tick in range(ticks):
        recorded[tick] = x
        x1, v1 = rates(x, v)
        x2, v2 = rates(x + step_s / 2 * x1, v + step_s / 2 * v1)
        x3, v3 = rates(x + step_s / 2 * x2, v + step_s / 2 * v2)
        x4, v4 = rates(x + step_s * x3, v + step_s * v3)
        x += step_s / 6 * (x1 + 2 * x2 + 2 * x3 + x4)
        v += step_s / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
    return recorded


def in_pathsim() -> Simulation:
    from pathsim import Connection, Simulation
    from pathsim.blocks import Function, Integrator, Scope
    from pathsim.solvers import RK4

    x, v, a, scope = Integrator(START), Integrator(0.0), Function(lambda x, v: MU * (1 - x * x) * v - x), Scope()
    wires = [Connection(x, a[0], scope), Connection(v, a[1], x), Connection(a, v)]
    simulation = Simulation([x, v, a, scope], wires, dt=1 / RATE_HZ, Solver=RK4, log=False)

    def simulate(ticks: int) -> np.ndarray:
        simulation.run((ticks - 1.5) / RATE_HZ, reset=True, adaptive=False)
        return scope.read()[1][0]

    return simulate


def in_bdsim() -> Simulation:
    import bdsim

    with contextlib.redirect_stdout(io.StringIO()):
        simulator = bdsim.BDSim(
            banner=False, toolboxes=False, sysargs=False, graphics=False, progress=False, quiet=True
        )
        diagram = simulator.blockdiagram()
        x, v = diagram.INTEGRATOR(x0=START), diagram.INTEGRATOR(x0=0.0)
        a = diagram.FUNCTION(lambda x, v: MU * (1 - x * x) * v - x, nin=2)
        diagram.connect(x, a[0])
        diagram.connect(v, a[1], x)
        diagram.connect(a, v)
        diagram.compile(verbose=False)

    def simulate(ticks: int) -> np.ndarray:
        steps = {"max_step": 1 / RATE_HZ, "first_step": 1 / RATE_HZ, "rtol": 1.0, "atol": 1.0}
        result = simulator.run(diagram, T=(ticks - 1) / RATE_HZ, dt=1 / RATE_HZ, solver_args=steps, watch=[x])
        return np.interp(np.arange(ticks) / RATE_HZ, result.t, np.ravel(result.y))

    return simulate


def measure() -> Iterator[Figure]:
    ours, loop = in_stridegraph(), partial(_loop, mu=MU, step_s=1 / RATE_HZ)
    yield against_loop("Van der Pol", loop, 1.5, ours, tolerance=1e-9)
    yield against_peer("Van der Pol", "PathSim", in_pathsim(), 1000, 500, ours)
    yield against_peer("Van der Pol", "bdsim", in_bdsim(), 500, 500, ours, tolerance=1e-6)
