"""What every registered block promises. The inputs come from its declarations, so a new block needs no entry here."""

import functools
import types

import numpy as np
import pytest

from stridegraph import Runner, build_graph, run
from stridegraph.blocks.fields import Kind, Role
from stridegraph.blocks.registry import built_in_blocks
from stridegraph.blocks.values import checked_parameter
from stridegraph.errors import InputError
from stridegraph.navigation.simulator import simulate_walk

# An `fmu` block runs only with a file. tests/runtime/fmus holds it to the same promises.
BLOCKS = {name: kind for name, kind in built_in_blocks().items() if name != "fmu"}
TICKS = 600
LEVEL_AND_SWING = {"m/s^2": (5, 4), "uT": (20, 10), "Pa": (101_000, 20), "deg": (45, 1e-4), "Hz": (2, 0.3), "m": (1, 1)}
every_block = pytest.mark.parametrize("name", sorted(BLOCKS))


def port_sizes(kind):
    """A port that takes any size gets the first that the block accepts."""
    for free in (3, 1, 2, 4, 7):
        sizes = {port: field.size or free for port, field in kind.declared(Role.INPUT).items()}
        try:
            kind.create(input_sizes=sizes)
        except InputError:
            continue
        return sizes
    raise AssertionError(f"{kind.type_name} refuses its own defaults")


def samples(field, size, seed, hostile):
    random = np.random.default_rng(seed)
    time_s = np.arange(TICKS)[:, None] / 100
    if field.kind in (Kind.EVENT, Kind.FLAG):
        values = 1.0 * (random.random((TICKS, 1)) < (0.04 if field.kind is Kind.EVENT else 0.5))
    elif field.unit == "s":
        values = np.tile(time_s, size)
    else:
        level, swing = LEVEL_AND_SWING.get(field.unit, (0.3, 1))
        wave = np.sin(2 * np.pi * 1.8 * time_s + random.uniform(0, 6, size))
        values = level + swing * (wave + random.normal(0, 0.1, (TICKS, size)))
    values[450:480], values[550:580] = 0, np.nan
    if hostile:
        values[:5] = np.nan
        for start in range(100, TICKS, 20):
            if random.random() < 0.5:
                columns = random.random(size) < 0.7
                values[start : start + 8, columns] = random.choice([np.nan, np.inf, -np.inf, 1e300, -1e300, 0])
    return values


def rig(names, hostile=False, blocks=()):
    """One graph that holds the blocks side by side, and inputs for it."""
    graph, inputs = {"format": 1, "inputs": {}, "blocks": {}, "outputs": {}}, {}
    for name in names:
        kind, wires = BLOCKS[name], {}
        for seed, (port, size) in enumerate(port_sizes(kind).items()):
            field = kind.fields[port]
            values = samples(field, size, seed, hostile)
            parts = np.hsplit(values, size) if field.many else [values]
            signals = {f"{name}__{port}_{index}": part for index, part in enumerate(parts)}
            inputs |= signals
            wires[port] = list(signals) if field.many else next(iter(signals))
        graph["blocks"][name] = {"type": name, "in": wires}
        graph["outputs"] |= {f"{name}__out_{port}": f"{name}.{port}" for port in kind.declared(Role.OUTPUT)}
    graph["inputs"] = {signal: {"size": values.shape[1]} for signal, values in inputs.items()}
    return build_graph(graph, blocks=blocks), inputs


@functools.cache
def interpreted(name, hostile):
    graph, inputs = rig([name], hostile)
    return Runner(graph, interpret=True).run(inputs, TICKS).signals


def survives(name):
    try:
        return interpreted(name, False) and interpreted(name, True)
    except Exception:
        return False


@pytest.fixture(scope="module")
def compiled():
    """Runs by kind of input, then the ordinary one again after a reset."""
    # Compiled code checks no index, so a block that fails when interpreted stays out. Its own tests report it.
    names = list(filter(survives, BLOCKS))
    (graph, ordinary), (_, hostile) = rig(names), rig(names, hostile=True)
    runner, runs = Runner(graph), {}
    for key, inputs in ((False, ordinary), (True, hostile), ("again", ordinary)):
        runs[key] = runner.run(inputs, TICKS).signals
        runner.reset()
    return runs


def assert_same(expected, found):
    assert expected
    for signal, values in expected.items():
        np.testing.assert_array_equal(found[signal], values, err_msg=signal)


@pytest.mark.parametrize("name", sorted(built_in_blocks()))
def test_it_is_documented(name):
    kind = built_in_blocks()[name]
    assert (kind.__doc__ or "").strip()
    for role in (Role.INPUT, Role.OUTPUT, Role.PARAMETER):
        assert [key for key, field in kind.declared(role).items() if not field.description.strip()] == []
    for field in kind.declared(Role.PARAMETER).values():
        checked_parameter(field, field.default)
    assert {field.like for field in kind.declared(Role.OUTPUT).values()} <= {"", *kind.declared(Role.INPUT)}


@every_block
def test_it_survives_hostile_input_and_resets_to_the_same_bits(name):
    graph, hostile = rig([name], hostile=True)
    runner = Runner(graph, interpret=True)
    assert_same(interpreted(name, True), runner.run(hostile, TICKS).signals)
    runner.reset()
    assert_same(interpreted(name, False), runner.run(rig([name])[1], TICKS).signals)


@every_block
@pytest.mark.parametrize("hostile", [False, True], ids=["ordinary", "hostile"])
def test_it_gives_the_same_bits_in_both_modes(name, hostile, compiled):
    assert_same(interpreted(name, hostile), compiled[hostile])


@every_block
def test_it_resets_when_compiled(name, compiled):
    assert_same({signal: compiled[False][signal] for signal in interpreted(name, False)}, compiled["again"])


@pytest.fixture(scope="module")
def checked():
    """Each block as a user's own, which is compiled with its indices and whole numbers checked."""
    kinds = [
        types.new_class(kind.__name__, (kind,), {"name": name}, lambda body: body.update(__module__=__name__))
        for name, kind in BLOCKS.items()
    ]
    assert all(kind._is_checked for kind in kinds)
    return kinds


def test_every_block_gives_the_same_bits_with_the_checks_on(checked, compiled):
    for hostile in (False, True):
        graph, inputs = rig(list(filter(survives, BLOCKS)), hostile, checked)
        assert_same(compiled[hostile], Runner(graph).run(inputs, TICKS).signals)


def test_a_walk_gives_the_same_track_with_the_checks_on(checked):
    recording = simulate_walk(0).recording
    assert_same(run(recording).track, run(recording, blocks=checked).track)
