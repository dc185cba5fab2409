import errno
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

from stridegraph import InputError, Outcome, RunWarning
from stridegraph.runs.result_files import ResultFolder, summary_json
from stridegraph.runs.tables import CsvWriter, flattened


def write(folder, *names, inputs=(), text="new"):
    summary = {"format": 1, "ticks": 1, "loop_s": 0, "warnings": []}
    Outcome(summary, {}, {}, documents=dict.fromkeys(names, text), inputs=list(inputs)).save(folder)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


def test_csv_numbers_read_back_exactly_across_chunks():
    values = np.random.default_rng(0).normal(size=(21, 2)) * 10.0 ** np.arange(-100, 101, 10)[:, None]
    values[3, 1], values[12, 0] = np.nan, np.inf
    writer = CsvWriter(stream := io.BytesIO())
    for rows in (slice(0, 0), slice(0, 9), slice(9, 21)):
        writer.write(flattened({"flag": np.ones(21, bool)[rows], "q": values[rows]}))
    header, *lines = stream.getvalue().decode().splitlines()
    assert header == "flag,q_0,q_1"
    assert lines[3].startswith("1.0,") and lines[3].endswith(",")
    np.testing.assert_equal([[float(cell or "nan") for cell in line.split(",")[1:]] for line in lines], values)


def test_columns_cannot_hide_each_other():
    with pytest.raises(InputError, match="q_0"):
        flattened({"q": np.zeros((1, 2)), "q_0": np.zeros(1)})


def test_json_has_no_nan():
    assert json.loads(summary_json({"a": [np.nan], "b": {"c": np.inf}})) == {"a": [None], "b": {"c": None}}


def test_earlier_results_go_but_inputs_and_other_files_stay(tmp_path):
    write(tmp_path, "track.csv", "signals.csv", "report.html")
    (tmp_path / "notes.csv").write_text("mine")
    write(tmp_path, "legs.csv", inputs=[tmp_path / "signals.csv"])
    assert listing(tmp_path) == ["legs.csv", "notes.csv", "signals.csv", "summary.json"]


def test_a_file_that_only_looks_like_a_result_is_kept_and_pointed_out(tmp_path):
    (tmp_path / "track.csv").write_text("mine")
    with pytest.warns(RunWarning, match=re.escape(f"{tmp_path / 'track.csv'} is not from this run")):
        write(tmp_path, "signals.csv")
    assert (tmp_path / "track.csv").read_text() == "mine"


def test_a_failed_run_changes_nothing(tmp_path):
    write(tmp_path, "track.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), ResultFolder(folder, ["signals.csv", "summary.json"], []) as files:
            files.open("summary.json").write(b"half")
            raise KeyboardInterrupt
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_input_is_not_overwritten_under_another_spelling(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "data")
    (tmp_path / "data" / "track.csv").write_text("mine")
    with pytest.raises(InputError, match="overwrite the input"):
        write(tmp_path / "link", "track.csv", inputs=[tmp_path / "data" / "track.csv"])


def test_two_results_cannot_share_a_name(tmp_path):
    with pytest.raises(InputError, match="another name"):
        write(tmp_path, "Signals.csv", "signals.csv")


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("held", ["track.csv", "report.html", "summary.json", "track.gpx"])
def test_a_file_that_cannot_be_replaced_or_removed_leaves_the_folder_as_it_was(tmp_path, monkeypatch, held, has_links):
    write(tmp_path, "track.csv", "report.html", "track.gpx", "track.kml", text="old")
    before, replace = contents(tmp_path), Path.replace

    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "The file is being used by another process")

    monkeypatch.setattr(Path, "replace", lambda a, b: refuse() if held in (a.name, b.name) else replace(a, b))
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(InputError, match=re.escape(f"cannot replace {tmp_path / held}: The file is being used")):
        write(tmp_path, "legs.csv", "track.csv", "report.html")
    assert contents(tmp_path) == before


def test_an_interruption_between_two_files_is_undone(tmp_path, monkeypatch):
    write(tmp_path, "track.csv", "track.gpx", text="old")
    before, replace = contents(tmp_path), Path.replace

    def interrupt(draft, target):
        if target.name == "summary.json":
            raise KeyboardInterrupt
        replace(draft, target)

    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "track.csv")
    assert contents(tmp_path) == before
