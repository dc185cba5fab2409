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
    from stridegraph.navigation.sensors import is_walk
    from stridegraph.navigation.simulator import simulate_walk
    from stridegraph.recordings import read_recording, write_plain_csv
    from stridegraph.runs.result_files import writing_to
    from stridegraph.runs.tables import Table, write_table

    walk, choice = simulate_walk(seed), GraphChoice(graph, gnss=gnss)
    if graph is not None and not is_walk(choice.load(walk.recording)[0]):
        raise InputError(f"the demo needs a graph with a track table, and {graph} has none")
    with writing_to(out):
        write_plain_csv(walk.recording, out / _RECORDING)
        write_table(walk.truth, out / _TRUTH)

    def compare(outcome: Outcome) -> Table:
        outcome.summary["truth"] = walk.errors(outcome.tables["track"])
        return walk.truth

    # Read back from the file, so that `stridegraph run` on it gives the very same track.
    job = Job(choice, out)
    job.show(job.run(read_recording(out / _RECORDING), out / _RECORDING, compare), as_json)
