import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import write_plain_csv

ROOT = Path(__file__).parents[2]


def accuracy(*words):
    command = [sys.executable, "-m", "benchmarks.accuracy", *map(str, words)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=100)


def test_indoor_forgives_a_rotation_but_not_a_scale_and_the_cache_changes_nothing(tmp_path):
    walk = simulate_walk()
    (tmp_path / "indoor").mkdir()
    write_plain_csv(walk.recording, tmp_path / "indoor" / "walk.csv")
    points = walk.truth["north_m"] + 1j * walk.truth["east_m"]
    cases = [
        {"file": "walk.csv", "marks": np.column_stack([walk.truth["time_s"], marks.imag, marks.real]).tolist()}
        for marks in (points, points * np.exp(2j), points / 2)
    ]
    (tmp_path / "indoor" / "cases.json").write_text(json.dumps(cases))
    cold, warm = (accuracy("indoor", "--graph", "paper", "--each", "--data", tmp_path) for _ in range(2))
    assert cold.returncode == 0, cold.stderr
    assert warm.stdout == cold.stdout
    plain, turned, halved = (float(line.split()[1]) for line in cold.stdout.splitlines()[:3])
    assert plain == turned < 2
    assert halved == pytest.approx(100 * abs(points - points[0]).max() / abs(np.diff(points)).sum(), abs=4)


def test_an_unknown_check_is_named(tmp_path):
    done = accuracy("outgae", "--data", tmp_path)
    assert done.returncode == 2
    assert "did you mean 'outage'" in done.stderr
