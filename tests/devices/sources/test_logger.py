import http.client
import json
import math
import socket
import time
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pytest

from stridegraph.devices.sources import inbox, logger
from stridegraph.devices.transports import Address
from tests.devices.sources.rig import take, times, told, values

START_S = 1_700_000_000


def record(name, time_s, **fields):
    return {"name": name, "time": START_S * 10**9 + round(time_s * 1e9), "values": fields}


def vector(name, time_s, z):
    return record(name, time_s, x=0, y=0, z=z)


def batch(number, *payload, device="phone"):
    return json.dumps({"messageId": number, "sessionId": "s", "deviceId": device, "payload": payload})


def push(source, body, path="/data", **headers):
    with closing(http.client.HTTPConnection(urlsplit(source.name).netloc, timeout=20)) as phone:
        phone.request("POST", path, body, headers)
        reply = phone.getresponse()
        return reply.status, reply.read().decode()


def test_batches_out_of_order_and_repeated_give_each_sample_once(opened):
    source = opened("logger://:0?platform=android")
    assert source.name.startswith("logger://127.0.0.1:")
    for number in (0, 2, 1, 2, 3):
        linear = [vector("accelerometer", number + k / 10 + 0.05, 1) for k in range(10)]
        gravity = [vector("gravity", number + k / 10, 9 + (number + k / 10) / 10) for k in range(10)]
        assert push(source, batch(number, *linear, *gravity))[0] == 200
    samples = sorted(sample for sample in source.read(1) if sample.channel == "acc")
    expected_s = np.arange(39) / 10 + 0.05
    np.testing.assert_allclose(np.array(times(samples)) - START_S, expected_s, atol=1e-6)
    np.testing.assert_allclose(np.array(values(samples))[:, 2], 10 + expected_s / 10, atol=0.006)
    assert source.health.counts == {"repeated batches": 1}


@pytest.mark.parametrize(
    ("setting", "sign", "extra", "news"),
    [("?platform=ios", -1, {}, None), ("", -1, {}, "iOS"), ("", 1, {"accuracy": 3}, "Android")],
)
def test_acceleration_has_androids_sign(opened, setting, sign, extra, news):
    source = opened(f"logger://:0{setting}")
    push(source, batch(0, vector("accelerometer", 0, sign) | extra, vector("gravity", 0, sign * 9.5)))
    assert values(take(source, 2)) == [(0, 0, 10.5)]
    assert told(source, f"taken as {news}") if news else not told(source, "taken as")


def test_the_best_sensor_wins_and_units_are_converted(opened):
    source = opened("logger://:0")
    sensors = {"accelerometer": 1, "gravity": 9, "totalacceleration": 9.9, "accelerometeruncalibrated": 8}
    place = {"latitude": 48, "longitude": 11, "horizontalAccuracy": 4, "speed": 1, "bearing": 90, "altitude": 500}
    others = [record("barometer", 0, pressure=994.5), record("location", 0, **place), record("location", -99, **place)]
    junk = [7, record("gyroscope", 0, x="many"), record("wrist motion", 0)]
    push(source, batch(0, *(vector(name, 0, z) for name, z in sensors.items()), *others, *junk))
    samples = take(source, 4)
    assert values(samples) == [(0, 0, 9.9)]
    assert values(samples, "pressure") == [(99450,)]
    assert values(samples, "gnss") == [(48, 11, 4, 1, math.pi / 2, 500)]
    assert source.health.counts == {"garbage records": 2, "stale fixes": 1}


def test_the_user_is_shown_what_to_fix(opened, monkeypatch):
    monkeypatch.setattr(logger, "LARGEST_BODY_BYTES", 10_000)
    source = opened("logger://:0")
    for (status, text), words in [
        (push(source, batch(0), "/"), "/data"),
        (push(source, "[" * 5000), "not a Sensor Logger"),
        (push(source, " " * 1_000_000), "batch period"),
        (push(source, batch(0), Origin="null"), "web page"),
        (push(source, batch(1, vector("accelerometer", 0, 1), vector("accelerometer", 4, 1))), "Gravity"),
        (push(source, batch(1, vector("gyroscope", 0, 1), device="other")), "Another phone"),
    ]:
        assert status == 499
        assert words in text


def test_a_listener_beyond_loopback_always_gets_a_token():
    for host in ("0.0.0.0", "::", "192.0.2.1", "laptop"):
        made = {logger.token_for(Address(host, 8000), None) for _ in range(2)}
        assert [len(token) for token in made] == [16, 16]
        assert logger.token_for(Address(host, 8000), "mine") == "mine"
    assert [logger.token_for(Address(host, 8000), None) for host in ("127.0.0.1", "::1", "localhost")] == [None] * 3


def test_a_token_is_shown_and_required(opened):
    source, body = opened("logger://:0", token="open sesame"), batch(0, vector("gyroscope", 0, 1))
    assert told(source, "/data?token=open%20sesame")
    for path in ("/data", "/data?token=open", "/data?token=%C3%A9"):
        status, text = push(source, body, path)
        assert status == 499
        assert "sesame" not in text
    assert source.read(0) == []
    assert push(source, body, "/data?token=open%20sesame")[0] == 200
    assert values(source.read(0), "gyro") == [(0, 0, 1)]


def test_a_full_queue_refuses_a_batch_until_it_is_read(opened, monkeypatch):
    monkeypatch.setattr(inbox, "MOST_SAMPLES", 1)
    source = opened("logger://:0")
    first, second = (batch(k, vector("gyroscope", k, 1)) for k in range(2))
    assert [push(source, first)[0], push(source, second)[0]] == [200, 503]
    assert len(source.read(0)) == 1
    assert push(source, second)[0] == 200


def test_a_slow_client_blocks_nobody_and_is_cut_off(opened, monkeypatch):
    monkeypatch.setattr(logger, "LONGEST_REQUEST_S", 1.0)
    source = opened("logger://:0")
    with socket.create_connection(("127.0.0.1", urlsplit(source.name).port)) as slow:
        slow.sendall(b"POST /data HTTP/1.1\r\nContent-Length: 9999\r\n\r\n")
        assert push(source, batch(0))[0] == 200
        with pytest.raises(ConnectionError):
            for _ in range(400):
                slow.sendall(b" ")
                time.sleep(0.05)
