import json

import numpy as np
import pytest
from scipy import signal, special

from stridegraph import InputError, Runner, Snapshot, build_graph, load_graph, save_network
from stridegraph.blocks.general.network.block import Network

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(60, 4))
DENSE = {"type": "linear", "weight": RANDOM.normal(size=(2, 4)), "bias": [0.5, -1]}


def outputs(tmp_path, layers, x=X):
    save_network(tmp_path / "net.json", x.shape[1], layers)
    block, rows = Network.create({"file": tmp_path / "net.json"}, input_sizes={"x": x.shape[1]}), []
    for block.x in x:
        block.ready = False
        block.tick()
        rows += [block.out.copy()] * block.ready
    return np.array(rows)


def convolved(x, weight, stride=1, dilation=1):
    spread = np.zeros((*weight.shape[:2], (weight.shape[2] - 1) * dilation + 1))
    spread[..., ::dilation] = weight
    rows = [sum(signal.lfilter(taps[::-1], 1, x[:, k]) for k, taps in enumerate(row)) for row in spread]
    return np.transpose(rows)[stride - 1 :: stride]


@pytest.mark.parametrize(("taps", "stride", "dilation"), [(1, 1, 1), (5, 1, 1), (3, 2, 3), (2, 5, 1), (1, 3, 1)])
def test_two_convolutions_match_scipy(tmp_path, taps, stride, dilation):
    first, second, bias = RANDOM.normal(size=(19, 4, taps)), RANDOM.normal(size=(3, 19, 3)), RANDOM.normal(size=19)
    layers = [
        {"type": "linear", "weight": first, "bias": bias, "stride": stride, "dilation": dilation, "activation": "relu"},
        {"type": "linear", "weight": second, "stride": 2, "activation": "sigmoid"},
    ]
    hidden = (convolved(X, first, stride, dilation) + bias).clip(0)
    np.testing.assert_allclose(outputs(tmp_path, layers), special.expit(convolved(hidden, second, 2)), atol=1e-12)


def test_a_gru_matches_torch(tmp_path):
    torch = pytest.importorskip("torch")
    cell = torch.nn.GRU(4, 7).double()
    layer = {"type": "gru", **{name.removesuffix("_l0"): value for name, value in cell.named_parameters()}}
    np.testing.assert_allclose(outputs(tmp_path, [layer]), cell(torch.tensor(X))[0].detach(), atol=1e-12)


EVERY_KIND = [
    {"name": "mixed", "type": "linear", "weight": RANDOM.normal(size=(2, 2, 9)), "complex": True},
    {"name": "sizes", "type": "invariants"},
    {"name": "turned", "type": "turn", "in": ["input", "mixed"]},
    {"name": "back", "type": "turn_back", "in": ["input", "mixed"]},
    {"name": "mean", "type": "average", "in": "input", "memory": 5, "activation": "softsign"},
    {"name": "picked", "type": "select", "in": "input", "indices": [3, 0, 1, 1], "activation": "tanh"},
    *({"name": kind, "type": kind, "in": ["input", "picked"]} for kind in ("add", "subtract", "multiply")),
    {"type": "join", "in": ["sizes", "turned", "back", "mean", "add", "subtract", "multiply"]},
]


def test_the_other_layers_match_their_formulas(tmp_path):
    z = X[:, :2] + 1j * X[:, 2:]
    mixed, picked = convolved(z, EVERY_KIND[0]["weight"]), np.tanh(X[:, [3, 0, 1, 1]])
    sizes = np.sqrt(abs(mixed) ** 2 + 1e-6)
    between = mixed[:, :1] * mixed[:, 1:].conj() / sizes.sum(1, keepdims=True)
    mean = X.cumsum(0) / np.arange(1, 61)[:, None]
    mean[5:] = signal.lfilter([0.2], [1, -0.8], X[5:], axis=0, zi=0.8 * mean[4:5])[0]
    pairs = [part for each in (between, z * mixed, z * mixed.conj()) for part in (each.real, each.imag)]
    expected = np.hstack([sizes, *pairs, mean / (1 + abs(mean)), X + picked, X - picked, X * picked])
    np.testing.assert_allclose(outputs(tmp_path, EVERY_KIND), expected, atol=1e-12)


def test_a_missing_input_is_skipped(tmp_path):
    gapped = np.insert(X, [7, 7, 30], [0, np.nan, 0, np.inf], axis=0)
    np.testing.assert_array_equal(outputs(tmp_path, EVERY_KIND, gapped), outputs(tmp_path, EVERY_KIND))


@pytest.fixture
def graph_file(tmp_path):
    save_network(tmp_path / "net.json", 4, EVERY_KIND)
    blocks = "blocks: {net: {type: network, in: x, params: {file: net.json}}}"
    (tmp_path / "graph.yaml").write_text(f"format: 1\ninputs: {{x: {{size: 4}}}}\n{blocks}\noutputs: {{y: net.out}}")
    return tmp_path / "graph.yaml"


def test_both_modes_give_the_same_bits_and_new_weights_need_no_compiling(graph_file, monkeypatch):
    compiled, interpreted = (Runner(load_graph(graph_file), interpret=mode).run({"x": X}) for mode in (False, True))
    np.testing.assert_array_equal(compiled.signals["y"], interpreted.signals["y"])
    (elsewhere := graph_file.parent / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    save_network("other.json", 4, [{"type": "linear", "weight": np.ones((28, 4))}])
    runner = Runner(load_graph(graph_file, settings={"net.file": "other.json"}))
    assert not runner.compiled
    np.testing.assert_allclose(runner.run({"x": X}).signals["y"][:, 27], X.sum(1))


def test_a_snapshot_carries_the_weights_and_refuses_others(graph_file, tmp_path):
    runner = Runner(load_graph(graph_file), interpret=True)
    runner.run({"x": X[:25]})
    runner.snapshot().save(tmp_path / "saved")
    snapshot = Snapshot.load(tmp_path / "saved")
    save_network(tmp_path / "net.json", 4, [EVERY_KIND[0] | {"weight": np.ones((2, 2, 9))}, *EVERY_KIND[1:]])
    with pytest.raises(InputError, match="'net' differs in its parameter 'file'"):
        Runner(load_graph(graph_file), interpret=True).restore(snapshot)
    (tmp_path / "net.json").unlink()
    resumed = Runner(snapshot.own_graph(), interpret=True)
    resumed.restore(snapshot)
    np.testing.assert_array_equal(resumed.run({"x": X[25:]}).signals["y"], runner.run({"x": X[25:]}).signals["y"])


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([DENSE, DENSE], r"layer 2: 'weight' must have the shape \(outputs, 2\)"),
        ([DENSE | {"bias": [1]}], r"'bias' must have the shape \(2,\)"),
        ([DENSE | {"weight": [[1, 2, 3, np.nan]]}], "finite numbers"),
        ([DENSE | {"weight": [[1, 2, 3, 4], [1]]}], "rows of equal length"),
        ([DENSE | {"activation": "rellu", "name": "first"}], r"layer 1 \('first'\).*did you mean 'relu'"),
        ([DENSE | {"strides": 2}], "did you mean 'stride'"),
        ([DENSE | {"stride": 0}], "'stride' must be a whole number"),
        ([DENSE | {"in": "later"}], "the earlier layer 'later' is unknown"),
        ([DENSE | {"name": "slow", "stride": 2}, {"type": "join", "in": ["input", "slow"]}], "different rates"),
        ([{"type": "select", "indices": [4]}], "from 0 to 3"),
        ([{"type": "linear", "weight": np.ones((1, 4, 9999)), "dilation": 256}], "at most 1,000,000 values"),
        ([{"type": "lstm"}], "the type 'lstm' is unknown"),
        ([DENSE | {"weight": object()}], "dict of text, numbers and arrays"),
    ],
)
def test_a_bad_network_is_not_written(tmp_path, layers, message):
    with pytest.raises(InputError, match=message):
        save_network(tmp_path / "net.json", 4, layers)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: b"\x80\x04\x95 a pickle", "not text"),
        (lambda text: b"[" * 100_000, "not a network file"),
        (lambda text: text.replace(b'"format": 1', b'"format": 2'), "upgrade stridegraph"),
        (lambda text: json.dumps(json.loads(text) | {"inputs": 5, "layers": []}).encode(), "takes 5 inputs.*has 4"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_of_its_block(graph_file, change, message):
    path = graph_file.with_name("net.json")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=rf"graph.yaml:3.*net\.json.*{message}"):
        load_graph(graph_file)


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"there is no file 'absent\.json'"):
        build_graph(
            {"inputs": ["x"], "blocks": {"net": {"type": "network", "in": "x", "params": {"file": "absent.json"}}}}
        )
