"""stridegraph profile and stridegraph source"""

from pathlib import Path
from typing import Annotated

import typer

from stridegraph.cli import options


def profile(
    recording: options.RecordingArgument = None,
    graph: options.GraphOption = None,
    as_json: options.JsonOption = False,
    settings: options.SetOption = None,
    duration_s: options.DurationOption = None,
    blocks: options.BlocksOption = None,
    gnss: options.GnssOption = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the profile as JSON.")] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a trace for Perfetto or speedscope.")
    ] = None,
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare with a saved profile, and exit with 1 if slower.")
    ] = None,
    tolerance: Annotated[float, typer.Option(min=0, help="The share by which a tick may be slower.")] = 0.25,
) -> None:
    """Show where a tick goes in the compiled loop. With no recording, a walking graph gets the simulated walk."""
    import contextlib
    import json
    import sys

    from stridegraph.cli.console import compile_progress, print_warnings
    from stridegraph.cli.loading import GraphChoice
    from stridegraph.cli.profile_table import profile_text
    from stridegraph.errors import InputError
    from stridegraph.files import write_atomically
    from stridegraph.runs.profiling import profile_run
    from stridegraph.runtime.profile_files import compared, load_profile, trace_of

    saved = load_profile(baseline) if baseline else None
    choice = GraphChoice(graph, settings or (), blocks or (), gnss=gnss)
    for target in filter(None, (save, trace)):
        sources = [recording, Path(graph) if graph else None, *choice.blocks, baseline if target is trace else None]
        if any(source and source.resolve() == target.resolve() for source in sources):
            raise InputError(f"{target} is an input of this run; choose another name")
    with contextlib.redirect_stdout(sys.stderr), compile_progress(graph or "the graph") as progress:
        result = profile_run(recording, choice.load, duration_s, progress)
    if save:
        write_atomically(save, json.dumps(result, indent=1))
    if trace:
        write_atomically(trace, json.dumps(trace_of(result)))
    if saved:
        result["baseline"] = compared(result, saved, tolerance)
    print_warnings(result["warnings"])
    print(json.dumps(result, indent=1) if as_json else profile_text(result))
    if saved and result["baseline"]["regression"]:
        raise typer.Exit(1)


def source(
    graph: Annotated[str | None, typer.Argument(metavar="[GRAPH]", help="A shipped graph or a graph file.")] = None,
    settings: options.SetOption = None,
    blocks: options.BlocksOption = None,
) -> None:
    """Print the generated source of a graph's charts, expressions and loop."""
    from stridegraph.cli.loading import GraphChoice
    from stridegraph.runtime.plan import Plan
    from stridegraph.runtime.source import loop_source

    loaded, _ = GraphChoice(graph, settings or (), blocks or ()).load()
    for name, node in loaded.nodes.items():
        if generated := node.kind.generated_kernel():
            print(f"# ---- The kernel of {name} ----\n\n{generated[1]().strip()}\n\n")
    print(
        f"# ---- The loop. `g` is the memory, and `g.NAME` one block in it. ----\n\n{loop_source(loaded, Plan(loaded))}"
    )
