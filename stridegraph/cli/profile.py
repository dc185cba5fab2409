"""stridegraph profile"""

import json
from pathlib import Path
from typing import Annotated

import typer

from stridegraph.api.profiling import ProfileJob
from stridegraph.api.progress import print_warnings
from stridegraph.cli.options import JsonOption, RecordingArgument, blocks_may_print, without
from stridegraph.cli.profile_table import profile_text
from stridegraph.cli.target_table import target_text
from stridegraph.errors import InputError
from stridegraph.files import write_atomically
from stridegraph.runtime.profile_files import compared, load_profile, trace_of


def profile(
    job: Annotated[ProfileJob, without("smooth", "check_step")],
    recording: RecordingArgument = None,
    as_json: JsonOption = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the profile as JSON.")] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a trace for Perfetto or speedscope.")
    ] = None,
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare with a saved profile, and exit with 1 if slower.")
    ] = None,
    tolerance: Annotated[float, typer.Option(min=0, help="The share by which a tick may be slower.")] = 0.25,
) -> None:
    """Show where a tick goes: in the graph, and with --realtime or --device in the whole loop.

    With no recording, a walking graph gets the simulated walk.
    """

    if job.target and (trace or baseline):
        raise InputError("--trace and --baseline are for times on this computer, so they cannot go with --target")
    saved = load_profile(baseline) if baseline else None
    for target in filter(None, (save, trace)):
        sources = [recording, job.graph.graph, *job.graph.blocks, baseline if target is trace else None]
        if any(source and Path(source).resolve() == target.resolve() for source in sources):
            raise InputError(f"{target} is an input of this run; choose another name")
    with blocks_may_print():
        result = job.perform(recording)
    if save:
        write_atomically(save, json.dumps(result, indent=1))
    if trace:
        write_atomically(trace, json.dumps(trace_of(result)))
    if saved:
        result["baseline"] = compared(result, saved, tolerance)
    print_warnings(result["warnings"])
    print(json.dumps(result, indent=1) if as_json else (target_text if job.target else profile_text)(result))
    if saved and result["baseline"]["regression"]:
        raise typer.Exit(1)
