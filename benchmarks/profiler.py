"""The profiler's figure for a block, against what the block adds to the ordinary loop."""

import math
from collections.abc import Iterator

from benchmarks.common import Figure, best_seconds
from stridegraph import Runner, build_graph
from stridegraph.blocks import Block, Output, Parameter, State
from stridegraph.runtime.profiler import Profiler

TICKS = 50_000


class Burn(Block):
    """Square roots that each wait for the last, across ticks too, so that nothing can hide their cost."""

    rounds: int = Parameter(1)
    value: float = State()
    out: float = Output()

    def tick(self) -> None:
        for _ in range(self.rounds):
            self.value = math.sqrt(self.value + 2.0)
        self.out = self.value


def measure() -> Iterator[Figure]:
    alone = Runner(build_graph({"blocks": {"burn": {"type": "burn", "params": {"rounds": 1000}}}}, blocks=[Burn]))
    root_ns = best_seconds({"run": lambda: alone.run(ticks=2000)})["run"] / 2000 / 1000 * 1e9
    sizes = {"small": 3, "large": 60}
    blocks = {name: {"type": "burn", "params": {"rounds": rounds}} for name, rounds in sizes.items()}
    profiler = Profiler(build_graph({"blocks": blocks}, blocks=[Burn]))
    profiler.run({}, TICKS)
    profile = profiler.summary()
    for name, rounds in sizes.items():
        found_ns, known_ns = profile["blocks"][name]["alone_ns"], rounds * root_ns
        detail = f"{found_ns:.1f} for {known_ns:.1f} ns; a stamp costs {profile['method']['stamp_ns']:.0f} ns"
        yield Figure(
            f"profiler's relative error on a {name} block of known cost", abs(found_ns / known_ns - 1), 0.25, detail
        )
