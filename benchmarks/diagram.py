"""The time to draw the default graph, and how that grows with a graph's size."""

import random
from collections.abc import Iterator

from benchmarks.common import Figure, best_seconds
from stridegraph import build_graph, load_graph
from stridegraph.views.diagram import graph_svg

LARGE = 500


def measure() -> Iterator[Figure]:
    chance = random.Random(0)
    blocks = {"b0": {"type": "constant"}} | {
        f"b{number}": {"type": "sum", "in": [f"b{number - 1}", f"b{chance.randrange(number)}"]}
        for number in range(1, LARGE)
    }
    auto, large = load_graph("auto"), build_graph({"blocks": blocks})
    seconds = best_seconds({"auto": lambda: graph_svg(auto), "large": lambda: graph_svg(large)}, rounds=3)
    yield Figure("drawing auto, ms", 1000 * seconds["auto"], 100)
    ratio = seconds["large"] / seconds["auto"]
    yield Figure(f"drawing {LARGE} tangled blocks / drawing auto", ratio, 40, f"{seconds['large']:.2f} s")
