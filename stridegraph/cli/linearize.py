"""stridegraph linearize"""

from dataclasses import replace
from typing import Annotated

from stridegraph.api.linearizing import MODEL, PAGE, LinearJob
from stridegraph.api.progress import print_warnings
from stridegraph.cli.console import print_rows
from stridegraph.cli.options import GraphArgument, JsonOption, blocks_may_print, without
from stridegraph.runs.result_files import summary_json
from stridegraph.views.linear_page import model_rows


def linearize(graph: GraphArgument, job: Annotated[LinearJob, without("graph")], as_json: JsonOption = False) -> None:
    """Find a graph's linear model, with its Bode and step plots and its margins."""
    with blocks_may_print():
        model = replace(job, graph=replace(job.graph, graph=graph)).perform()
    print_warnings(model.warnings)
    if as_json:
        print(summary_json(model.summary), end="")
        return
    files = [("Matrices", f"{job.out}/{MODEL}"), *([("Open", f"{job.out}/{PAGE}")] if job.report else [])]
    print_rows(f"graph {model.graph}, linearized", [*model_rows(model), *files])
