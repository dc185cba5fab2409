"""stridegraph demo"""

from typing import Annotated

import typer

from stridegraph.cli import options

_RECORDING, _TRUTH = "demo_walk.csv", "demo_truth.csv"


def demo(
    out: options.OutOption = options.DEFAULT_OUT,
    as_json: options.JsonOption = False,
    graph: options.GraphOption = None,
    gnss: options.GnssOption = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another number gives other sensor errors.")] = 0,
) -> None:
    """Simulate a walk, track it, and compare with the truth."""
    from stridegraph.cli.job import Job
    from stridegraph.cli.loading import GraphChoice
    from stridegraph.errors import InputError
    from stridegraph.navigation import Outcome
    from stridegraph.navigation.outputs import writing_to
    from stridegraph.navigation.simulator import simulate_walk
    from stridegraph.navigation.tables import Table, write_table
    from stridegraph.recordings import read_recording, write_plain_csv

    walk = simulate_walk(seed)
    with writing_to(out):
        write_plain_csv(walk.recording, out / _RECORDING)
        write_table(walk.truth, out / _TRUTH)

    def compare(outcome: Outcome) -> Table:
        if outcome.track is None:
            raise InputError(f"the demo needs a graph with a track table, and '{outcome.summary['graph']}' has none")
        outcome.summary["truth"] = walk.errors(outcome.track)
        return walk.truth

    # Read back from the file, so that `stridegraph run` on it gives the very same track.
    job = Job(GraphChoice(graph, gnss=gnss), out)
    job.show(job.run(read_recording(out / _RECORDING), out / _RECORDING, compare), as_json)
