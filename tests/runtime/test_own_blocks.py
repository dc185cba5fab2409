"""Blocks from a user's file or package."""

import os
import subprocess
import sys

import pytest

from stridegraph import InputError, Runner, build_graph

HEAD = """import math
import numpy as np
from typing import Literal
from stridegraph.blocks import Array, Block, Input, Output, Parameter, State

class Mine(Block):
    value: float = Input()
    mode: Literal["fast", "slow"] = Parameter("fast")
    store: Array = State([1.0, 2.0])
    flag: bool = State()
    out: float = Output()

    def tick(self):
"""
BODY_LINE = HEAD.count("\n") + 1
GRAPH = {"inputs": ["x"], "blocks": {"mine": {"type": "mine", "in": "x"}}, "outputs": ["mine"]}


def runner_for(path, body, interpret=False):
    path.write_text(HEAD + "".join(f"        {line}\n" for line in body.split("\n")))
    return Runner(build_graph(GRAPH, blocks=[path]), interpret=interpret)


def test_an_edit_takes_effect_at_once(tmp_path):
    for factor in (2, 3):
        assert runner_for(tmp_path / "mine.py", f"self.out = {factor} * self.value").step(x=5) == {"mine": factor * 5}


@pytest.mark.parametrize("interpret", [False, True])
def test_a_number_assigned_to_a_flag_is_true_as_in_python(tmp_path, interpret):
    body = "self.flag = self.value\nself.out = self.flag"
    runner = runner_for(tmp_path / "mine.py", body, interpret)
    assert [runner.step(x=x)["mine"] for x in (-2, 0, 0.5, float("nan"))] == [1, 0, 1, 1]


def in_new_process(folder, *blocks):
    script = f"from stridegraph import *; print(Runner(build_graph({GRAPH}, blocks={blocks})).step(x=5)['mine'])"
    environment = {**os.environ, "PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    return float(
        subprocess.run([sys.executable, "-c", script], env=environment, check=True, capture_output=True).stdout
    )


def test_an_edit_to_a_function_in_another_file_takes_effect(tmp_path):
    (tmp_path / "mine.py").write_text("import helpers\n" + HEAD + "        self.out = helpers.scaled(self.value)\n")
    for factor in (2, 3):
        (tmp_path / "helpers.py").write_text(f"FACTOR = {factor}\ndef scaled(x):\n    return FACTOR * x\n")
        assert in_new_process(tmp_path, str(tmp_path / "mine.py")) == factor * 5


def test_an_installed_package_offers_blocks_by_entry_point(tmp_path):
    (tmp_path / "plugin.py").write_text(HEAD + "        self.out = 2 * self.value\n")
    (details := tmp_path / "plugin-1.0.dist-info").mkdir()
    (details / "METADATA").write_text("Name: plugin\nVersion: 1.0\n")
    (details / "entry_points.txt").write_text("[stridegraph.blocks]\nplugin = plugin\n")
    assert in_new_process(tmp_path) == 10


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("self.out = self.value + 'a'", "numba has no add"),
        ("self.out = self.valeu", "did you mean 'value'"),
        ("self.out = undefined(self.value)", "undefined"),
        ("self.out = np.zeros(3)[0]", "cannot allocate"),
        ("self.out = [self.value, 1.0][int(self.value)]", "cannot allocate"),
        ("self.out = self.mode == 'fats'", "did you mean 'fast'"),
        ("self.out = (1.0, 2.0)", "tuple"),
        ("self.out = open('x')", "open"),
        ("self.store = self.store", "assign its elements"),
        ("self.value = 1.0", "only outputs and State"),
        ("self.total = 1.0", "declare it"),
        ("self.out = = 1", "invalid syntax"),
    ],
)
def test_a_kernel_that_cannot_compile_gets_one_line(tmp_path, line, words):
    with pytest.raises(InputError) as caught:
        runner_for(tmp_path / "mine.py", f"self.out = 0.0\n{line}")
    message = str(caught.value)
    assert message.startswith(f"{tmp_path / 'mine.py'}:{BODY_LINE + 1}: "), message
    assert words.lower() in message.lower()
    assert "\n" not in message


@pytest.mark.parametrize("interpret", [False, True])
def test_a_kernel_that_raises_stops_the_run(tmp_path, interpret):
    runner = runner_for(tmp_path / "mine.py", "if self.value > 1:\n    raise ValueError('big')", interpret)
    with pytest.raises(InputError, match=f"'mine'.*tick 1.*:{BODY_LINE + 1}: ValueError: big"):
        runner.run({"x": [0, 2, 0]})


@pytest.mark.parametrize("interpret", [False, True])
def test_domain_errors_give_numbers_in_both_modes(tmp_path, interpret):
    body = "x = self.value\nself.out = math.isnan(math.sqrt(x - 1)) + 2 * (1 / x > 1e308) + 4 * (math.log(x) < 0)"
    assert runner_for(tmp_path / "mine.py", body, interpret).step(x=0) == {"mine": 7}


def test_a_kernel_may_use_numpy_on_its_arrays(tmp_path):
    runner = runner_for(tmp_path / "mine.py", "self.out = np.sum(self.store) + round(self.value, 1)")
    assert runner.step(x=0.26) == {"mine": 3.3}


def test_print_is_refused_when_compiled_and_works_when_interpreted(tmp_path, capsys):
    with pytest.raises(InputError, match=r"mine\.py:.*`print`.*--interpret"):
        runner_for(tmp_path / "mine.py", "print(self.value)")
    runner_for(tmp_path / "mine.py", "print(self.value)", interpret=True).step(x=2)
    assert capsys.readouterr().out == "2.0\n"


@pytest.mark.parametrize("interpret", [False, True])
def test_a_delayed_input_read_in_tick_holds_its_wire_in_both_modes(tmp_path, interpret):
    (tmp_path / "mine.py").write_text(
        HEAD.replace("Input()", "Input(delayed=True)") + "        self.out = self.value\n"
    )
    runner = Runner(build_graph(GRAPH, blocks=[tmp_path / "mine.py"]), interpret=interpret)
    assert list(runner.run({"x": [3, 4]})["mine"]) == [3, 4]
