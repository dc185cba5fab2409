"""Who the server answers, and which files it touches."""

import httpx
import pytest

from stridegraph.studio.server import security
from tests.studio.walks import RAMP

SECRET = "format: 1\nblocks:\n  hidden_block: {type: constant}\noutputs: {hidden_port: hidden_block}\n"
TABLE = b"time_s,x\n0,1\n0.01,2\n0.02,3\n"


def test_every_api_route_needs_the_token(studio, client):
    routes = [route for route in studio.app.routes if route.path.startswith("/api/")]
    assert len(routes) >= 6
    for route in routes:
        for token in ("", studio.token[:-1]):
            reply = client.request(max(route.methods), route.path, headers={"X-Studio-Token": token})
            assert reply.status_code == 401, route.path
    assert client.get("/api/folder").status_code == 200


def test_the_page_needs_no_token_and_holds_none(studio):
    reply = httpx.get(studio.origin, trust_env=False)
    assert reply.status_code == 200
    assert studio.token not in reply.text
    assert {"default-src 'none'", "script-src 'self'"} <= set(reply.headers["content-security-policy"].split("; "))


@pytest.mark.parametrize("path", ["/", "/api/folder"])
def test_other_hosts_and_origins_are_refused(studio, client, path):
    for headers in ({"Host": f"site.test:{studio.port}"}, {"Origin": "http://site.test"}, {"Origin": "null"}):
        assert client.get(path, headers=headers).status_code == 403
    local = f"localhost:{studio.port}"
    assert client.get(path, headers={"Host": local, "Origin": f"http://{local}"}).status_code == 200


def test_assets_end_at_the_static_folder(client):
    assert client.get("/static/%2e%2e/server/app.py").status_code == 404


def test_bodies_are_limited_whether_or_not_they_state_their_length(studio, client, monkeypatch):
    monkeypatch.setattr(security, "BODY_BYTES", 1000)
    monkeypatch.setattr(security, "UPLOAD_BYTES", 2000)
    assert client.post("/api/run", content=b" " * 1001).status_code == 413
    assert client.post("/api/run", content=iter([b" " * 600] * 2)).status_code == 413
    assert client.post("/api/upload", files={"files": ("big.csv", TABLE * 100)}).status_code == 413
    assert not list(studio.folder.iterdir())


@pytest.mark.parametrize("route", ["run", "diagram"])
@pytest.mark.parametrize("text", ["extends: {}", "blocks:\n  part: {{type: {}}}"])
def test_graph_text_reaches_no_file_outside(studio, client, route, text):
    outside = studio.folder.parent / "secret.yaml"
    outside.write_text(SECRET)
    (studio.folder / "link.yaml").symlink_to(outside)
    for name in (outside, "../secret.yaml", "link.yaml"):
        reply = client.post(f"/api/{route}", json={"text": f"format: 1\n{text.format(name)}\n", "file": "mine.yaml"})
        assert "outside the studio's folder" in reply.text
        assert "hidden_" not in reply.text


def test_recordings_outside_are_neither_listed_nor_read(studio, client):
    outside = studio.folder.parent / "private.csv"
    outside.write_bytes(TABLE)
    (studio.folder / "link.csv").symlink_to(outside)
    (studio.folder / "walk").mkdir()
    (studio.folder / "walk" / "inner.csv").symlink_to(outside)
    assert client.get("/api/folder").json()["recordings"] == []
    for name in (str(outside), "../private.csv", "link.csv", "walk"):
        assert "outside the studio's folder" in client.get("/api/recording", params={"name": name}).json()["error"]


def test_uploads_stay_inside_and_overwrite_nothing(studio, client):
    def upload(*files):
        return client.post("/api/upload", files=[("files", each) for each in files])

    assert upload(("a.csv", TABLE)).json()["name"] == "recordings/a.csv"
    assert upload(("a.csv", TABLE + b"0.03,4\n")).json()["name"] == "recordings/a-2.csv"
    assert upload(("a.csv", b"\x89PNG")).status_code == 400
    assert upload(("../../b.csv", TABLE), ("c.csv", TABLE)).status_code == 400
    assert "--blocks" in upload(("blocks.py", b"print()")).json()["error"]
    assert upload(("trip/a.csv", TABLE), ("trip/run.py", b"print()"), ("trip/.DS_Store", b"")).status_code == 200
    kept = {path.relative_to(studio.folder).as_posix() for path in studio.folder.parent.rglob("*") if path.is_file()}
    assert kept == {f"recordings/{name}" for name in ("a.csv", "a-2.csv", "trip/a.csv", "trip/.DS_Store")}
    assert (studio.folder / "recordings" / "a.csv").read_bytes() == TABLE


def test_a_linked_uploads_folder_is_not_followed_outside(studio, client):
    (elsewhere := studio.folder.parent / "elsewhere").mkdir()
    (studio.folder / "recordings").symlink_to(elsewhere)
    assert client.post("/api/upload", files={"files": ("a.csv", TABLE)}).status_code == 400
    assert not list(elsewhere.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        {"text": 3},
        {"settings": []},
        {"settings": {"slope": "steep"}},
        {"start": {"lat_deg": 100, "lon_deg": 0}},
        {"duration_s": 0},
        {"duration_s": 1e12},
        {"file": "a\0.yaml"},
        {"recording": "absent.zip"},
    ],
)
def test_a_bad_order_is_explained(client, change):
    reply = client.post("/api/run", json={"text": RAMP, "file": "ramp.yaml"} | change)
    assert reply.status_code == 400
    assert reply.json()["error"]
