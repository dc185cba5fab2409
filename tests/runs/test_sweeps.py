from types import SimpleNamespace

import numpy as np
from scipy import stats

from stridegraph.runs.sweeps.job import Run
from stridegraph.runs.sweeps.local import Backlog
from stridegraph.runs.sweeps.results import Results
from stridegraph.runs.sweeps.space import parse_axes, settings_of


def test_a_grid_takes_vectors_and_drops_repeats():
    grid = settings_of(parse_axes(["a=[1,2],[3,4]", "b=off,best,off"]), 1)
    assert grid == [{"a": a, "b": b} for a in ([1, 2], [3, 4]) for b in ("off", "best")]


def test_draws_are_seeded_and_evenly_spread():
    axes = parse_axes(["a=-1:3", "b=0.01:100:log", "c=1:3:int"])
    drawn = settings_of(axes, 1, 1000, seed=4)
    assert drawn[:10] == settings_of(axes, 1, 10, seed=4) != settings_of(axes, 1, 10, seed=5)
    assert stats.kstest([each["a"] for each in drawn], stats.uniform(-1, 4).cdf).pvalue > 0.01
    assert stats.kstest(np.log10([each["b"] for each in drawn]), stats.uniform(-2, 4).cdf).pvalue > 0.01
    assert {each["c"] for each in drawn} == {1, 2, 3}


def test_failing_on_the_hard_recording_does_not_win():
    failed = {"failure": "no"}
    figures = [[{"e": 1}, {"e": 2}, {"e": 4}], [failed, {"e": 50}, {"e": 40}], [failed] * 3]
    ranking = Results(["easy", "hard", "broken"], [{"k": k} for k in range(3)], figures).ranking("e")
    assert [(each["setting"]["k"], each["mean"], each["recordings"]) for each in ranking] == [(2, 22, 2), (1, 26, 2)]


def test_workers_keep_their_recording_and_then_share_the_last():
    backlog = Backlog([Run(f"{name}{k}", SimpleNamespace(digest=name), {}) for name in "abc" for k in range(2)])
    first = second = None
    taken = [((first := backlog.take(first)).key, (second := backlog.take(second)).key) for _ in range(3)]
    assert taken == [("a0", "b0"), ("a1", "b1"), ("c0", "c1")]
    assert backlog.take(first) is None
