import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

import pytest

from stridegraph.devices.sources import phyphox
from stridegraph.devices.sources.phyphox_buffers import sensors_in
from stridegraph.errors import InputError
from tests.devices.sources.rig import gather, take, times, told, values


class Phone(BaseHTTPRequestHandler):
    def do_GET(self):
        app = self.server
        app.requests.append(self.path)
        if not app.reachable:
            return
        inputs = [{"source": app.sensor, "outputs": [{key: f"acc_{key}"} for key in "txyz"]}]
        asked, rows = parse_qsl(self.path.partition("?")[2], keep_blank_values=True), app.rows
        whole = app.cleared and app.android and any("|" in how for _, how in asked)
        app.cleared &= not whole
        buffers = {name: self.buffer(rows, name, "full" if whole else how) for name, how in asked}
        status = {"session": app.session or app.sensor, "measuring": app.measuring}
        self.send_response(app.status)
        self.send_header("Location", "/moved")
        self.end_headers()
        reply = {"inputs": inputs} if self.path == "/config" else {"buffer": buffers, "status": status}
        self.wfile.write(json.dumps(reply).encode())

    def buffer(self, rows, name, how):
        column = "txyz".index(name[-1])
        rows = [row for row in rows if len(row) > column]
        if how != "full":
            rows = [row for row in rows if row[0] > float(how.split("|")[0])] if how else rows[-1:] or [[None] * 4]
        return {"updateMode": {"full": "full", "": "single"}.get(how, "partial"), "buffer": [r[column] for r in rows]}

    def log_message(self, *_):
        pass


@pytest.fixture
def app():
    with HTTPServer(("127.0.0.1", 0), Phone) as app:
        vars(app).update(rows=[], requests=[], sensor="accelerometer", status=200, cleared=False, android=False)
        app.reachable = app.measuring = True
        app.session = None
        app.url = f"phyphox://127.0.0.1:{app.server_port}"
        threading.Thread(target=app.serve_forever, args=(0.01,), daemon=True).start()
        yield app
        app.shutdown()
    assert {request.partition("?")[0] for request in app.requests} <= {"/config", "/get"}
    assert not any("=-" in request for request in app.requests)


def rows(*times_s):
    return [(time_s, 0, 0, 9.8) for time_s in times_s]


def test_each_row_comes_once_despite_negative_times_short_buffers_and_nulls(app, opened, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{app.server_port}")  # it would show in the paths
    app.rows = rows(-0.2, -0.1)
    source = opened(app.url)
    samples = take(source, 2)
    app.rows = [*rows(-0.2, -0.1, 0.1), (0.2, 0, None, 9.8), (0.3, 1)]
    samples += take(source, 1)
    app.rows = [*app.rows[:-1], (0.3, 1, 2, 3)]
    samples += take(source, 1)
    assert times(samples) == [-0.2, -0.1, 0.1, 0.3]
    assert values(samples)[-1] == (1, 2, 3)
    assert source.health.counts == {"missing values": 1}
    assert any("acc_x=0.2%7Cacc_t" in request for request in app.requests)


@pytest.mark.parametrize("android", [False, True])
def test_time_runs_on_after_a_clear(app, opened, android):
    app.rows, app.android = rows(50, 51), android
    source = opened(app.url)
    take(source, 2)
    vars(app).update(rows=rows(0.1, 0.2), cleared=True)
    first_s, second_s = times(take(source, 2))
    assert 51 < first_s == pytest.approx(second_s - 0.1)
    assert source.health.counts == {"clears on the phone": 1}


def test_a_pause_is_put_back(app, opened):
    app.rows = rows(1)
    source = opened(app.url)
    take(source, 1)
    app.measuring = False
    gather(source, lambda _: told(source, "press play"))
    time.sleep(0.3)
    vars(app).update(measuring=True, rows=rows(1, 1.01))
    assert times(take(source, 1))[0] > 1.3


def test_another_experiment_may_put_other_things_in_the_same_buffers(app, opened):
    app.rows = rows(1)
    source = opened(app.url)
    take(source, 1)
    app.sensor = "linear_acceleration"
    (sample,) = take(source, 1)
    assert sample.channel == "linear_acc"
    assert sample.time_s > 1
    assert told(source, "without gravity")


def test_an_unreachable_phone_is_reported_and_nothing_is_lost(app, opened):
    app.rows, app.reachable = rows(1), False
    source = opened(app.url)
    assert told(source, "cannot be reached")
    app.reachable = True
    take(source, 1)
    app.reachable = False
    gather(source, lambda _: source.health.messages[1:] and not source.health.connected)
    app.rows, app.reachable = rows(1, 2, 3), True
    assert times(gather(source, lambda samples: samples and source.health.connected)) == [2, 3]
    assert source.health.counts == {"reconnections": 1}


def test_too_much_old_data_is_skipped(app, opened, monkeypatch):
    monkeypatch.setattr(phyphox, "LARGEST_REPLY_BYTES", 2000)
    app.rows = rows(*range(1000))
    source = opened(app.url)
    gather(source, lambda _: source.health.connected)
    app.rows = rows(*range(1001))
    assert times(take(source, 1)) == [1000]
    assert source.health.counts == {"oversized replies": 1}


@pytest.mark.parametrize(
    ("change", "cause"), [({"status": 302}, "as phyphox does"), ({"sensor": "light"}, "no motion")]
)
def test_a_redirect_or_a_useless_experiment_is_refused(app, opened, change, cause):
    vars(app).update(change)
    with pytest.raises(InputError, match=cause):
        opened(app.url)
    assert app.requests == ["/config"]


def test_exported_buffers_are_preferred():
    sources = [{"label": "Time (s)", "buffer": "kept_t"}, {"label": "X (kPa)", "buffer": "kept"}]
    inputs = [{"source": "pressure", "outputs": [{"x": "raw"}, {"t": "raw_t"}]}]
    (sensor,) = sensors_in({"inputs": inputs, "export": [{"set": "Barometer", "sources": sources}]})
    assert (sensor.channel, sensor.time_buffer, sensor.columns) == ("pressure", "kept_t", [("kept", 1000)])


@pytest.mark.parametrize("kept", [True, False])
def test_a_new_session_is_read_afresh_only_if_the_last_sample_is_gone(app, opened, kept):
    app.rows = rows(1, 2)
    source = opened(app.url)
    take(source, 2)
    app.reachable = False
    gather(source, lambda _: told(source, "cannot be reached"))
    vars(app).update(session="other", rows=rows(1, 2 if kept else 2.5, 3), reachable=True)
    assert len(take(source, 1)) == (1 if kept else 3)
    assert (told(source, "was locked"), told(source, "experiment changed")) == (kept, not kept)
