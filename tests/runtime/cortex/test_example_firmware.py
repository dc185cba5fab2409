"""The walking graphs in qemu, behind the wire protocol."""

import csv
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from stridegraph.navigation.simulator import Stretch, simulate_walk
from stridegraph.recordings import write_plain_csv
from tests.runtime.export.building import needs

EXAMPLE = Path(__file__).parents[3] / "examples" / "cortex_m4"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    for program in ("make", "arm-none-eabi-gcc", "qemu-system-arm"):
        needs(program)
    folder = tmp_path_factory.mktemp("firmware")
    walk = simulate_walk(0, [Stretch(1, 20, walking=False), Stretch(6, 20)])
    write_plain_csv(walk.recording, folder / "walk.csv")
    return folder


def check(folder, graph, duration_s=7, options=""):
    words = {
        "STRIDEGRAPH": f"{shlex.quote(sys.executable)} -m stridegraph",
        "BUILD": folder,
        "WALK": folder / "walk.csv",
        "DURATION": duration_s,
        "CFLAGS": "-O0 -Wall -Wextra -pedantic -Werror",
        "RUN": f"--interpret --no-report {options}",
    }
    command = ["make", "-C", EXAMPLE, f"check-{graph}", *(f"{name}={value}" for name, value in words.items())]
    return subprocess.run(command, capture_output=True, text=True)


def last_row(path):
    with path.open() as stream:
        return {name: float(cell or "nan") for name, cell in list(csv.DictReader(stream))[-1].items()}


@pytest.mark.parametrize("graph", ["wearable", "auto"])
def test_the_board_walks_the_engines_track_with_every_digit_of_its_latitude(graph, folder):
    done = check(folder, graph)
    assert done.returncode == 0, done.stderr
    board, engine = (last_row(folder / f"{graph}.out" / name) for name in ("signals.csv", "track.csv"))
    assert board["board_rows"] == board["engine_rows"] >= 6
    place = [board[f"board_place_{index}"] for index in range(4)]
    np.testing.assert_allclose(place[:2], [engine["north_m"], engine["east_m"]], rtol=0, atol=1e-3)
    # A single float32 would be out by some 1e-6 degrees.
    np.testing.assert_allclose(place[2:], [engine["lat_deg"], engine["lon_deg"]], rtol=0, atol=1e-8)


def test_a_board_that_differs_from_the_engine_fails(folder):
    done = check(folder, "wearable", 3.5, "--set step_scale=1.2 --set gnss=off")
    assert done.returncode and "agrees" in done.stdout + done.stderr
    board = last_row(folder / "wearable.out" / "signals.csv")
    assert board["board_rows"] == board["engine_rows"] > 0
    assert board["worst_m"] > 0.05 and not board["agrees"]
