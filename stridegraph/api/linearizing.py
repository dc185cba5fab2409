"""One linearization with all its options, from the graph's file to the results' files."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from stridegraph.api.loading import load
from stridegraph.api.options import GraphOptions
from stridegraph.options import Options, option, switch
from stridegraph.runs.linear.linearizing import LinearOptions, linearized
from stridegraph.runs.linear.model import LinearModel
from stridegraph.runs.result_files import ResultFolder, summary_json
from stridegraph.runtime import Snapshot

MODEL, PAGE = "linear.json", "linear.html"


@dataclass(frozen=True)
class LinearJob(Options):
    graph: GraphOptions = field(default_factory=GraphOptions)
    linear: LinearOptions = field(default_factory=LinearOptions)
    out: Path | None = option("--out", Path, "DIR", "The folder for the results. The command's default is `out`.")
    report: bool = switch("--no-report", f"Do not write {PAGE}.", default=True)

    def perform(self) -> LinearModel:
        resume = Snapshot.load(self.linear.resume) if self.linear.resume else None
        graph, warnings = load(self.graph, resume=resume)
        read = [path for path in (*graph.files, *graph.blocks, self.linear.resume) if isinstance(path, Path)]
        with ResultFolder(self.out, [MODEL, PAGE], read) if self.out else contextlib.nullcontext() as folder:
            model = linearized(graph, self.linear, resume)
            model.warnings.extend(warnings)
            if folder and self.out:
                folder.open(MODEL).write(summary_json(model.summary).encode())
                if self.report:
                    from stridegraph.views.linear_page import linear_html

                    folder.open(PAGE).write(linear_html(model, graph.description).encode(errors="replace"))
                elif (self.out / PAGE).exists():
                    model.warnings.append(f"{self.out / PAGE} is not from this run")
        return model
