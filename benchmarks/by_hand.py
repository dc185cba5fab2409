"""`paper` against the same kernels, called from one hand-written numba loop.

The baseline is `_walk`, compiled by plain `numba.njit`. It calls each block's own `tick` on a numba record (see
records.py) that starts as a copy of the prepared block. Kernels are inlined, buffer sizes are compile-time constants,
and nothing is allocated or reference counted. It has no scheduler and no NaN watch, lowers only the events that it
reads, and records the track alone. Compiling, reading the walk and resetting the state are outside both timings.
"""

from collections.abc import Iterator

import numba
import numpy as np

from benchmarks.common import Figure, best_seconds
from benchmarks.records import OPTIONS, as_record
from benchmarks.tick_cost import walk_inputs
from stridegraph import Runner, load_graph
from stridegraph.blocks import Block
from stridegraph.graphs import Graph

NEEDS_DATA = True


def _walk(blocks, rate_hz, accs, gyros, mags, fixes, declinations, track):
    """Fill `track` with a row a step, and return the number of steps."""
    field, attitude, earth, upward = blocks.field, blocks.attitude, blocks.earth, blocks.upward
    north, east, down = blocks.lowpass_0, blocks.lowpass_1, blocks.lowpass_2
    activity, pll, gait, backlog = blocks.activity, blocks.pll, blocks.gait, blocks.backlog
    fourier, stride, course, length, walker = blocks.fourier, blocks.stride, blocks.course, blocks.length, blocks.walker
    power, latest, bias = blocks.power, blocks.latest, blocks.bias
    kalman, reckoned, leg = blocks.kalman, blocks.reckoned, blocks.leg
    power.radius_m = np.nan
    steps = 0
    for tick in range(len(accs)):
        time_s = tick / rate_hz
        acc = (accs[tick, 0], accs[tick, 1], accs[tick, 2])
        pll.cycle = gait.step = power.fixes_ended = kalman.updated = False

        # Acceleration in the earth's frame.
        field.mag = (mags[tick, 0], mags[tick, 1], mags[tick, 2])
        field.tick()
        attitude.acc, attitude.mag = acc, field.corrected
        attitude.gyro = (gyros[tick, 0], gyros[tick, 1], gyros[tick, 2])
        attitude.tick()
        earth.acc, earth.attitude = acc, attitude.attitude
        earth.tick()
        north.value, east.value, down.value = earth.acceleration
        north.tick()
        east.tick()
        down.tick()
        upward.value = down.out
        upward.tick()

        # When each step was taken.
        activity.value = upward.out
        activity.tick()
        pll.time_s, pll.signal = time_s, upward.out
        pll.tick()
        gait.time_s, gait.variance = time_s, activity.variance
        gait.cycle, gait.present, gait.amplitude = pll.cycle, pll.present, pll.amplitude
        gait.tick()
        if pll.cycle or gait.step:
            backlog.candidate, backlog.back = pll.cycle, gait.held
            backlog.candidate_time_s, backlog.candidate_period_s = pll.peak_time_s, pll.period_s
            backlog.tick()
        step, step_time_s, period_s = gait.step, backlog.step_time_s, backlog.period_s

        # Which way and how far.
        fourier.time_s, fourier.acceleration = time_s, (north.out, east.out, down.out)
        fourier.step, fourier.step_time_s, fourier.period_s = step, step_time_s, period_s
        fourier.tick()
        length.acc, length.step, length.step_time_s, length.period_s = acc, step, step_time_s, period_s
        length.tick()
        if step:
            stride.angle_rad = fourier.heading_rad
            stride.tick()
            course.magnetic_rad, course.declination_rad = stride.heading_rad, declinations[tick]
            course.tick()
            walker.model_m = length.length_m
            walker.tick()

        # Where that leads.
        fix = fixes[tick]
        power.time_s, power.lat_deg, power.accuracy_m = time_s, fix[0], fix[2]
        power.tick()
        latest.time_s, latest.listening = time_s, power.listening > 0
        latest.gnss = (fix[0], fix[1], fix[2], fix[3], fix[4], fix[5], fix[6])
        latest.tick()
        if step or power.fixes_ended:
            bias.step, bias.apply, bias.fix = step, power.fixes_ended, latest.fix
            bias.length_m, bias.heading_rad = walker.length_m, course.heading_rad
            bias.step_time_s, bias.period_s = step_time_s, period_s
            bias.tick()
        if step:
            kalman.length_m, kalman.heading_rad = bias.corrected_length_m, bias.corrected_heading_rad
            kalman.step_time_s, kalman.period_s, kalman.fix = step_time_s, period_s, latest.fix
            kalman.tick()
            reckoned.length_m, reckoned.heading_rad = walker.length_m, course.heading_rad
            reckoned.origin = kalman.origin
            reckoned.tick()
            row = track[steps]
            row[0], row[1], row[2] = step_time_s, kalman.north_m, kalman.east_m
            row[3], row[4] = bias.corrected_heading_rad, bias.corrected_length_m
            row[5], row[6] = kalman.lat_deg, kalman.lon_deg
            row[7], row[8], row[9], row[10] = reckoned.north_m, reckoned.east_m, reckoned.lat_deg, reckoned.lon_deg
            steps += 1
        if kalman.updated or power.fixes_ended:
            leg.time_s, leg.updated, leg.innovation_m = time_s, kalman.updated, kalman.innovation_m
            leg.step_time_s, leg.fix_time_s, leg.fixes_ended = step_time_s, latest.fix[3], power.fixes_ended
            leg.tick()
    return steps


def _blocks(graph: Graph) -> dict[str, Block]:
    """Each prepared block by the last part of its name, numbered where there is a copy for each element."""
    return {
        name.rpartition(".")[2] + (f"_{number}" if len(node.copies) > 1 else ""): block
        for name, node in graph.nodes.items()
        for number, block in enumerate(node.copies)
    }


def measure() -> Iterator[Figure]:
    runner = Runner(load_graph("paper"))
    inputs = walk_inputs(runner)
    ticks = len(inputs["acc"])
    # The place is not needed for timing; any declination shows that it is wired.
    inputs["declination"] = np.full(ticks, 0.1)
    expected = np.column_stack(list(runner.run(inputs).tables["track"].values()))

    initial, record_type = as_record(_blocks(runner.graph))
    memory, track = initial.copy(), np.empty((ticks, expected.shape[1]))
    sensors = (np.ascontiguousarray(inputs[name]) for name in ("acc", "gyro", "mag", "gnss", "declination"))
    arguments = (float(runner.graph.rate_hz), *sensors, track)
    walk = numba.njit(**OPTIONS)(_walk).compile((record_type, *map(numba.typeof, arguments)))
    steps = walk(memory[0], *arguments)
    assert steps > 500
    np.testing.assert_array_equal(track[:steps], expected)

    works = {
        "reset ours": runner.reset,
        "ours": lambda: runner.run(inputs),
        "reset loop": lambda: np.copyto(memory, initial),
        "loop": lambda: walk(memory[0], *arguments),
    }
    seconds = best_seconds(works, rounds=25)
    ours_ns, loop_ns = (seconds[key] / ticks * 1e9 for key in ("ours", "loop"))
    detail = f"{ours_ns:.0f} and {loop_ns:.0f} ns a tick"
    yield Figure("`paper` over a hand-written numba loop", ours_ns / loop_ns, 1.3, detail)
