"""The studio's runs, against closed forms and the command line."""

import base64
import html
import re
import shlex
import signal
import subprocess
import sys

import httpx
import numpy as np
import pytest

from tests.studio.walks import RAMP, walk_csv

COMMAND = [sys.executable, "-m", "stridegraph"]


def scope_of(client, **order):
    reply = client.post("/api/run", json={"text": RAMP, "file": "ramp.yaml", "scope": "scaled"} | order).json()
    (column,) = reply["scope"]["columns"].values()
    return np.frombuffer(base64.b64decode(column["float32"]), "<f4") + column["offset"], reply["scope"]["step_s"]


def test_a_setting_lasts_only_as_long_as_it_is_sent(client):
    assert list(scope_of(client, duration_s=0.03, settings={"slope": 2})[0]) == [2, 4, 6]
    assert list(scope_of(client, duration_s=0.03)[0]) == [1, 2, 3]


def test_a_long_scope_keeps_its_extremes_and_its_clock(client):
    values, step_s = scope_of(client, duration_s=4000, scope="total")
    assert len(values) <= 131_072
    assert (values.min(), values.max()) == (1, 400_000)
    assert len(values) * step_s == pytest.approx(4000)


def test_a_scope_of_no_signal_does_not_stop_the_run(client):
    reply = client.post("/api/run", json={"text": RAMP, "scope": "gone"}).json()
    assert "gone" in reply["scope_error"]
    assert reply["files"] == ["report.html", "signals.csv", "summary.json"]


def test_a_new_revision_reads_the_files_again(studio, client):
    text = "format: 1\nextends: base.yaml\n"
    for revision, slope in enumerate((3, 5)):
        (studio.folder / "base.yaml").write_text(RAMP.replace("default: 1", f"default: {slope}"))
        assert scope_of(client, text=text, revision=revision)[0][0] == slope


def test_a_faulty_graph_names_its_line(client):
    reply = client.post("/api/run", json={"text": RAMP.replace("type: delay", "type: dely"), "file": "ramp.yaml"})
    problem = reply.json()["problems"][0]
    assert (problem["file"], problem["line"]) == ("ramp.yaml", 7)
    assert "did you mean 'delay'" in problem["message"]


def test_the_reports_command_gives_the_downloaded_files(studio, client):
    name = client.post("/api/upload", files={"files": ("my walk.csv", walk_csv())}).json()["name"]
    order = client.get("/api/graph", params={"file": "auto"}).json()
    order |= {"recording": name, "gnss": "saving", "settings": {"step_scale": 1.1}}
    names = client.post("/api/run", json=order).json()["files"]
    files = {name: client.post("/api/download", params={"name": name}, json=order).content for name in names}
    assert [path.name for path in studio.folder.iterdir()] == ["recordings"]

    command = html.unescape(re.search(r'<pre class="command">(.*?)</pre>', files["report.html"].decode())[1])
    subprocess.run([*COMMAND, *shlex.split(command)[1:]], cwd=studio.folder, check=True, capture_output=True)
    assert {path.name for path in (studio.folder / "out").iterdir()} == set(names)
    for name in set(names) - {"report.html", "summary.json"}:
        assert files[name] == (studio.folder / "out" / name).read_bytes(), name


def test_the_command_serves_until_ctrl_c_and_explains_a_taken_port(tmp_path):
    command = [*COMMAND, "studio", "--no-browser", "--folder", str(tmp_path / "new")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            origin, port, token = re.search(r"(http://127.0.0.1:(\d+))/#token=(\S+)", server.stdout.readline()).groups()
            reply = httpx.get(f"{origin}/api/folder", headers={"X-Studio-Token": token}, trust_env=False, timeout=60)
            assert "auto" in reply.json()["shipped"]
            second = subprocess.run([*command, "--port", port], capture_output=True, text=True, timeout=60)
            assert (second.returncode, "choose another with --port" in second.stderr) == (2, True)
            server.send_signal(signal.SIGINT)
            assert (server.wait(30), server.stderr.read()) == (0, "")
        finally:
            server.kill()
