from pathlib import Path

import pytest

from tests.views.diagram.geometry import check_chart, check_graph, having

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_chart_is_written_to_a_new_folder(cli):
    assert cli("draw", "paper", "--inside", "steps.gait", "--out", "pictures/gait.svg").code == 0
    assert len(having(check_chart(Path("pictures/gait.svg").read_text()), "state")) == 4


def test_a_graph_with_its_own_blocks_is_printed(cli):
    printed = cli("draw", EXAMPLES / "peak_hold.yaml", "--blocks", EXAMPLES / "peak_hold.py")
    assert "peak_hold" in [block.get("data-type") for block in having(check_graph(printed.out), "block")]


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--inside", "kalman"], "no subgraph or statechart 'kalman'"), (["--out", "paper.png"], "ends in .svg")],
)
def test_bad_options_name_the_cause_and_write_nothing(cli, words, cause):
    refused = cli("draw", "paper", *words)
    assert refused.code == 2
    assert cause in refused.err
    assert not list(Path().iterdir())
