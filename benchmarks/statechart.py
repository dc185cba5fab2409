"""A nested statechart, compiled, against the same chart written directly for `transitions`.

The peer is a plain `HierarchicalMachine` with Python guards and actions, and gets one `tick` event for each sample.
Both record the active state in every tick and the count of strides, and these must be equal.
"""

from collections.abc import Iterator

import numpy as np
from transitions.extensions import HierarchicalMachine

from benchmarks.common import Figure, best_seconds
from stridegraph import Runner, build_graph

TICKS, PEER_TICKS = 200_000, 5_000
LEAVES = ["still", "moving_walking_stance", "moving_walking_swing", "moving_running"]
CHART = {
    "variables": {"strides": 0},
    "states": [
        "still",
        {
            "name": "moving",
            "states": [
                {"name": "walking", "states": ["stance", {"name": "swing", "entry": "strides += 1"}]},
                "running",
            ],
        },
    ],
    "transitions": [
        {"source": "still", "dest": "moving", "when": "speed > 0.5"},
        {"source": "moving", "dest": "still", "when": "speed < 0.3"},
        {"source": "walking", "dest": "running", "when": "speed > 2.5"},
        {"source": "running", "dest": "walking", "when": "speed < 2.2"},
        {"source": "stance", "dest": "swing", "when": "lift > 0.4"},
        {"source": "swing", "dest": "stance", "when": "lift < -0.4"},
    ],
}


class Walker:
    """The same chart, as the model of a `transitions` machine."""

    def __init__(self) -> None:
        self.speed = self.lift = 0.0
        self.strides = 0
        swing = {"name": "swing", "on_enter": self.count_stride}
        walking = {"name": "walking", "initial": "stance", "children": ["stance", swing]}
        states = ["still", {"name": "moving", "initial": "walking", "children": [walking, "running"]}]
        transitions = [
            ["tick", "still", "moving", lambda: self.speed > 0.5],
            ["tick", "moving", "still", lambda: self.speed < 0.3],
            ["tick", "moving_walking", "moving_running", lambda: self.speed > 2.5],
            ["tick", "moving_running", "moving_walking", lambda: self.speed < 2.2],
            ["tick", "moving_walking_stance", "moving_walking_swing", lambda: self.lift > 0.4],
            ["tick", "moving_walking_swing", "moving_walking_stance", lambda: self.lift < -0.4],
        ]
        self.machine = HierarchicalMachine(self, states, "still", transitions, auto_transitions=False)

    def count_stride(self) -> None:
        self.strides += 1

    def reset(self) -> None:
        self.machine.set_state("still")
        self.strides = 0

    def run(self, samples: list[list[float]]) -> list[tuple[str, int]]:
        rows = []
        for speed, lift in samples:
            self.speed, self.lift = speed, lift
            self.tick()
            rows.append((self.state, self.strides))
        return rows


def measure() -> Iterator[Figure]:
    time_s, noise = np.arange(TICKS) / 100, np.random.default_rng(0).normal(0, 0.05, (2, TICKS))
    inputs = {"speed": 1.5 - 1.5 * np.cos(0.6 * time_s) + noise[0], "lift": np.sin(12 * time_s) + noise[1]}
    samples = np.column_stack(list(inputs.values()))[:PEER_TICKS].tolist()
    gait = {"type": "statechart", "in": {name: name for name in inputs}, "chart": CHART}
    outputs = {"state": "gait.state", "strides": "gait.strides"}
    runner = Runner(build_graph({"format": 1, "inputs": list(inputs), "blocks": {"gait": gait}, "outputs": outputs}))
    walker = Walker()

    signals, rows = runner.run(inputs, PEER_TICKS).signals, walker.run(samples)
    assert {state for state, _ in rows} == set(LEAVES)
    np.testing.assert_array_equal(signals["state"], [LEAVES.index(state) for state, _ in rows])
    np.testing.assert_array_equal(signals["strides"], [strides for _, strides in rows])

    works = {
        "reset ours": runner.reset,
        "ours": lambda: runner.run(inputs),
        "reset peer": walker.reset,
        "peer": lambda: walker.run(samples),
    }
    seconds = best_seconds(works)
    ours_ns, peer_ns = seconds["ours"] / TICKS * 1e9, seconds["peer"] / PEER_TICKS * 1e9
    detail = f"{ours_ns:.1f} and {peer_ns:,.0f} ns a tick"
    yield Figure("A nested statechart, times faster than transitions", peer_ns / ours_ns, 200, detail, at_least=True)
