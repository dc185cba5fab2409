"""stridegraph export"""

from dataclasses import replace
from typing import Annotated

from stridegraph.api.exporting import ExportJob
from stridegraph.api.progress import print_warnings
from stridegraph.cli.options import GraphArgument, without


def export(graph: GraphArgument, job: Annotated[ExportJob, without("graph")]) -> None:
    """Write a graph as C for a microcontroller, or as an FMU for a simulator."""
    exported = replace(job, graph=replace(job.graph, graph=graph)).perform()
    print_warnings(exported.warnings)
    print(f"Wrote {exported.files[0].parent}: {', '.join(path.name for path in exported.files)}")
