import subprocess
import sys

import pytest

from stridegraph.recordings import read_recording

COMMAND = [sys.executable, "-m", "stridegraph", "emulate"]


def test_standard_output_is_a_plain_recording(tmp_path):
    done = subprocess.run([*COMMAND, "--speed", "1000", "--duration", "5"], capture_output=True, timeout=60, check=True)
    (tmp_path / "walk.csv").write_bytes(done.stdout)
    assert len(read_recording(tmp_path / "walk.csv").channels["acc"]) == 501
    assert b"\n  stridegraph live -\n" in done.stderr


def test_a_closed_pipe_ends_it_quietly():
    with subprocess.Popen(COMMAND, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(60) == 0
        assert b"Error" not in process.stderr.read()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--as belt --checksum", "--checksum does not apply to belt"),
        ("--as phyphox --reorder 0.1", "--reorder does not apply"),
        ("--as udp --to 127.0.0.1:port", "is not an address"),
        ("--as serial --speed 0", "speed must be a number above 0"),
        ("--as serial --gnss-outage 60", "START,END"),
        ("--as serial --magnetic-during 1,2", "no size"),
        ("still.csv --as belt", "needs gyro"),
        ("still.csv --as serial --receiver nmea", "needs gnss"),
    ],
)
def test_bad_input_names_its_cause(cli, tmp_path, words, cause):
    (tmp_path / "still.csv").write_text("time_s,acc_x,acc_y,acc_z\n0,0,0,9.8\n0.01,0,0,9.8\n")
    result = cli("emulate", *words.split())
    assert result.code == 2
    assert cause in result.err
