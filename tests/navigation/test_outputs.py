import io
import json

import numpy as np
import pytest

from stridegraph.errors import InputError
from stridegraph.runs.result_files import leftover_warnings, output_files, summary_json
from stridegraph.runs.tables import CsvWriter, flattened


def write(folder, *names, inputs=()):
    with output_files(folder, [*names, "summary.json"], inputs) as files:
        files["summary.json"].write(summary_json({"format": 1, "ticks": 1, "loop_s": 0, "files": names}).encode())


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
    assert leftover_warnings(tmp_path, ["signals.csv"], []) == [f"{tmp_path / 'track.csv'} is not from this run"]
    write(tmp_path, "signals.csv")
    assert (tmp_path / "track.csv").read_text() == "mine"


def test_a_failed_run_changes_nothing(tmp_path):
    write(tmp_path, "track.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), output_files(folder, ["signals.csv", "summary.json"], []) as files:
            files["summary.json"].write(b"half")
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
