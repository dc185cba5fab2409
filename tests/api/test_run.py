import inspect
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import stridegraph
from stridegraph import Block, InputError, RunFailed, RunWarning
from stridegraph.blocks import Input, Output
from stridegraph.cli import main
from stridegraph.navigation.simulator import Stretch, simulate_walk
from stridegraph.recordings import write_plain_csv

EXAMPLES = Path(__file__).parents[2] / "examples"
DOUBLE = {"inputs": ["x"], "blocks": {"y": {"type": "gain", "in": "x", "params": {"gain": 2}}}, "outputs": ["y"]}
WAVE = {"blocks": {"wave": {"type": "sine", "params": {"amplitude": 3, "frequency_hz": 0.5}}}, "outputs": ["wave"]}
TIME_S = np.arange(101) / 100


@pytest.fixture
def walk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plain_csv(simulate_walk(route=[Stretch(3, 0, walking=False), Stretch(40, 30)]).recording, "walk.csv")
    return "walk.csv"


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main(list(words))
    assert stop.value.code == 0


def test_the_call_saves_the_files_that_the_command_writes(walk):
    command("run", walk, "--out", "typed", "--gnss", "saving", "--smooth", "--height", "1.9", "--record", "acc")
    outcome = stridegraph.run(walk, gnss="saving", smooth=True, height_m=1.9, record="acc")
    assert sorted(Path().iterdir()) == [Path("typed"), Path(walk)]
    outcome.save("called")
    typed, called = (json.loads(Path(name, "summary.json").read_text()) for name in ("typed", "called"))
    timed = {"loop_s": 0, "compiled": False}
    assert typed | timed == called | timed == json.loads(json.dumps(outcome.summary)) | timed
    assert {"signals.csv", "track_smoothed.gpx", "report.html"} <= set(called["files"])
    for name in set(called["files"]) - {"summary.json", "report.html"}:
        assert Path("called", name).read_bytes() == Path("typed", name).read_bytes(), name
    assert outcome.summary["steps"] == pytest.approx(40 * 1.85, abs=3)


def test_a_frame_gives_the_track_of_its_file(walk):
    frame, expected = pl.read_csv(walk, infer_schema_length=None), stridegraph.run(walk).track
    for given in (frame, pd.DataFrame(frame.to_dict(as_series=False))):
        np.testing.assert_equal(dict(stridegraph.run(given).track), dict(expected))


def test_tables_convert_to_what_the_libraries_read_from_the_files(walk):
    outcome = stridegraph.run(walk, out="out")
    pd.testing.assert_frame_equal(outcome.track.to_pandas(), pd.read_csv("out/track.csv"))
    assert outcome.track.to_polars().equals(pl.read_csv("out/track.csv", schema=outcome.track.to_polars().schema))


@pytest.mark.parametrize("form", [dict, json.dumps, stridegraph.build_graph])
def test_a_graph_in_memory_runs_on_arrays(form):
    graph = form({"format": 1, **DOUBLE})
    graph = graph + "\n" if isinstance(graph, str) else graph
    x = np.column_stack([TIME_S, -TIME_S])
    signals = stridegraph.run({"time_s": TIME_S, "x": x}, graph=graph, settings={"y.gain": 5}).signals
    assert list(signals) == ["time_s", "y_0", "y_1"]
    np.testing.assert_allclose(signals["y"], 5 * x, atol=1e-12)
    with pytest.raises(KeyError, match="did you mean 'y_0'"):
        signals["y0"]


def test_a_graph_with_no_inputs_runs_for_a_duration_and_resumes(tmp_path):
    first = stridegraph.run(graph=WAVE, duration_s=1, snapshot=tmp_path / "state")
    second = stridegraph.run(graph=WAVE, duration_s=1, resume=tmp_path / "state")
    both = np.concatenate([first.signals["wave"], second.signals["wave"]])
    np.testing.assert_allclose(both, 3 * np.sin(np.pi * np.arange(200) / 100), atol=1e-9)
    assert first.track is None


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"duration": 1}, TypeError, "did you mean 'duration_s'"),
        ({"set": {}}, TypeError, "did you mean 'settings'"),
        ({}, InputError, "In Python, --duration is duration_s="),
        ({"duration_s": "soon"}, InputError, "takes SECONDS"),
        ({"duration_s": 1, "gnss": "save"}, InputError, "did you mean 'saving'"),
        ({"duration_s": 1, "smooth": "no"}, InputError, "True or False"),
        ({"duration_s": 1, "start": (100, 0)}, InputError, "latitude comes first"),
        ({"duration_s": 1, "units": {"acc": "g"}}, InputError, "need a file or a frame"),
        ({"duration_s": 1e7}, InputError, "in memory"),
    ],
)
def test_a_bad_option_is_named(options, kind, cause):
    with pytest.raises(kind, match=cause):
        stridegraph.run(graph=WAVE, **options)


def test_every_flag_of_the_command_is_a_keyword(capsys):
    command("run", "--help")
    flags = {word for word in capsys.readouterr().out.split() if word.startswith("--") and word[-1].isalpha()}
    assert {flag for flag in flags if f"({flag})" not in stridegraph.run.__doc__} == {"--help", "--json"}
    assert len(inspect.signature(stridegraph.run).parameters) == len(flags) - 1


def test_doubts_are_warnings_and_a_failed_expectation_raises():
    with pytest.warns(RunWarning, match="--smooth does nothing"):
        stridegraph.run(graph=WAVE, duration_s=1, smooth=True)
    with pytest.raises(RunFailed, match=r"wave has been false since 1\.0") as failure:
        stridegraph.run(graph=WAVE, duration_s=1.5, expect="wave")
    assert failure.value.outcome.signals.rows == 150


def test_saving_spares_the_recording_from_another_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("signals.csv").write_text("time_s,x\n0,1\n0.01,2\n")
    outcome = stridegraph.run("signals.csv", graph=DOUBLE)
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(InputError, match="overwrite the input"):
        outcome.save(tmp_path)


def test_an_outcome_crosses_to_another_process_whole(tmp_path):
    outcome = pickle.loads(pickle.dumps(stridegraph.run(graph=EXAMPLES / "thermostat.yaml", duration_s=50)))
    outcome.save(tmp_path)
    assert "thermostat" in (tmp_path / "report.html").read_text(encoding="utf-8")


class Laborious(Block):
    """Takes about a millisecond a tick."""

    x: float = Input()
    out: float = Output()

    def tick(self):
        for _ in range(200_000):
            self.out = (self.out + self.x) ** 0.5 if self.out + self.x > 0 else 0.0


def test_ctrl_c_reaches_a_slow_graph_within_a_few_ticks():
    blocks = WAVE["blocks"] | {"slow": {"type": "laborious", "in": "wave"}}
    runner = stridegraph.Runner(stridegraph.build_graph({"blocks": blocks, "outputs": ["slow"]}, blocks=[Laborious]))
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        runner.run(ticks=10**6)
    assert runner.tick < 5000


def test_ctrl_c_stops_a_long_run_and_writes_nothing(tmp_path):
    stridegraph.run(graph=WAVE, duration_s=1)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        stridegraph.run(graph=WAVE, duration_s=1e6, out=tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_a_thermostat_imports_nothing_of_walking(tmp_path):
    script = f"""
import atexit, sys, stridegraph
from stridegraph.cli import main
graph = {str(EXAMPLES / "thermostat.yaml")!r}
atexit.register(lambda: print(*sys.modules, file=open("modules", "w")))
outcome = stridegraph.run(graph=graph, duration_s=5, realtime=True, speed=1000)
outcome.save("out"), outcome._repr_html_(), stridegraph.load_graph(graph)._repr_svg_()
main(["run", "--graph", graph, "--duration", "5"])
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    modules = (tmp_path / "modules").read_text().split()
    assert "stridegraph.views.report" in modules
    assert [name for name in modules if any(word in name for word in ("navigation", "walking", "inertial"))] == []
