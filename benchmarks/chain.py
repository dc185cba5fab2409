"""A sine, ten stages and a recorder, block for block in each engine, and as one hand-written numba loop.

A stage is a sum, a gain and a delay: y[k] = GAIN * (x[k] + y[k - 1]). Models are built before the clock starts. What a
peer spends on starting a run is measured with a run of two ticks, and taken off its time.
"""

import contextlib
import io
import math
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial

import numba
import numpy as np

from benchmarks.common import Figure, best_seconds
from stridegraph import Runner, build_graph

STAGES, GAIN, FREQUENCY_HZ, RATE_HZ = 10, 0.5, 1.0, 100.0
TICKS, FEW_TICKS = 200_000, 2
Simulation = Callable[[int], np.ndarray]
"""Runs that many ticks from the start, and returns what was recorded."""


def in_stridegraph() -> Runner:
    blocks, signal = {"wave": {"type": "sine", "params": {"frequency_hz": FREQUENCY_HZ}}}, "wave"
    for stage in range(STAGES):
        blocks[f"delay_{stage}"] = {"type": "delay", "in": f"gain_{stage}"}
        blocks[f"sum_{stage}"] = {"type": "sum", "in": {"terms": [signal, f"delay_{stage}"]}}
        blocks[f"gain_{stage}"] = {"type": "gain", "in": f"sum_{stage}", "params": {"gain": GAIN}}
        signal = f"gain_{stage}"
    return Runner(build_graph({"format": 1, "rate_hz": RATE_HZ, "blocks": blocks, "outputs": {"out": signal}}))


def recorded_by(runner: Runner, ticks: int) -> np.ndarray:
    runner.reset()
    return runner.run(ticks=ticks).signals["out"]


@numba.njit(error_model="numpy")
def _loop(ticks: int, gains: np.ndarray, frequency_hz: float, rate_hz: float) -> np.ndarray:
    recorded, delayed = np.empty(ticks), np.zeros(STAGES)
    for tick in range(ticks):
        signal = math.sin(math.tau * frequency_hz * (tick / rate_hz))
        for stage in range(STAGES):
            signal = delayed[stage] = gains[stage] * (signal + delayed[stage])
        recorded[tick] = signal
    return recorded


def by_hand() -> Simulation:
    return partial(_loop, gains=np.full(STAGES, GAIN), frequency_hz=FREQUENCY_HZ, rate_hz=RATE_HZ)


def in_csp() -> Simulation:
    """Only csp's own C++ nodes, so no Python runs in a tick."""
    import csp

    period = timedelta(seconds=1 / RATE_HZ)

    def graph() -> None:
        clock = csp.timer(period)
        tick = csp.cast_int_to_float(csp.count(clock)) - csp.const(1.0)
        signal = csp.sin(tick * csp.const(math.tau * FREQUENCY_HZ / RATE_HZ))
        for _ in range(STAGES):
            feedback = csp.feedback(float)
            delayed = csp.sample(clock, csp.merge(feedback.out(), csp.const(0.0)))
            signal = (signal + delayed) * csp.const(GAIN)
            feedback.bind(signal)
        csp.add_graph_output("out", signal)

    def simulate(ticks: int) -> np.ndarray:
        _, values = csp.run(graph, starttime=datetime(2020, 1, 1), endtime=ticks * period, output_numpy=True)["out"]
        return values

    return simulate


def in_bdsim() -> Simulation:
    import bdsim

    with contextlib.redirect_stdout(io.StringIO()):
        simulator = bdsim.BDSim(
            banner=False, toolboxes=False, sysargs=False, graphics=False, progress=False, quiet=True
        )
        diagram = simulator.blockdiagram()
        clock, signal = diagram.clock(RATE_HZ, "Hz"), diagram.WAVEFORM("sine", freq=FREQUENCY_HZ)
        for _ in range(STAGES):
            delay, total, gain = diagram.ZOH(clock), diagram.SUM("++"), diagram.GAIN(GAIN)
            diagram.connect(signal, total[0])
            diagram.connect(delay, total[1])
            diagram.connect(total, gain)
            diagram.connect(gain, delay)
            signal = gain
        diagram.compile(verbose=False)

    def simulate(ticks: int) -> np.ndarray:
        result = simulator.run(diagram, T=(ticks - 1) / RATE_HZ, dt=1 / RATE_HZ, watch=[signal])
        return np.ravel(result.y)

    return simulate


def in_pathsim() -> Simulation:
    import pathsim
    from pathsim.blocks import Adder, Amplifier, Delay, Scope, Source

    signal, scope = Source(lambda time_s: math.sin(math.tau * FREQUENCY_HZ * time_s)), Scope()
    blocks, connections = [signal, scope], []
    for _ in range(STAGES):
        delay, total, gain = Delay(1 / RATE_HZ), Adder(), Amplifier(GAIN)
        blocks += [delay, total, gain]
        wires = [(signal, total[0]), (delay, total[1]), (total, gain), (gain, delay)]
        connections += [pathsim.Connection(*wire) for wire in wires]
        signal = gain
    connections.append(pathsim.Connection(signal, scope))
    simulation = pathsim.Simulation(blocks, connections, dt=1 / RATE_HZ, log=False)

    def simulate(ticks: int) -> np.ndarray:
        simulation.run((ticks - 1.5) / RATE_HZ, reset=True, adaptive=False)
        return scope.read()[1][0]

    return simulate


def against_peer(
    work: str, name: str, peer: Simulation, ticks: int, bar: float, ours: Runner, tolerance: float = 1e-9
) -> Figure:
    np.testing.assert_allclose(peer(ticks), recorded_by(ours, ticks), atol=tolerance, err_msg=name)
    works = {"peer": partial(peer, ticks), "start": partial(peer, FEW_TICKS)}
    seconds = best_seconds({"reset": ours.reset, "ours": partial(ours.run, ticks=TICKS), **works}, rounds=5)
    ours_ns, peer_ns = seconds["ours"] / TICKS * 1e9, (seconds["peer"] - seconds["start"]) / (ticks - FEW_TICKS) * 1e9
    detail = f"{ours_ns:.1f} and {peer_ns:,.0f} ns a tick"
    return Figure(f"{work}, times faster than {name}", peer_ns / ours_ns, bar, detail, at_least=True)


def against_loop(work: str, loop: Simulation, bar: float, ours: Runner, tolerance: float = 0.0) -> Figure:
    np.testing.assert_allclose(loop(TICKS), recorded_by(ours, TICKS), rtol=0, atol=tolerance)
    works = {"reset": ours.reset, "ours": partial(ours.run, ticks=TICKS), "loop": partial(loop, TICKS)}
    seconds = best_seconds(works, rounds=25)
    ours_ns, loop_ns = (seconds[key] / TICKS * 1e9 for key in ("ours", "loop"))
    detail = f"{ours_ns:.1f} and {loop_ns:.1f} ns a tick"
    return Figure(f"{work} over a hand-written numba loop", ours_ns / loop_ns, bar, detail)


def measure() -> Iterator[Figure]:
    ours = in_stridegraph()
    yield against_loop("Ten stages", by_hand(), 1.3, ours)
    yield against_peer("Ten stages", "csp", in_csp(), 20_000, 50, ours)
    yield against_peer("Ten stages", "bdsim", in_bdsim(), 500, 1500, ours)
    yield against_peer("Ten stages", "PathSim", in_pathsim(), 1000, 1500, ours)
