import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCALE = """\
format: 1
inputs: [x]
blocks:
  half: {type: gain, in: x, params: {gain: 0.5}}
  more: {type: gain, in: half, params: {gain: 3}}
outputs: {y: more}
"""
WAVE = """\
format: 1
blocks:
  wave: {type: sine, params: {amplitude: 2, frequency_hz: 3}}
outputs: {y: wave}
"""
RAMP = "time_s,x\n" + "".join(f"{k / 100},{k}\n" for k in range(50))


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, text in {"scale.yaml": SCALE, "wave.yaml": WAVE, "ramp.csv": RAMP}.items():
        (tmp_path / name).write_text(text)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_a_graph_with_no_inputs_runs_for_a_duration(cli):
    done = cli("run", "--graph", "wave.yaml", "--duration", 700, "--json")
    summary, signals = json.loads(done.out), table("out/signals.csv")
    assert summary == json.loads(Path("out/summary.json").read_text())
    assert (summary["format"], summary["ticks"], summary["warnings"]) == (1, 70_000, [])
    assert sorted(summary["files"]) == sorted(path.name for path in Path("out").iterdir())
    np.testing.assert_allclose(signals["y"], 2 * np.sin(6 * np.pi * np.arange(70_000) / 100), atol=1e-7)
    assert '"kind": "lines"' in Path("out/report.html").read_text()


def test_set_record_and_interpret(cli):
    done = cli("run", "ramp.csv", "--graph", "scale.yaml", "--set", "half.gain=1e-1", "--record", "half", "--interpret")
    signals = table("out/signals.csv")
    assert done.code == 0
    assert signals["half"] == pytest.approx(0.1 * np.arange(50))
    assert signals["y"] == pytest.approx(0.3 * np.arange(50))


def test_options_that_do_not_apply_are_pointed_out(cli):
    done = cli("run", "ramp.csv", "--graph", "scale.yaml", "--interpret", "--gnss", "off", "--smooth", "--json")
    assert [warning.split()[0] for warning in json.loads(done.out)["warnings"]] == ["--gnss", "--smooth"]


def test_a_name_in_brackets_is_printed_as_it_is(cli):
    Path("ramp.csv").rename("[red]ramp.csv")
    assert "[red]ramp.csv" in cli("run", "[red]ramp.csv", "--graph", "scale.yaml", "--interpret").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "give a recording"),
        ("absent.zip", "absent.zip"),
        ("ramp.csv", "accelerometer"),
        ("ramp.csv --graph papr", "paper"),
        ("ramp.csv --start 91,0", "latitude"),
        ("ramp.csv --start nan,0", "latitude"),
        ("ramp.csv --start Paris", "LAT,LON"),
        ("ramp.csv --gnss sometimes", "saving"),
        ("ramp.csv --gnss-interval 0", "--gnss-interval"),
        ("ramp.csv --graph scale.yaml --set half.gian=1", "gain"),
        ("ramp.csv --graph scale.yaml --record halve", "half"),
        ("ramp.csv --graph scale.yaml --out wave.yaml", "it is a file"),
        ("ramp.csv --graph scale.yaml --out wave.yaml/below", "--out"),
        ("--graph scale.yaml --duration 1", "recording"),
        ("--graph wave.yaml", "--duration"),
        ("--graph wave.yaml --duration nan", "--duration"),
        ("--graph wave.yaml --duration inf", "limit"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(cli, words, cause):
    done = cli("run", *words.split(), "--json")
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
    assert not Path("out").exists()


def test_the_recording_is_never_overwritten(cli):
    Path("ramp.csv").rename("signals.csv")
    assert cli("run", "signals.csv", "--graph", "scale.yaml", "--out", ".").code == 2
    assert Path("signals.csv").read_text() == RAMP


def test_check_gives_file_and_line_for_each_problem(cli):
    assert [cli("check", graph).code for graph in ("scale.yaml", "paper")] == [0, 0]
    Path("scale.yaml").write_text(SCALE.replace("gain, in: x", "gian, in: x").replace("{gain: 3}", "{gane: 3}"))
    done = cli("check", "scale.yaml")
    assert done.code == 2
    assert [line.split(": ")[0] for line in done.err.splitlines()] == ["scale.yaml:4", "scale.yaml:5"]


def test_a_warm_run_imports_nothing_slow(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "stridegraph", "run", "ramp.csv", "--graph", "scale.yaml"]
    for _ in range(2):
        done = subprocess.run([*command, "--json"], cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not json.loads(done.stdout)["compiled"]
    assert "numpy" in imported
    assert not imported & {"scipy", "numba", "transitions", "pandas", "rich", "pymap3d"}


def test_version(cli):
    assert cli("--version").out.startswith("stridegraph 0.")


def test_the_demo_tracks_its_walker_and_its_recording_runs_again(cli):
    truth = json.loads(cli("demo", "--json").out)["truth"]
    assert abs(truth["step_error"]) <= 0.015 * truth["steps"]
    assert truth["mean_error_m"] < 5
    assert truth["reckoned_largest_error_m"] < 0.1 * truth["distance_m"]
    track = Path("out/track.csv").read_bytes()
    assert cli("run", "out/demo_walk.csv", "--no-report").code == 0
    assert Path("out/track.csv").read_bytes() == track
    assert not Path("out/report.html").exists()


def test_smoothing_brings_a_real_walk_nearer_its_fixes(cli, data):
    walk = data / "outdoor" / "Pocket-Walk-03-002.zip"
    assert cli("run", walk, "--graph", "paper", "--out", "best").code == 0
    summary = json.loads(cli("run", walk, "--graph", "paper", "--gnss", "saving", "--smooth", "--json").out)
    best, saving, repaired = map(table, ("best/track.csv", "out/track.csv", "out/track_smoothed.csv"))
    errors = [
        np.nanmean(np.hypot(t["lat_deg"] - best["lat_deg"], t["lon_deg"] - best["lon_deg"])) for t in (saving, repaired)
    ]
    assert 0 < summary["gnss_on_fraction"] <= 0.15
    assert errors[1] < errors[0]


def test_what_a_users_blocks_print_stays_out_of_the_json(cli):
    Path("mine.py").write_text(
        "from stridegraph.blocks import Block, Output\n"
        "print('loading')\n"
        "class Seven(Block):\n"
        '    """Always seven."""\n'
        "    out: float = Output('Seven.')\n"
        "    def tick(self):\n"
        "        self.out = 7.0\n"
    )
    Path("mine.yaml").write_text("format: 1\nblocks: {a: {type: seven}}\noutputs: {y: a}\n")
    done = cli("run", "--graph", "mine.yaml", "--blocks", "mine.py", "--duration", 0.03, "--interpret", "--json")
    assert json.loads(done.out)["ticks"] == 3
    assert list(table("out/signals.csv")["y"]) == [7, 7, 7]
