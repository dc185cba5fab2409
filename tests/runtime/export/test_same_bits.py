"""Exported code gives the engine's bits, under the address and undefined-behaviour sanitizers."""

import numpy as np
import pytest

from stridegraph import Runner, build_graph
from tests.blocks.test_contract import BLOCKS, interpreted, rig
from tests.runtime.export.building import assert_builds_everywhere, assert_same_bits, built, replayed
from tests.runtime.random_graphs import random_graph
from tests.statecharts.random_charts import random_chart, random_inputs

EXPORTED = [name for name in BLOCKS if name != "device"]


def test_every_block(tmp_path):
    program = built(rig(EXPORTED)[0], tmp_path)
    assert_builds_everywhere(tmp_path)
    for hostile in (False, True):
        found = replayed(program, rig(EXPORTED, hostile)[1])
        for name in EXPORTED:
            assert_same_bits(found, interpreted(name, hostile))


def test_every_block_in_single_precision(tmp_path):
    graph, inputs = rig(EXPORTED)
    program = built(graph, tmp_path, float32=True)
    assert_builds_everywhere(tmp_path)
    replayed(program, rig(EXPORTED, hostile=True)[1])
    found = replayed(program, inputs)
    for name in ("gain", "integrator", "sine", "chirp", "pid", "transfer_function"):
        ((signal, expected), *_) = interpreted(name, False).items()
        np.testing.assert_allclose(found[signal], expected, atol=1e-4 * np.nanmax(np.abs(expected)), err_msg=signal)


@pytest.mark.parametrize("case", [*((seed, 16, None) for seed in range(4)), (8, 4, "rk4"), (9, 4, "radau")], ids=str)
def test_random_graphs(case, tmp_path):
    chance, graph = np.random.default_rng(case[0]), build_graph(random_graph(*case))
    inputs = {"x": np.repeat(chance.normal(size=40), 5), "v": chance.normal(size=(200, 2))}
    expected, program = Runner(graph, interpret=True).run(inputs), built(graph, tmp_path)
    assert_builds_everywhere(tmp_path)
    assert_same_bits(replayed(program, inputs), {"time_s": expected.time_s, **expected.signals})
    assert_same_bits(replayed(program, inputs, "--table", "fired"), expected.tables["fired"])


def test_random_charts(tmp_path):
    blocks = {f"c{seed}": {"type": "statechart", "in": ["x", "y"], "chart": random_chart(seed)} for seed in range(8)}
    wiring = {"inputs": ["x", "y"], "blocks": blocks}
    nodes = build_graph(wiring).nodes
    outputs = {f"{name}_{port}": f"{name}.{port}" for name, node in nodes.items() for port in node.output_sizes}
    graph, inputs = build_graph(wiring | {"outputs": outputs}), random_inputs(0, 120)
    assert_same_bits(replayed(built(graph, tmp_path), inputs), Runner(graph, interpret=True).run(inputs).signals)
    assert_builds_everywhere(tmp_path)
