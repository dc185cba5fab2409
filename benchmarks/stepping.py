"""One tick through `Runner.step`, against a bare call of the compiled loop."""

from collections.abc import Iterator

from benchmarks.common import Figure, best_seconds
from stridegraph import Graph, Runner, build_graph, load_graph

TICKS = 20_000
FEEDBACK = {
    "inputs": ["x"],
    "blocks": {"total": {"type": "sum", "in": ["x", "old"]}, "old": {"type": "delay", "in": "total"}},
    "outputs": ["total"],
}


def against_a_bare_call(label: str, graph: Graph, call: str) -> Figure:
    runner = Runner(graph)
    names = {"step": runner.step, "acc": (0.1, 0.2, 9.8), "gyro": (0.01, 0.02, 0.03), "mag": (20.0, 5.0, -40.0)}
    exec(f"def through_the_api():\n for _ in range({TICKS}): {call}", names)
    names["through_the_api"]()
    run, address = runner._scheduler._loop.run, runner._scheduler.memory.address

    def bare() -> None:
        for tick in range(runner.tick, runner.tick + TICKS):
            run(address, tick, tick + 1)
        runner.skip(TICKS)

    seconds = best_seconds({"api": names["through_the_api"], "bare": bare}, rounds=15)
    detail = f"{seconds['api'] / TICKS * 1e9:.0f} and {seconds['bare'] / TICKS * 1e9:.0f} ns"
    return Figure(f"`step` on {label} over a bare call", seconds["api"] / seconds["bare"], 2, detail)


def measure() -> Iterator[Figure]:
    yield against_a_bare_call("two blocks", build_graph(FEEDBACK), "step(x=1.0)")
    yield against_a_bare_call("`paper`", load_graph("paper"), "step(acc=acc, gyro=gyro, mag=mag)")
