"""`between: hold` and `between: linear`, in a replay and live."""

import numpy as np
import pytest

import stridegraph
from stridegraph import build_graph
from stridegraph.devices.source import Sample
from stridegraph.errors import GraphError, RunWarning
from stridegraph.runs.tables import joined
from tests.runs.test_live import begin

BUTTON = [(tenth / 10, float(tenth >= 10)) for tenth in range(21)]
BREAKPOINTS = [(0, 0), (1, 0), (2, 1), (3, 1), (10, 5)]


def graph(between, **more):
    return {"inputs": {"x": {"between": between}, **more}, "outputs": {"y": "x"}}


def replayed(rows, between):
    columns = dict(zip(("time_s", "x"), np.array(rows, float).T, strict=True))
    return stridegraph.run(columns, graph=graph(between), interpret=True, report=False).signals["y"]


def test_a_button_is_never_seen_before_it_was_pressed():
    assert replayed(BUTTON, "hold").tolist() == [0] * 100 + [1] * 101
    assert replayed([(0, 0), (0.0101, 1), (0.03, 1)], "hold").tolist() == [0, 0, 1, 1]


@pytest.mark.filterwarnings("error")
def test_sparse_breakpoints_are_joined_by_lines():
    found = replayed(BREAKPOINTS, "linear")
    np.testing.assert_allclose(found, np.interp(np.arange(1001) / 100, *np.transpose(BREAKPOINTS)), atol=1e-14)
    assert found[550] == pytest.approx(2.43, abs=0.005)


def test_two_rows_with_one_time_make_a_jump():
    rows = [(0, 0), (1, 1), (1, 5), (2, 7)]
    assert replayed(rows, "linear")[[50, 99, 100, 150]] == pytest.approx([0.5, 0.99, 5, 6])
    assert replayed(rows, "hold")[[99, 100, 199]].tolist() == [0, 5, 5]


def test_a_fast_signal_is_held_unfiltered_and_a_lost_pulse_is_reported():
    rows = [(tick / 1000, 8 * (tick in (22, 23) or tick >= 45)) for tick in range(71)]
    with pytest.warns(RunWarning, match="x: no tick sees 1 pulse .* 0.03 s"):
        assert replayed(rows, "hold").tolist() == [0, 0, 0, 0, 0, 8, 8, 8]


def advice(rows, block, between=None):
    document = {"inputs": {"x": {"between": between} if between else {}}, "blocks": {"it": block}, "outputs": ["x"]}
    columns = dict(zip(("time_s", "x"), np.array(rows, float).T, strict=True))
    return [each for each in stridegraph.run(columns, graph=document, interpret=True).warnings if "`between" in each]


@pytest.mark.filterwarnings("ignore::stridegraph.errors.RunWarning")
@pytest.mark.parametrize(
    "block",
    [
        {"type": "counter", "trigger": "x"},
        {"type": "counter", "enable": "x"},
        {"type": "expression", "in": {"word": "x"}, "expression": "word & 1"},
        {
            "type": "statechart",
            "in": {"button": "x"},
            "chart": {"states": ["up", "down"], "transitions": [{"source": "up", "dest": "down", "when": "button"}]},
        },
    ],
)
def test_a_switch_that_resampling_blurs_is_reported(block):
    (warning,) = advice(BUTTON, block)
    assert "made it 0.1 at 0.91 s; give the input `between: hold`" in warning
    assert advice(BUTTON, block, "hold") == []
    assert advice([(tick / 100, tick > 50) for tick in range(99)], block) == []


@pytest.mark.filterwarnings("ignore::stridegraph.errors.RunWarning")
def test_a_number_is_resampled_in_silence_unless_a_gap_makes_nan():
    gain = {"type": "gain", "in": "x"}
    assert advice(BUTTON, gain) == []
    assert "`between: linear`" in advice(BREAKPOINTS, gain)[0]


def live(folder, rows, document, others=(), at_once=False):
    samples = [Sample("x", time_s, (value,)) for time_s, value in rows]
    samples = sorted(samples + [Sample("z", time_s, (0.0,)) for time_s in others], key=lambda each: each.time_s)
    session, parts = begin(folder, [(0 if at_once else each.time_s, each) for each in samples], document)
    while not session.finished:
        session.poll(0.2)
    return session.stop(), joined(parts)["y"]


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("between", ["hold", "linear"])
@pytest.mark.parametrize("rows", [BUTTON, BREAKPOINTS, [(0, 1), (0.013, 2), (0.4, -1), (45, 3), (45.5, 0)]])
def test_a_live_run_gives_the_bits_of_a_replay(rows, between, at_once, tmp_path):
    outcome, found = live(tmp_path, rows, graph(between), at_once=at_once)
    np.testing.assert_array_equal(found, replayed(rows, between))
    assert [text for text in outcome.warnings if "silen" not in text and "is back" not in text] == []


def test_a_line_waits_only_so_long_for_its_end(tmp_path):
    others = np.arange(161) / 4
    outcome, found = live(tmp_path / "a", [(0, 0), (20, 20)], graph("linear", z={}), others)
    assert (found[[1000, 3000]].tolist(), outcome.warnings) == ([10, 20], [])
    outcome, found = live(tmp_path / "b", [(0, 0), (40, 40)], graph("linear", z={}), others)
    assert found[100] == 0 and "x came too seldom" in outcome.warnings[0]


def test_a_subgraph_asks_for_it_unless_the_graph_says_otherwise(tmp_path):
    for name in ("hold", "linear"):
        (tmp_path / f"{name}.yaml").write_text(f"format: 1\ninputs: {{x: {{between: {name}}}}}\noutputs: {{y: x}}")

    def holding(*names, **own):
        blocks = {name: {"type": f"{name}.yaml", "in": "x"} for name in names}
        document = {"inputs": {"x": own}, "blocks": blocks, "outputs": list(names)}
        return build_graph(document, file=str(tmp_path / "top.yaml")).between

    assert (holding("hold"), holding("hold", "linear", between="linear")) == ({"x": "hold"}, {"x": "linear"})
    with pytest.raises(GraphError, match="both hold and linear"):
        holding("hold", "linear")
    with pytest.raises(GraphError, match="must be hold or linear"):
        holding("hold", between="cubic")
