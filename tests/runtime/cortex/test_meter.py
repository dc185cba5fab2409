"""Instructions and bytes on the emulated Cortex-M4, against blocks whose cost is known."""

import json

import numpy as np
import pytest

from stridegraph import InputError, build_graph
from stridegraph.blocks import Array, Block, Input, Output, State
from stridegraph.cli import main
from stridegraph.runtime.cortex.meter import Meter
from tests.runtime.export.building import needs

WEIGHTS = np.sqrt(np.arange(300.0))
LOOP = """\
format: 1
blocks:
  push: {type: sine}
  speed: {type: integrator, in: push}
  last: {type: delay, in: speed, params: {ticks: 50}}
solver: rk4
outputs: [last]
"""


class Spin(Block):
    """Does `turns` rounds of a multiplication and an addition."""

    turns: float = Input("How many.")
    out: float = Output("The result.")

    def tick(self) -> None:
        value = self.out
        for _ in range(int(self.turns)):
            value = value * 0.5 + 1.0
        self.out = value


class Shelf(Block):
    """Keeps 1,000 running sums, which stay double, and reads a table of 300 floats."""

    place: float = Input("Where.")
    out: float = Output("What was there.")
    kept: Array = State()

    def prepare(self) -> None:
        self.kept = np.zeros(1000)

    def tick(self) -> None:
        self.out = self.kept[int(self.place)]
        self.kept[int(self.place)] += WEIGHTS[int(self.place)]


def measured(folder, blocks, x, float32=True):
    needs("arm-none-eabi-gcc"), needs("qemu-system-arm")
    graph = build_graph({"format": 1, "inputs": ["x"], "blocks": blocks, "outputs": list(blocks)}, blocks=[Spin, Shelf])
    meter = Meter(graph, float32, folder)
    for half in np.array_split(np.array(x, dtype=float), 2):
        meter.feed({"x": half}, len(half))
    return meter.summary()


def test_each_block_is_charged_its_own_instructions_and_bytes(tmp_path):
    blocks = {
        "always": {"type": "spin", "in": "x"},
        "seldom": {"type": "spin", "in": "x", "every": 4},
        "shelf": {"type": "shelf", "in": "x"},
    }
    profile = measured(tmp_path, blocks, [100, 100, 100, 200, 100, 100, 100, 100])
    always, seldom, shelf = map(profile["blocks"].get, blocks)
    # Only the fourth tick has 100 more turns, each the same few instructions: so the difference is exact.
    a_turn = (always["worst_instructions"] - always["instructions_per_tick"]) * 8 / 7 / 100
    assert a_turn in range(3, 11)
    assert seldom["instructions_per_tick"] == pytest.approx(100 * a_turn / 4, rel=0.25)
    assert always["in_slowest_tick"] + seldom["in_slowest_tick"] == pytest.approx(200 * a_turn, rel=0.4)
    assert profile["tick_instructions"] == pytest.approx(1100 * a_turn / 8, rel=0.5)
    assert 8000 < shelf["state_bytes"] < 8020 and shelf["constant_bytes"] == 1200
    assert always["state_bytes"] == 4 and always["constant_bytes"] == 0
    assert 0 < always["code_bytes"] == seldom["code_bytes"] < profile["flash_bytes"] - 1200
    assert profile["ram_bytes"] > profile["instance_bytes"] + profile["stack_bytes"] > 4000


def test_doubles_are_worked_out_in_software(tmp_path):
    profile = measured(tmp_path, {"spin": {"type": "spin", "in": "x"}}, [100, 100, 300, 100], float32=False)
    assert profile["slowest_tick"]["tick"] == 2
    assert profile["slowest_tick"]["instructions"] > 300 * 40


def test_a_fault_on_the_target_is_named(tmp_path):
    with pytest.raises(InputError, match=r"in tick 1: .*test_meter\.py:\d+"):
        measured(tmp_path, {"shelf": {"type": "shelf", "in": "x"}}, [0, 1000, 0])


def test_a_graph_that_does_not_fit_is_refused(tmp_path):
    with pytest.raises(InputError, match="more bytes of RAM"):
        measured(tmp_path, {"long": {"type": "delay", "in": "x", "params": {"ticks": 40_000}}}, [0, 0])


def profile_of(tmp_path, *words):
    # The name of one of the meter's own files.
    (tmp_path / "meter.yaml").write_text(LOOP)
    with pytest.raises(SystemExit) as stop:
        main(["profile", "--graph", str(tmp_path / "meter.yaml"), "--duration", "1", *map(str, words)])
    return stop.value.code


def test_the_command(tmp_path, capsys):
    needs("arm-none-eabi-gcc"), needs("qemu-system-arm")
    assert profile_of(tmp_path, "--target", "cortex-m4", "--float32", "--save", tmp_path / "saved.json") == 0
    text, saved = capsys.readouterr().out, json.loads((tmp_path / "saved.json").read_text())
    assert "Instructions are not cycles" in text and "(solver)" in text
    assert f"{saved['tick_instructions']:,.0f} instructions a tick over 100 ticks" in text
    assert saved["blocks"]["last"]["state_bytes"] >= 50 * 4
    # Four stages, and the sine in each.
    assert saved["engine"]["solver"]["instructions_per_tick"] > 2 * saved["blocks"]["push"]["instructions_per_tick"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--target cortex-m4", "apt install gcc-arm-none-eabi"),
        ("--target cortex-m0", "cortex-m4"),
        ("--float32", "add --target"),
        ("--target cortex-m4 --realtime", "cannot go with --realtime"),
        ("--target cortex-m4 --baseline saved.json", "cannot go with --target"),
    ],
)
def test_refusals(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert profile_of(tmp_path, *words.split()) == 2
    assert cause in capsys.readouterr().err
