"""A run's files, each made in memory when it is asked for."""

import io
import json
import shlex
from pathlib import Path

import numpy as np

from stridegraph.errors import InputError, brief
from stridegraph.graphs import Graph, shipped_graphs
from stridegraph.graphs.document import read_graph_text
from stridegraph.navigation import Outcome
from stridegraph.navigation.exports import SUFFIXES, track_documents
from stridegraph.runs.result_files import SUMMARY, summary_json
from stridegraph.runs.tables import CsvWriter
from stridegraph.studio.server.runs import Order, Runs
from stridegraph.studio.server.workspace import DEMO
from stridegraph.views.view_data import Collector, signals_to_record

REPORT, SIGNALS = "report.html", "signals.csv"


def file_names(graph: Graph, outcome: Outcome) -> list[str]:
    names = [REPORT]
    for name, table in outcome.tables.items():
        is_placed = name in ("track", "track_smoothed") and np.isfinite(table["lat_deg"] + table["lon_deg"]).any()
        names += [name + suffix for suffix in (".csv", *(SUFFIXES if is_placed else ()))]
    return list(dict.fromkeys([*names, *([SIGNALS] if graph.outputs else []), SUMMARY]))


def file_content(runs: Runs, order: Order, name: str) -> bytes:
    graph, stream = runs.graph(order), io.BytesIO()
    if name == REPORT:
        return _report(runs, order, graph).encode(errors="replace")
    is_signals = name == SIGNALS and bool(graph.outputs)
    outcome = runs.run(order, graph, on_signals=[CsvWriter(stream).write] if is_signals else [])
    if name not in file_names(graph, outcome):
        raise InputError(f"this run has no file {brief(name)}")
    if name == SUMMARY:
        return summary_json(outcome.summary).encode()
    if is_signals:
        return stream.getvalue()
    table, suffix = outcome.tables[Path(name).stem], Path(name).suffix
    if suffix in SUFFIXES:
        return track_documents(table, Path(order.recording).stem or graph.name, outcome.start_unix_s)[suffix]
    CsvWriter(stream).write(table)
    return stream.getvalue()


def _report(runs: Runs, order: Order, graph: Graph) -> str:
    from stridegraph.views.report import Provenance, report_html

    collector = Collector(graph)
    outcome = runs.run(order, graph, signals_to_record(graph), [collector])
    provenance = Provenance(*_repetition(runs, order, graph, outcome))
    return report_html(outcome, collector, runs.truth(order, graph), provenance)


def _repetition(runs: Runs, order: Order, graph: Graph, outcome: Outcome) -> tuple[str, str]:
    """The command that repeats a run, and a remark on it."""
    workspace, recording = runs.workspace, outcome.summary["recording"]
    path, remark = workspace.graph_path(order.file), f"Run it in {workspace.folder}."
    file = order.file
    if not path.is_file() or read_graph_text(path) != order.text:
        file = file if path.is_relative_to(workspace.folder) else f"my_{graph.name}.yaml"
        remark += f" The graph had unsaved edits: first save it in the studio as {file}."
    elif path in shipped_graphs().values():
        file = path.stem
    if recording == DEMO:
        recording = "out/demo_walk.csv"
        remark += " `stridegraph demo` writes that recording."
    words = ["stridegraph", "run", *([recording] if recording else ["--duration", f"{order.duration_s:g}"])]
    words += ["--graph", file]
    for name, value in graph.settings.items():
        words += ["--set", f"{name}={json.dumps(value)}"]
    for blocks in workspace.blocks:
        words += ["--blocks", workspace.name_of(blocks)]
    if start := order.location:
        words.append(f"--start={start.lat_deg},{start.lon_deg}")
    return shlex.join([*words, *(["--smooth"] if "track_smoothed" in outcome.tables else [])]), remark
