import json
import socket
import time

import numpy as np
import pytest

from stridegraph import build_graph
from stridegraph.studio.server.live_view import MOST_TRACK_ROWS, GrowingTrack, RollingScopes

GRAPH = """\
format: 1
parameters: {k: 2}
inputs: [x]
blocks:
  scale: {type: gain, in: x, params: {gain: $k}}
outputs: [scale]
"""
ORDER = {"text": GRAPH, "file": "scale.yaml", "recording": "ones.csv"}


@pytest.fixture(autouse=True)
def ones(studio):
    (studio.folder / "ones.csv").write_text("time_s,x\n" + "".join(f"{tick / 100},1\n" for tick in range(3000)))


def wait_for(client, condition):
    deadline = time.monotonic() + 100
    while not condition(view := client.get("/api/live").json()):
        assert view["phase"] in ("starting", "running", "saving"), view
        assert time.monotonic() < deadline, view
        time.sleep(0.05)
    return view


def scaled_by(value):
    return lambda view: view["status"]["signals"].get("scale") == value


def test_a_recording_plays_to_its_end_and_is_saved(studio, client):
    client.post("/api/live/start", json=ORDER | {"speed": 100}).raise_for_status()
    view = wait_for(client, lambda view: view["phase"] == "finished")
    folder = studio.folder / view["folder"]
    assert sorted(path.name for path in folder.iterdir()) == sorted(view["files"])
    assert np.loadtxt(folder / "signals.csv", delimiter=",", skiprows=1)[:, 1].tolist() == [2] * 3000
    assert view["scopes"][0]["columns"] == {"scale": [2] * 1000}


def test_settings_and_edited_values_apply_while_it_runs(studio, client):
    client.post("/api/live/start", json=ORDER)
    wait_for(client, scaled_by(2))
    assert client.post("/api/live/start", json=ORDER).status_code == 409
    for change, value in (({"settings": {"k": 3}}, 3), ({}, 2), ({"text": GRAPH.replace("$k", "7")}, 7)):
        client.post("/api/live/settings", json=ORDER | change).raise_for_status()
        wait_for(client, scaled_by(value))
    client.post("/api/live/stop", json={})
    folder = studio.folder / wait_for(client, lambda view: view["phase"] == "finished")["folder"]
    assert [each["value"] for each in json.loads((folder / "summary.json").read_text())["live"]["changes"]] == [3, 2, 7]


def test_a_typed_source_is_read_until_the_server_ends(studio, client):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    client.post("/api/live/start", json=ORDER | {"source": f"udp://127.0.0.1:{address[1]}"})
    wait_for(client, lambda view: view["phase"] == "running")
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        board.sendto(b"time_s,x\n" + b"".join(b"%.2f,4\n" % (tick / 100) for tick in range(100)), address)
    folder = studio.folder / wait_for(client, scaled_by(8))["folder"]
    studio.stop()
    deadline = time.monotonic() + 20
    while not (folder / "summary.json").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert json.loads((folder / "summary.json").read_text())["ticks"] == 100
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(address)


@pytest.mark.parametrize(
    ("source", "cause"), [("-", "standard input"), ("belt:-", "standard input"), ("x", "not a live")]
)
def test_a_bad_source_is_explained_and_leaves_no_folder(studio, client, source, cause):
    client.post("/api/live/start", json=ORDER | {"source": source})
    assert cause in wait_for(client, lambda view: view["phase"] == "failed")["error"]
    assert not list((studio.folder / "live").iterdir())


def test_what_is_drawn_stays_bounded():
    track, scopes = GrowingTrack(), RollingScopes(build_graph(GRAPH))
    for row in range(0, 50_000, 1000):
        values = np.arange(row, row + 1000.0)
        track.extend([{"north_m": value} for value in values])
        scopes.watch({"time_s": values, "scale": values})
    north_m = track.data()["lines"]["track"]["north_m"]
    assert (north_m[0], north_m[-1]) == (0, 49_999)
    assert MOST_TRACK_ROWS / 2 <= len(north_m) <= MOST_TRACK_ROWS + 1
    assert scopes.data()[0]["columns"]["scale"] == list(range(49_000, 50_000))


def test_watching_the_demo_walker(studio, page):
    from playwright.sync_api import expect

    page.select_option("#graph", "paper")
    page.click("#tab-live")
    page.select_option("#live-speed", "10")
    page.click("#live-button")
    page.locator("#live-track canvas").wait_for()
    steps = page.locator("#live-figures dd").first
    expect(steps).not_to_have_text(steps.inner_text())
    expect(page.locator("#live-states")).to_contain_text("walking")
    expect(page.locator("#live-health")).to_contain_text("receiving")
    expect(page.locator("#live-scopes canvas").first).to_be_visible()
    expect(page.locator("#live-track").get_by_role("button", name="street map")).to_be_enabled()
    store = "change => import('/static/store.js').then(({ store }) => (store.set(change), store.state))"
    assert page.evaluate(store, {"settings": {"step_scale": 1.5}})["activeStates"]["steps.gait"]
    expect(page.locator("#live-messages")).to_contain_text("walker.scale is 1.5")
    page.click("#live-button")
    expect(page.locator("#live-note")).to_contain_text("Saved in live/")
    [summary] = studio.folder.glob("live/*/summary.json")
    assert json.loads(summary.read_text())["steps"] == int(steps.inner_text()) > 0
    assert page.evaluate(store, {})["activeStates"] is None
    page.click("#live-replay")
    expect(page.locator("#figures")).to_contain_text(str(json.loads(summary.read_text())["steps"]))
