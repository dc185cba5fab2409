"""A limit on the size of files stands in for a full disk."""

import contextlib
import json
import resource
import subprocess
import sys

import numpy as np
import pytest

from stridegraph import build_graph
from stridegraph.recordings import read_recording, recorder
from stridegraph.runs import signals
from stridegraph.runs.options import RunOptions
from stridegraph.runs.outcome import Outcome
from tests.runs.test_live import begin, ramp


@contextlib.contextmanager
def full_at(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(("polls_before", "most_kept"), [(0, 1000), (10, 1000), (10, 50)])
def test_rows_are_kept_while_the_disk_is_full(tmp_path, monkeypatch, polls_before, most_kept):
    monkeypatch.setattr(recorder, "MOST_KEPT_ROWS", most_kept)
    session, _ = begin(tmp_path, ramp(np.arange(500) / 100))
    for _ in range(polls_before):
        session.poll(0.1)
    with full_at(session.recording_path.stat().st_size + 7):
        messages = [text for _ in range(20) for text in session.poll(0.1).messages]
        assert session.recording_path.read_bytes()[-1:] in (b"", b"\n")
    while not session.finished:
        messages += session.poll(0.1).messages
    outcome = session.stop()
    assert ["trying again" in messages[0], "written again" in messages[1]] == [True, True]
    stamps = np.rint(read_recording(session.recording_path).channels["acc"].time_s * 100)
    lost = np.setdiff1d(np.arange(500), stamps) / 100
    assert (len(stamps) + len(lost), len(lost) > 0) == (500, most_kept == 50)
    spans = [text.partition("samples ")[2].partition(",")[0] for text in outcome.warnings if "lacks" in text]
    assert spans == ([f"from {lost[0]:.2f} to {lost[-1]:.2f} s"] if len(lost) else [])


def test_signals_are_kept_within_a_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(signals, "MOST_UNWRITTEN_BYTES", 15)
    graph, outcome = build_graph({"inputs": ["x"], "outputs": {"y": "x"}}), Outcome({"warnings": []}, {}, {})
    with (tmp_path / "signals.csv").open("wb") as stream:
        writer = signals.Signals(graph, RunOptions(), stream, keep=False, patient=True)
        for row in range(8):
            with full_at(20) if row < 6 else contextlib.nullcontext():
                writer.watch({"time_s": np.array([row / 1]), "y": np.ones(1)})
        writer.finish(outcome)
    assert np.loadtxt(tmp_path / "signals.csv", delimiter=",", skiprows=1)[:, 0].tolist() == [0, 1, 2, 6, 7]
    assert "lacks the rows from 3 to 5 s" in outcome.warnings[0]


def test_the_figures_are_printed_though_no_file_can_be_written(tmp_path):
    (tmp_path / "echo.yaml").write_text("format: 1\ninputs: [x]\noutputs: {y: x}\n")
    start = "import resource as r; from stridegraph.cli import main; r.setrlimit(r.RLIMIT_FSIZE, (0, 0)); main()"
    words = ["live", "-", "--graph", tmp_path / "echo.yaml", "--interpret", "--json", "--out", tmp_path / "out"]
    rows = "time_s,x\n" + "".join(f"{k / 100},1\n" for k in range(200))
    done = subprocess.run([sys.executable, "-B", "-c", start, *words], input=rows, capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)["ticks"]) == (2, 200), done.stderr
    assert "lacks the samples from 0.00 to 1.99 s" in done.stderr
    assert "error: cannot" in done.stderr
