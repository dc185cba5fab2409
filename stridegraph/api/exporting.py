"""One export with all its options, from the graph's file to the files written."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from stridegraph.api.loading import load
from stridegraph.api.options import GraphOptions
from stridegraph.errors import InputError
from stridegraph.options import Options, option, switch
from stridegraph.runs.result_files import ResultFolder
from stridegraph.runtime.export.files import c_files, is_exported
from stridegraph.runtime.export.fmu import fmu_file


class Exported(NamedTuple):
    files: list[Path]
    warnings: list[str]


@dataclass(frozen=True)
class ExportJob(Options):
    graph: GraphOptions = field(default_factory=GraphOptions)
    to: str | None = option("--to", ("c", "fmu"), "", "C99 with a host program, the default; or a co-simulation FMU.")
    out: Path | None = option("--out", Path, "DIR", "The folder for the files. The default is `out`.")
    float32: bool = switch("--float32", "Use single precision, except for times, counts, latitudes and longitudes.")

    def perform(self) -> Exported:
        (graph, warnings), out = load(self.graph), self.out or Path("out")
        if self.to == "fmu":
            fmu = fmu_file(graph, self.float32)
            files, warnings = {fmu.name: fmu.content}, [*warnings, *fmu.warnings]
        else:
            files = {name: text.encode() for name, text in c_files(graph, self.float32).items()}
        for path in (out / name for name in files):
            if path.is_file() and not is_exported(path):
                raise InputError(f"{path} was not written by an export; choose another folder with --out")
        with ResultFolder(out, list(files), []) as folder:
            for name, content in files.items():
                folder.open(name).write(content)
        return Exported([out / name for name in files], [*warnings, *graph.warnings])
