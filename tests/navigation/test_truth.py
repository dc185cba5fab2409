from pathlib import Path

import pytest

from stridegraph.errors import InputError
from stridegraph.navigation.truth import read_truth


def read(folder, text):
    (folder / "truth.csv").write_text(text, encoding="utf-8")
    return read_truth(folder / "truth.csv", [Path("walks/b\u00fcro 1.zip")])


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nfile;steps;distance_m\nb\u00fcro 1.zip;104;64,8",
        "Counted by hand, per file\n\nSteps,File,Distance (m)\n104,b\u00fcro 1.zip,64.8",
        "file,steps,distance_m\nbu\u0308ro\u00a01.zip,104,64.8",
    ],
)
def test_a_spreadsheet_reads_as_its_clean_form(tmp_path, text):
    assert read(tmp_path, text) == [{"steps": 104, "distance_m": 64.8}]


@pytest.mark.parametrize("cells", ["1.200;", ";1,200"])
def test_a_mark_that_may_group_thousands_is_refused(tmp_path, cells):
    with pytest.raises(InputError, match="number above 0"):
        read(tmp_path, f"file;steps;distance_m\nb\u00fcro 1.zip;{cells}")
