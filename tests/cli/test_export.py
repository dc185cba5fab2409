"""The export command, and what a firmware's author relies on."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from stridegraph import Runner, build_graph, load_graph
from stridegraph.cli import main
from stridegraph.recordings import align, read_recording
from tests.runtime.export.building import STRICT, assert_builds_everywhere, built, checked, needs, replayed

AWKWARD = """\
format: 1
description: "*/ #error out ??/ \\\\ /* \\n\\u202e"
inputs: {int: {description: "*/ x", unit: "*/"}, NAN: {}}
blocks:
  static: {type: gain, in: int, params: {gain: 2}}
  static_: {type: sum, in: [static, NAN]}
  self: {type: delay, in: static_, params: {ticks: 2}}
  sin: {type: expression, in: {double: self, errno: int}, expression: sin(double) + errno}
outputs: {class: sin, y1: static_}
"""
TWO_SIDE_BY_SIDE = """\
#include "graph.h"
#include <stdio.h>
int main(void) {
    graph_instance one, two;
    graph_inputs in = {1};
    graph_outputs first, second;
    graph_init(&one);
    graph_init(&two);
    two.parameters.scaled.gain = 10;
    for (int tick = 0; tick < 3; tick++) graph_step(&one, &in, &first), graph_step(&two, &in, &second);
    printf("%g %g", first.total, second.total);
}
"""
AFTER_A_DAY = """\
#include "graph.h"
#include <stdio.h>
int main(void) {
    graph_instance it;
    graph_inputs in = {48.1234567};
    graph_outputs out;
    graph_init(&it);
    for (int tick = 0; tick <= 8640037; tick++) graph_step(&it, &in, &out);
    printf("%.17g %.17g %.17g %.17g", out.wave, out.clock, out.north_m, out.late);
}
"""


def command(*words):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, words)))
    return ending.value.code


def driven(folder, driver):
    (folder / "driver.c").write_text(driver)
    checked(needs("gcc"), "-O2", *STRICT, "driver.c", "graph.c", "-lm", "-o", "driver", cwd=folder)
    return [float(word) for word in checked(folder / "driver").split()]


def test_names_and_text_stay_names_and_text_and_the_files_never_vary(tmp_path):
    (file := tmp_path / "2nd try.yaml").write_text(AWKWARD)
    for seed in "12":
        words = ["-m", "stridegraph", "export", file, "--to", "c", "--out", tmp_path / seed]
        checked(sys.executable, *words, env=os.environ | {"PYTHONHASHSEED": seed})
    first, second = ({path.name: path.read_text() for path in (tmp_path / seed).iterdir()} for seed in "12")
    assert first == second and len(first) == 4
    checked(needs("make"), "-C", tmp_path / "1", "replay")
    assert_builds_everywhere(tmp_path / "1")
    saved = '\ufeffnote,"int", NAN\r\n"a,b",1,2\r\n\r\n,3,\r\nc,5,6'
    rows = [line.split(",") for line in checked(tmp_path / "1" / "replay", input=saved).splitlines()]
    assert [row[2] for row in rows] == ["y1", "4", "", "16"]
    assert float(rows[3][1]) == math.sin(4) + 5
    refused = subprocess.run([tmp_path / "1" / "replay"], input="int\n1x\n", capture_output=True, text=True)
    assert refused.returncode == 2 and "line 2" in refused.stderr


def test_a_users_own_makefile_is_not_replaced(tmp_path, capsys):
    assert command("export", "compass", "--out", tmp_path) == command("export", "compass", "--out", tmp_path) == 0
    (tmp_path / "Makefile").write_text("firmware:\n")
    assert command("export", "compass", "--out", tmp_path) == 2
    assert "Makefile" in capsys.readouterr().err and (tmp_path / "Makefile").read_text() == "firmware:\n"


def test_two_instances_run_side_by_side_with_their_own_parameters(tmp_path):
    blocks = {
        "scaled": {"type": "gain", "in": "x", "params": {"gain": 2}},
        "total": {"type": "sum", "in": ["scaled", "before"]},
        "before": {"type": "delay", "in": "total"},
    }
    built(build_graph({"inputs": ["x"], "blocks": blocks, "outputs": ["total"]}), tmp_path, flags="-O0")
    assert driven(tmp_path, TWO_SIDE_BY_SIDE) == [6, 30]
    assert "/* before: ticks, initial */" in (tmp_path / "graph.h").read_text()


def test_time_and_latitude_keep_their_digits_in_single_precision_after_a_day(tmp_path):
    waiting = {
        "states": ["early", "late"],
        "transitions": [{"source": "early", "dest": "late", "when": "after(86400.37)"}],
    }
    blocks = {
        "wave": {"type": "sine", "params": {"frequency_hz": 1.3}},
        "clock": {
            "type": "statechart",
            "chart": {"variables": {"s": 0}, "states": [{"name": "on", "during": "s += dt_s"}]},
        },
        "north_m": {"type": "expression", "in": "lat_deg", "expression": "(lat_deg - 48.1234) * 111194.9"},
        "wait": {"type": "statechart", "chart": {"initial": "early", **waiting}},
    }
    outputs = {"wave": "wave", "clock": "clock.s", "north_m": "north_m", "late": "wait.took_1"}
    graph = build_graph({"inputs": ["lat_deg"], "blocks": blocks, "outputs": outputs})
    built(graph, tmp_path, float32=True, flags="-O0")
    expected = [math.sin(math.tau * 1.3 * 86400.37), 86400.37, 0.0000567 * 111194.9, 1]
    np.testing.assert_allclose(driven(tmp_path, AFTER_A_DAY), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", ["auto", "paper", "wearable", "gyro", "compass"])
def test_a_walking_graph_gives_the_engines_track(name, data, tmp_path):
    graph, recording = load_graph(name), read_recording(data / "outdoor" / "Pocket-Walk-03-002.zip")
    channels = [each for each in graph.inputs if each in recording.channels]
    inputs = align(recording, graph.rate_hz, channels, graph.between).chunk(0, 12_000)
    expected = Runner(graph).run(inputs).tables["track"]
    found = replayed(built(graph, tmp_path / "double", flags="-O0"), inputs, "--table", "track")
    assert len(expected["time_s"]) > 100
    for column, values in expected.items():
        np.testing.assert_allclose(found[column], values, rtol=0, atol=1e-9, err_msg=column)
    single = replayed(built(graph, tmp_path / "single", True, "-O0"), inputs, "--table", "track")
    gap_m = math.dist(*([track["north_m"][-1], track["east_m"][-1]] for track in (single, expected)))
    assert gap_m < 0.01 * expected["length_m"].sum()
