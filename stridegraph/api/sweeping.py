"""Putting a sweep together, and judging its runs."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from stridegraph.api.loading import Loaded, load, names_a_file, replay_of, walking
from stridegraph.api.options import GraphOptions, SweepOptions, WalkOptions
from stridegraph.api.progress import compile_progress, print_warnings, sweep_progress
from stridegraph.errors import InputError, brief, suggestion
from stridegraph.graphs import Graph
from stridegraph.graphs.library_index import default_graph
from stridegraph.options import Options, option
from stridegraph.recordings import ReadOptions
from stridegraph.runs import coverage
from stridegraph.runs.clock import check_devices
from stridegraph.runs.extension import is_walk
from stridegraph.runs.inputs import input_sizes
from stridegraph.runs.options import fmu_option
from stridegraph.runs.replay import Replay
from stridegraph.runs.result_files import ResultFolder, check_targets
from stridegraph.runs.run import tick_limit
from stridegraph.runs.sweeps import space
from stridegraph.runs.sweeps.job import COVERAGE, JOURNAL, TABLE, Figures, Plan, Run, Scoring, Source
from stridegraph.runs.sweeps.journal import open_journal
from stridegraph.runs.sweeps.results import Results
from stridegraph.runs.tables import Table
from stridegraph.runtime import Runner
from stridegraph.runtime.compiler.build import build
from stridegraph.runtime.fmus.hosting import HostedFmus
from stridegraph.runtime.plan import Plan as LoopPlan

_FORMAT = 1
_MOST_NAMED = 10


@dataclass(repr=False)
class Sweep:
    """What a sweep gave. `summary` is what `sweep --json` prints, and `ranking` lists the settings, best first."""

    summary: dict[str, Any]
    ranking: list[dict[str, Any]]
    results: Results
    inputs: list[Path]
    coverage_page: str = ""
    """The charts that the user wrote, drawn with their coverage over all the runs."""

    @property
    def table(self) -> Table:
        """A row a run, as in sweep.csv."""
        return self.results.table()

    @property
    def verdict(self) -> str:
        """The runs that failed an assertion, in words; empty if none did."""
        failed = self.results.failed_assertions()
        lines = [f"{len(failed):,} of {self.summary['runs']:,} runs failed an assertion:", *failed[:_MOST_NAMED]]
        return "\n  ".join(lines + ["..."] * (len(failed) > _MOST_NAMED)) if failed else ""

    def save(self, folder: str | PathLike[str]) -> None:
        with ResultFolder(Path(folder), [TABLE, COVERAGE], self.inputs) as files:
            if self.coverage_page:
                files.open(COVERAGE).write(self.coverage_page.encode(errors="replace"))
            files.open(TABLE).write(self.results.as_csv().encode(errors="replace"))

    def __repr__(self) -> str:
        return f"<Sweep of {self.summary['graph']}: {self.summary['runs']:,} runs, best {self.summary['best']}>"

    def _repr_html_(self) -> str:
        return self.table._repr_html_()


def _coverage(graph: Graph, runs: Sequence[Figures]) -> tuple[dict[str, Any], str]:
    counted = [each["coverage"] for each in runs if "coverage" in each]
    covered = coverage.described(graph, coverage.total(counted))
    if not (covered and coverage.own_charts(graph)):
        return covered, ""
    from stridegraph.views.chart_coverage import coverage_page

    return covered, coverage_page(graph, covered, len(counted))


@dataclass(frozen=True)
class SweepJob(Options):
    graph: GraphOptions = field(default_factory=GraphOptions)
    sweep: SweepOptions = field(default_factory=SweepOptions)
    walk: WalkOptions = field(default_factory=WalkOptions)
    reading: ReadOptions = field(default_factory=ReadOptions)
    duration_s: float | None = option("--duration", float, "SECONDS", "Stop each run after this long.")
    out: Path | None = option("--out", Path, "DIR", "The folder for the results. The command's default is `out`.")
    fmus: Mapping[str, str] = fmu_option()

    def perform(self, recordings: Sequence[Any]) -> Sweep:
        options, out, sources = self.sweep, self.out, self._sources(recordings)
        if self.walk.smooth:
            raise InputError("a sweep judges the track as it was made, so it has no use for --smooth")
        varied = space.parse_axes(options.vary)
        tried = space.settings_of(varied, len(sources), options.random, options.seed)
        graph, warnings = self._load(sources)
        valid = space.check_settings(graph, varied, tried)
        check_devices(graph, ())
        HostedFmus(graph, self.fmus).close()  # Checks the files, and runs none of their code.
        tick_limit(graph, self.duration_s)
        if not recordings:
            Replay().check(valid, walking(valid), self.duration_s)
        scoring = self._scoring(graph)
        numbers = scoring.number_columns(valid)
        if options.minimize is not None and options.minimize not in numbers:
            raise InputError(
                f"--minimize: there is no figure {brief(options.minimize)}{suggestion(options.minimize, numbers)}"
            )
        truths, error_columns = self._truths(sources, warnings)
        inputs = [path.absolute() for path in (*(each.path for each in sources), *graph.files, options.truth) if path]
        if out:
            check_targets(out, [TABLE, JOURNAL, COVERAGE], inputs)
        file = (self.graph.graph or default_graph()) if names_a_file(self.graph.graph) else None
        plan = Plan.of(file, graph, scoring, self.duration_s, self.fmus)
        grid = [[plan.run(source, setting) for setting in tried] for source in sources]
        with open_journal(out) if out else contextlib.nullcontext() as journal:
            found = dict(journal.finished) if journal else {}
            waiting = [run for runs in grid for run in runs if run.key not in found]
            total = len(sources) * len(tried)
            for run, figures in self._do(plan, valid, waiting, total) if waiting else ():
                found[run.key] = figures
                if journal and ("failure" not in figures or "failed_assertions" in figures):
                    journal.add(run.key, figures)
            rows = [
                [scoring.judged(found[run.key], truth) for run in runs]
                for runs, truth in zip(grid, truths, strict=True)
            ]
            results = Results([each.name for each in sources], tried, rows, [*numbers, *scoring.text_columns(valid)])
            column = options.minimize or [*error_columns, "error_mean_m" if is_walk(graph) else None][0]
            ranking = results.ranking(column) if column else []
            failed, causes = results.failures()
            asserted = len(results.failed_assertions())
            warnings += causes + results.doubts(options.minimize)
            if results.made_no_difference(numbers):
                warnings.append(
                    "every setting gave the same figures: the graph does not use what was varied in this mode"
                )
            summary = {"format": _FORMAT, "graph": graph.name, "runs": total, "failed": failed + asserted}
            summary |= {"failed_assertions": asserted}
            summary |= {"resumed": total - len(waiting), "minimize": column, "best": ranking[0] if ranking else None}
            covered, page = _coverage(valid, [each for runs in rows for each in runs])
            summary |= {"warnings": warnings, "files": [TABLE, JOURNAL, *[COVERAGE] * bool(page)] if out else []}
            done = Sweep(summary | ({"coverage": covered} if covered else {}), ranking, results, inputs, page)
            if out:
                done.save(out)
        if failed == total:
            raise InputError("\n  ".join([f"every run failed{f', as {out / TABLE} lists' if out else ''}:", *causes]))
        return done

    def _sources(self, recordings: Sequence[Any]) -> list[Source]:
        if not recordings:
            return [Source("", "no recording")]
        found: dict[object, Source] = {}
        for number, given in enumerate(recordings, 1):
            if isinstance(given, str | PathLike):
                found[Path(given).absolute()] = Source.of(Path(given), self.reading, self.out)
            elif recording := replay_of(given, self.reading).recording:
                found[number] = Source.in_memory(f"recording {number}", recording)
        return list(found.values())

    def _load(self, sources: Sequence[Source]) -> Loaded:
        """A recording is read here only if the graph may need it for the size of an input."""
        with contextlib.suppress(InputError):
            loaded = load(self.graph, self.walk)
            if all(each.size or name in input_sizes() for name, each in loaded.graph.top.specification.inputs.items()):
                return loaded
        for source in sources:
            try:
                recording = source.read()
            except (InputError, OSError):
                continue
            return load(self.graph, self.walk, recording)
        return load(self.graph, self.walk)

    def _scoring(self, graph: Graph) -> Scoring:
        if not is_walk(graph) and (self.sweep.steps or self.sweep.truth):
            raise InputError(f"--steps and --truth judge a walk, and graph '{graph.name}' has no track table")
        if not (self.sweep.withhold or walking(graph)):
            return Scoring()
        from stridegraph.navigation.scoring import WalkScoring

        return WalkScoring(self.sweep.withhold, self.walk.start)

    def _truths(self, sources: Sequence[Source], warnings: list[str]) -> tuple[list[dict[str, float]], list[str]]:
        """What is known of each recording, and the columns that hold the errors against that."""
        file, steps = self.sweep.truth, self.sweep.steps
        if not (file or steps):
            return [{}] * len(sources), []
        from stridegraph.navigation.truth import ERROR_OF, read_truth

        paths = [Path(each.name) for each in sources]
        truths = read_truth(file, paths) if file else [{"steps": float(steps or 0)}] * len(paths)
        warnings += [f"{file} says nothing of {path}" for path, each in zip(paths, truths, strict=True) if not each]
        return truths, [error for known, error in ERROR_OF.items() if any(known in each for each in truths)]

    def _do(self, plan: Plan, graph: Graph, runs: Sequence[Run], total: int) -> Iterator[tuple[Run, Figures]]:
        from stridegraph.runs.sweeps.cluster import run_on_cluster
        from stridegraph.runs.sweeps.local import run_locally

        if scheduler := self.sweep.scheduler:
            finishing = run_on_cluster(plan, runs, scheduler)
        else:
            # Here, so that each worker finds the loop in the cache.
            with compile_progress(graph.name) as progress:
                if self.fmus:
                    # Only the workers run an FMU, since it may crash.
                    print_warnings([*graph.warnings, *build(graph, LoopPlan(graph), progress).warnings])
                else:
                    print_warnings(Runner(graph, progress=progress).warnings)
            finishing = run_locally(plan, runs, self.sweep.workers)
        with sweep_progress(total - len(runs), total) as show, contextlib.closing(finishing):
            for done, result in enumerate(finishing, total - len(runs) + 1):
                yield result
                show(done)
