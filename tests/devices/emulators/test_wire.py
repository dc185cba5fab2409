"""What each emulator sends, read with plain ports and sockets, against the makers' figures."""

import json
import os
import select
import socket
import struct
import threading
import time
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from stridegraph.devices.emulators import Emulator, Faults
from stridegraph.devices.emulators.boards import belt_lines, sentence
from stridegraph.devices.emulators.receivers import receiver_messages
from stridegraph.errors import InputError
from stridegraph.recordings import Channel, Recording

G = 9.80665


def steady(**values):
    """Three seconds of a device lying face up in Santiago."""
    time_s = np.arange(301) / 100
    values = {"acc": [0, 0, G], "gyro": np.radians([10, 0, -10]), "mag": [100, -10, 20], "pressure": [100_009]} | values
    channels = {name: Channel(time_s, np.tile(value, (301, 1))) for name, value in values.items()}
    channels["gnss"] = Channel([1, 2], [[-33.45, -70.675, 4, 1.5, np.pi / 2, 570], [-33.45, -70.675, *[np.nan] * 4]])
    return Recording("test", channels)


def read_port(path, emulator):
    port, received = os.open(path, os.O_RDONLY | os.O_NOCTTY), b""
    while not emulator.finished.is_set():
        if select.select([port], [], [], 0.02)[0]:
            received += os.read(port, 65536)
    os.close(port)
    return received


def test_the_checksum_is_nmea_s():
    assert sentence("GPGLL,4916.45,N,12311.12,W,225444,A").endswith(b"*31\r\n")


def test_the_belt_sends_registers_and_the_datasheet_s_barometer():
    settings, first = (message.body.decode()[:-5].split(",") for message in list(belt_lines(steady()))[:2])
    assert settings == ["$CFG", "8", "1000", "1", "40127", "36924", "23317", "23282", "33464", "28312"]
    assert struct.unpack(">3h2x3h", bytes.fromhex(first[2])) == (0, 0, 4096, 328, 0, -328)
    assert struct.unpack(">3h", bytes.fromhex(first[3])) == (1090, 218, -109)
    # One pascal is 52 counts.
    assert (int(first[4]), int(first[5])) == (pytest.approx(9085466, abs=52), 8569150)


def test_the_belt_s_chips_saturate_and_overflow():
    first = list(belt_lines(steady(acc=[-200, 200, 0], mag=[500, 0, 0])))[1].body.decode().split(",")
    assert (first[2][:8], first[3]) == ("80007FFF", "F00000000000")


def test_a_ubx_frame_has_its_fields_at_their_offsets():
    searching, found, _ = (message.body for message in receiver_messages(steady(), "ublox", 3))
    assert (found[:6], len(found)) == (b"\xb5\x62\x01\x07\x5c\x00", 100)
    assert (searching[6 + 20], found[6 + 20]) == (0, 3)
    assert struct.unpack_from("<5i", found, 6 + 24) == (-706_750_000, -334_500_000, 570_000, 570_000, 4000)
    assert struct.unpack_from("<5i", found, 6 + 48) == (0, 1500, 0, 1500, 9_000_000)


def test_nmea_gives_degrees_and_minutes_and_says_when_it_has_no_fix():
    searching, found, bare = (message.body for message in receiver_messages(steady(), "nmea", 3))
    assert b",V," in searching
    assert b"120001.000,A,3327.00000,S,07040.50000,W,2.916,90.000,010126" in found
    assert b",W,,,010126" in bare


def test_a_serial_port_waits_for_its_reader_repeats_its_header_and_removes_its_link(tmp_path):
    link = tmp_path / "board"
    with Emulator(steady(), "serial", speed=100, link=link) as emulator:
        assert emulator.live_command == f"stridegraph live serial:{link}"
        assert not emulator.started.wait(0.4)
        lines = read_port(link, emulator).splitlines()
    assert lines[0].startswith(b"time_s,acc_x")
    assert (lines.count(lines[0]), len(lines)) == (4, 305)
    assert not link.is_symlink()


def test_a_link_never_replaces_a_file(tmp_path):
    (link := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="another name"), Emulator(steady(), "belt", link=link):
        pass
    assert link.read_text() == "mine"


def test_udp_waits_for_a_listener_and_never_sends_early():
    with Emulator(steady(), "udp", speed=10) as emulator, socket.socket(type=socket.SOCK_DGRAM) as listener:
        assert not emulator.started.wait(0.2)
        start_s, lines = time.monotonic(), []
        listener.bind(("127.0.0.1", int(emulator.source.removeprefix("udp://127.0.0.1:"))))
        listener.settimeout(10)
        while len(lines) < 305:
            lines += listener.recv(2000).splitlines()
        assert time.monotonic() - start_s >= 0.3
    assert lines[-1].startswith(b"3.0,")


def push(status, **options):
    bodies = []

    class Listener(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(status)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            with Emulator(steady(), "logger", speed=100, to=str(server.server_port), **options) as emulator:
                assert emulator.wait(20)
        finally:
            server.shutdown()
    return bodies, emulator.warnings


@pytest.mark.parametrize(("ios", "sign"), [(False, 1), (True, -1)])
def test_sensor_logger_has_each_platform_s_signs(ios, sign):
    paths, bodies = zip(*push(200, ios=ios, faults=Faults(reorder_fraction=0.3))[0], strict=True)
    numbers = [body["messageId"] for body in bodies]
    assert set(paths) == {"/data"}
    assert numbers != sorted(numbers) == list(range(len(bodies)))
    last = {record["name"]: record["values"] for body in bodies for record in body["payload"]}
    assert last["gravity"]["z"] == pytest.approx(sign * G)
    assert last["accelerometer"]["z"] == pytest.approx(0, abs=1e-9)
    assert last["gyroscope"]["x"] == pytest.approx(np.radians(10))
    assert (last["barometer"]["pressure"], last["location"]["speed"]) == (1000.09, -1 if ios else 0)
    assert ("totalacceleration" in last) != ios


def test_a_refused_push_is_reported():
    assert push(499)[1] == ["the listener refused a batch with status 499: ''"]


@pytest.mark.parametrize("ios", [False, True])
def test_phyphox_has_the_app_s_quirks(ios):
    with Emulator(steady(), "phyphox", speed=1000, ios=ios) as emulator:

        def get(path):
            connection = HTTPConnection(emulator.source.removeprefix("phyphox://"), timeout=10)
            connection.request("GET", path)
            reply = connection.getresponse()
            return json.loads(reply.read()) if reply.status == 200 else reply.status

        def values(query):
            return next(iter(get(f"/get?{query}")["buffer"].values()))["buffer"]

        assert get("/config")["inputs"][0]["outputs"] == [
            {"t": "acc_time"},
            {"x": "accX"},
            {"y": "accY"},
            {"z": "accZ"},
        ]
        assert values("accX") == [None]
        while get("/get?accX")["status"]["measuring"]:
            time.sleep(0.01)
        assert len(values("accZ=full")) == 301
        assert values("acc_time=2.9799999") == [2.99, 3.0]
        assert values(f"{'gyroX' if ios else 'gyrX'}=2.99%7Cacc_time") == [0.17453293]
        assert values(f"{'gpsV' if ios else 'locV'}=full") == [1.5, None]
        assert values("acc_time=-1") == ([] if ios else [3.0])
        assert get("/get?nothing")["buffer"] == {}
        assert get("/get?accX=1%7Cnothing") == get("/get?accX=soon") == 400
        assert get("/control?cmd=dance") == {"result": False}
        assert not emulator.cleared
        assert get("/control?cmd=clear") == {"result": True}
        assert emulator.cleared
        assert get("/get?acc_time=1")["buffer"]["acc_time"] == {
            "size": 0,
            "updateMode": "partial" if ios else "full",
            "buffer": [],
        }
