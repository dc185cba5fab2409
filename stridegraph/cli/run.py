"""stridegraph run and stridegraph demo"""

from dataclasses import replace
from typing import Annotated

from typer import Option

from stridegraph.api.job import Job
from stridegraph.api.loading import load, replay_of
from stridegraph.cli.console import conclude, figures_even_unsaved
from stridegraph.cli.options import DEFAULT_OUT, JsonOption, RecordingArgument, blocks_may_print, only
from stridegraph.cli.terminal import typed_settings
from stridegraph.errors import InputError
from stridegraph.graphs.library_index import names_file
from stridegraph.recordings import write_plain_csv
from stridegraph.runs.extension import is_walk
from stridegraph.runs.result_files import writing_to
from stridegraph.runs.tables import write_table


def run(job: Job, recording: RecordingArgument = None, as_json: JsonOption = False) -> None:
    """Run a graph on a recording and write the results."""
    if recording and job.graph.graph is None and names_file(recording.name):
        job, recording = replace(job, graph=replace(job.graph, graph=str(recording))), None
    if recording is None and job.graph.graph is None and not job.run.resume:
        raise InputError("give a recording, as in `stridegraph run walk.zip`, or try `stridegraph demo`")
    with figures_even_unsaved(job, as_json), blocks_may_print():
        outcome = job.perform(replay_of(recording, job.reading), steer=typed_settings)
    conclude(job, outcome, as_json)


def demo(
    job: Annotated[Job, only("out", "graph", "gnss")],
    as_json: JsonOption = False,
    seed: Annotated[int, Option(min=0, metavar="N", help="Another number gives other sensor errors.")] = 0,
) -> None:
    """Simulate a walk, track it, and compare with the truth."""
    from stridegraph.navigation.simulator import Comparison, simulate_walk

    walk, out = simulate_walk(seed), job.output.out or DEFAULT_OUT
    if job.graph.graph is not None and not is_walk(load(job.graph, job.walk, walk.recording).graph):
        raise InputError(f"the demo needs a graph with a track table, and {job.graph.graph} has none")
    with writing_to(out):
        write_plain_csv(walk.recording, out / "demo_walk.csv")
        write_table(walk.truth, out / "demo_truth.csv")
    # Read back from the file, so that `stridegraph run` on it gives the very same track.
    source = replay_of(out / "demo_walk.csv", job.reading)
    conclude(job, job.perform(source, extensions=[Comparison(walk)]), as_json)
