import gzip
import subprocess
import sys
import zipfile

import pytest

from stridegraph.errors import InputError
from stridegraph.recordings import limits, read_recording
from stridegraph.recordings.sources import open_source
from tests.recordings.samples import CLEAN, ROWS, read_text, rows_of


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_folder_level_and_litter_are_ignored(tmp_path):
    members = {
        "My walk/walk.csv.gz": gzip.compress(CLEAN.encode()),
        "__MACOSX/My walk/._walk.csv": "x",
        ".DS_Store": "",
    }
    path = zipped(tmp_path / "walk.zip", members)
    with open_source(path) as source:
        assert [member.name for member in source.members] == ["walk.csv"]
    recording = read_recording(path)
    assert rows_of(recording) == ROWS
    assert recording.files == [path]


def test_only_the_files_read_count_as_inputs(tmp_path):
    (tmp_path / "walk.csv").write_text(CLEAN)
    (tmp_path / "photo.png").write_bytes(b"\x89PNG\0\0\0")
    assert read_recording(tmp_path).files == [tmp_path / "walk.csv"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n", "a picture"),
        (b"PK\x03\x04 and then nothing", "damaged"),
        (b"\x1f\x8b not gzip at all", "damaged"),
        (b"\xd0\xcf\x11\xe0 not a workbook", "damaged"),
        (bytes(range(256)), "known format"),
        (b"1,2,3\n4,5,6\n", "header row"),
        (b"a,b\n1,2\n", "no time column"),
        (b"time_s,acc_x,acc_y,acc_z\n", "no samples"),
    ],
)
def test_what_is_not_a_recording_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.zip: no such file"):
        read_recording(tmp_path / "absent.zip")


def test_input_past_a_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PACKING_CHECKED_FROM_BYTES", 10**5)
    swollen = (CLEAN + "0,0,0,0\n" * 10**5).encode()
    with pytest.raises(InputError, match="200 times its size"):
        read_recording(zipped(tmp_path / "swollen.zip", {"walk.csv": swollen}))
    with pytest.raises(InputError, match="200 times its size"):
        read_text(tmp_path, gzip.compress(swollen))
    with pytest.raises(InputError, match="line longer"):
        read_text(tmp_path, CLEAN + "1" * 2 * limits.LINE_BYTES)
    monkeypatch.setattr(limits, "FILES", 1)
    with pytest.raises(InputError, match="limit of 1 files"):
        read_recording(tmp_path)


WITHOUT_ISAL = """
import sys
sys.modules["isal"] = None
from stridegraph.errors import InputError
from stridegraph.recordings import read_recording
for path in sys.argv[1:]:
    try:
        print(read_recording(path).channels["acc"].values.tolist())
    except InputError as error:
        print(error)
"""


def test_packed_files_are_read_without_isal(tmp_path):
    paths = [zipped(tmp_path / "walk.zip", {"walk.csv": CLEAN}), tmp_path / "appended.gz", tmp_path / "bad.gz"]
    paths[1].write_bytes(gzip.compress(CLEAN[:200].encode()) + gzip.compress(CLEAN[200:].encode()))
    paths[2].write_bytes(b"\x1f\x8b not gzip at all")
    *good, bad = subprocess.check_output([sys.executable, "-c", WITHOUT_ISAL, *paths], text=True).splitlines()
    assert good == [str([row[1:] for row in ROWS])] * 2
    assert "is damaged" in bad
