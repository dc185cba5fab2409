"""What the studio's server spends on one move of a slider."""

import itertools
import json
from collections.abc import Iterator

from benchmarks.common import TEN_MINUTE_WALK, Figure, best_seconds
from stridegraph.studio.server.run_routes import results
from stridegraph.studio.server.runs import Order, Runs
from stridegraph.studio.server.workspace import Workspace

NEEDS_DATA = True
BAR_S = 0.4  # Of half a second, the rest is the browser's.


def slider(runs: Runs, graph: str) -> Figure:
    text = runs.workspace.graph_path(graph).read_text(encoding="utf-8")
    scales = itertools.count(1.0, 0.01)

    def move() -> str:
        order = Order(text, graph, recording=TEN_MINUTE_WALK.name, settings={"step_scale": next(scales)})
        return json.dumps(results(runs, order))

    detail = f"a reply of {len(move()) / 1000:.0f} kB"
    return Figure(f"slider on `{graph}`, 10-minute walk, server seconds", best_seconds({"": move})[""], BAR_S, detail)


def measure() -> Iterator[Figure]:
    runs = Runs(Workspace(TEN_MINUTE_WALK.parent))
    for graph in ("auto", "paper"):
        yield slider(runs, graph)
