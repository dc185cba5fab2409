"""The walking graphs in qemu, behind the wire protocol."""

import contextlib
import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from stridegraph import load_graph
from stridegraph.cli import main
from stridegraph.navigation.simulator import Stretch, simulate_walk
from stridegraph.recordings import write_plain_csv
from tests.runtime.export.building import checked, needs

EXAMPLE = Path(__file__).parents[3] / "examples" / "cortex_m4"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    for program in ("make", "arm-none-eabi-gcc", "qemu-system-arm"):
        needs(program)
    folder = tmp_path_factory.mktemp("firmware")
    walk = simulate_walk(0, [Stretch(1, 20, walking=False), Stretch(6, 20)])
    write_plain_csv(walk.recording, folder / "walk.csv")
    return folder


def stridegraph(command):
    with contextlib.chdir(EXAMPLE), pytest.raises(SystemExit) as stop:
        main(shlex.split(command))
    return stop.value.code


def check(folder, graph, duration_s, options=""):
    """`make check`, with its own `stridegraph` commands run in this process, which has everything imported."""
    make = ["make", "-s", "-C", EXAMPLE, f"check-{graph}", f"BUILD={folder}", f"WALK={folder / 'walk.csv'}"]
    make += [f"DURATION={duration_s}", "CFLAGS=-O0 -Wall -Wextra -pedantic -Werror"]
    printed = checked(*make, "--dry-run", "STRIDEGRAPH=stridegraph").replace("\\\n", " ")
    *exports, run = re.findall(r"^stridegraph (.*)", printed, re.MULTILINE)
    assert not any(map(stridegraph, exports))
    checked(*make, "STRIDEGRAPH=true")
    return stridegraph(f"{run} --interpret --no-report {options}")


def last_row(path):
    with path.open() as stream:
        return {name: float(cell or "nan") for name, cell in list(csv.DictReader(stream))[-1].items()}


@pytest.mark.parametrize(("graph", "duration_s"), [("wearable", 2.6), ("auto", 4.5)])
def test_the_board_walks_the_engines_track_with_every_digit_of_its_latitude(graph, duration_s, folder):
    assert check(folder, graph, duration_s) == 0
    board, engine = (last_row(folder / f"{graph}.out" / name) for name in ("signals.csv", "track.csv"))
    assert board["board_rows"] == board["engine_rows"] >= 2
    place = [board[f"board_place_{index}"] for index in range(4)]
    np.testing.assert_allclose(place[:2], [engine["north_m"], engine["east_m"]], rtol=0, atol=1e-3)
    # A single float32 would be out by some 1e-6 degrees.
    np.testing.assert_allclose(place[2:], [engine["lat_deg"], engine["lon_deg"]], rtol=0, atol=1e-8)


@pytest.mark.parametrize("graph", ["wearable", "auto"])
def test_the_firmware_fills_every_input_of_its_graph(graph):
    filled = re.findall(r"\bin\.(\w+)", (EXAMPLE / "walker.c").read_text())
    assert set(load_graph(graph).inputs) <= set(filled)


def test_a_board_that_differs_from_the_engine_fails(folder):
    assert check(folder, "wearable", 2.5, "--set step_scale=1.5") == 1
    board = last_row(folder / "wearable.out" / "signals.csv")
    assert board["board_rows"] == board["engine_rows"] > 0
    assert 0.05 < board["worst_m"] < 2 and not board["agrees"]
