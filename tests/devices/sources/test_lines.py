import random
import socket
import tracemalloc

import numpy as np
import pytest

from stridegraph.devices.sources import open_receiver, open_source
from stridegraph.errors import InputError
from stridegraph.recordings import read_recording
from tests.devices.sources.rig import checksummed, gather, take, times, told, values
from tests.recordings.receivers.frames import NOON, gga, pvt, rmc, seconds

HEADER = b"time_s,acc_x,acc_y,acc_z\n"


def rows(*times_s):
    return b"".join(b"%g,0,0,9.8\n" % time_s for time_s in times_s)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time_s,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z,pressure_hpa", "{s},0.1,0.2,9.8,0,0,0.5,1001.5"),
        ("millis,AccX [g],AccY [g],AccZ [g],gyro_x_dps,gyro_y_dps,gyro_z_dps", "{ms}, 0, 0.1, 1, 0, 3, 30"),
        ("t,ax,ay,az,mx,my,mz,pressure", "{ms},0,0.1,1,0.2,0,-0.4,101.3"),
        ('\ufeff"time_s";"acc_x";"acc_y";"acc_z";', "{s};0,5;0;9,75;"),
        ("time_s\tq_0\tq_1\tlabel\tpressure", "{s}\t1\t2\tleft_foot\t3"),
        ("time_s,acc_x,acc_y,acc_z,lat,lon,speed,course_deg", "{s},0,0,9.8,48.1,11.5,1.2,90"),
        ("time,acc_x,acc_y,acc_z", "2024-05-17 12:00:{s:06.3f},0,0,9.8"),
    ],
)
def test_lines_give_what_the_same_file_gives(piped, tmp_path, header, row):
    text = "\r\n".join([header, *(row.format(s=k / 50, ms=k * 20) for k in range(300))])
    samples, source = piped(text.encode())
    channels = read_recording(tmp_path / "piped.csv").channels
    assert {sample.channel for sample in samples} == channels.keys()
    for name, channel in channels.items():
        np.testing.assert_allclose(np.array(times(samples, name)) - samples[0].time_s, channel.time_s, atol=1e-6)
        np.testing.assert_allclose(values(samples, name), channel.values)
    assert not source.health.counts


def test_garbage_is_skipped_and_counted(piped):
    damaged = b"\xff\x00\nready\n0.1,0,9.8\n0.1,x,0,9.8\n0.1,0,0,98000\n0.1,0,,9.8\ntime_s,acd_x,acc_y,acc_z\n"
    samples, source = piped(rows(7) + HEADER + rows(0) + damaged + b"9" * 200_000 + b"\n" + rows(0.2) + HEADER)
    assert times(samples) == [0, 0.2]
    assert source.health.counts == {
        "lines before a header": 1,
        "garbage lines": 5,
        "impossible values": 2,
        "overlong lines": 1,
    }


def test_a_new_header_takes_over(piped):
    samples, _ = piped(HEADER + rows(0) + b"time_s,acc_z,acc_y,acc_x\n0.1,9.8,0,0\ntime_s,level\n0.2,4\n")
    assert values(samples) == [(0, 0, 9.8)] * 2
    assert values(samples, "level") == [(4,)]


def test_checksums_once_seen_are_required(piped):
    sound = checksummed(HEADER.decode().strip(), "0,0,0,9.8")
    wrong = checksummed("0.1,0,0,9.8").replace(b"9.8", b"9.9")
    samples, source = piped(sound + wrong + rows(0.2) + checksummed("0.3,0,0,9.8")[1:])
    assert times(samples) == [0, 0.3]
    assert source.health.counts == {"bad checksums": 1, "garbage lines": 1}


@pytest.mark.parametrize("seed", range(3))
def test_corrupt_bytes_cost_only_their_own_lines(piped, seed):
    data, chance = (
        bytearray(b"".join(HEADER + rows(*np.arange(k, k + 1, 0.01)) for k in range(50))),
        random.Random(seed),
    )
    for _ in range(300):
        data[chance.randrange(100, len(data))] = chance.randrange(256)
    samples, _ = piped(bytes(data))
    assert len(times(samples)) >= 5000 - 2 * 300
    assert max(times(samples)) < 52


def test_a_stray_stamp_is_dropped_a_gap_kept_and_a_restart_joined(piped):
    samples, source = piped(HEADER + rows(10, 10.01, 90.02, 10.03, 20, 20.01, 0, 0.01))
    assert times(samples)[:5] == [10, 10.01, 10.03, 20, 20.01]
    assert 20.01 < times(samples)[5] == pytest.approx(times(samples)[6] - 0.01)
    assert source.health.counts == {"stray time stamps": 1, "clock restarts": 1}


def test_rows_without_a_time_are_stamped_on_arrival(piped):
    samples, source = piped(b"left,right\n1,2\n3,\n5,6\n")
    assert values(samples, "right") == [(2,), (6,)]
    assert (np.diff(times(samples, "left")) > 0).all()
    assert told(source, "on arrival")


def test_an_endless_line_takes_little_memory(piped):
    data = b"7" * 20_000_000 + b"\n" + HEADER + rows(0)
    tracemalloc.start()
    samples, _ = piped(data)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert times(samples) == [0]
    assert peak_bytes < 2_000_000


def test_a_serial_port_is_reconnected(cable, opened):
    cable.send(HEADER)
    source = opened(f"serial:{cable.path}")
    cable.send(rows(0) + b"0.01,0,0,9")
    assert times(take(source, 1)) == [0]
    cable.unplug()
    gather(source, lambda _: told(source, "unplugged"))
    assert not source.health.connected
    cable.plug()
    cable.send(rows(0.5))
    assert times(take(source, 1)) == [0.5]
    assert source.health.counts == {"reconnections": 1}


def test_udp_needs_no_line_breaks_and_listens_on_loopback(opened):
    source = opened("udp://:0")
    host, port = source.name.removeprefix("udp://").split(":")
    assert host == "127.0.0.1"
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        for datagram in (HEADER.strip(), rows(0).strip(), b"", rows(0.02, 0.01)):
            board.sendto(datagram, (host, int(port)))
    assert times(take(source, 3)) == [0, 0.02, 0.01]
    with pytest.raises(InputError, match="another port"):
        open_source(source.name)


@pytest.mark.parametrize("epoch", [pvt, lambda time: gga(time) + rmc(time)])
def test_a_receiver_gives_fixes(cable, opened, epoch):
    source = opened(f"serial:{cable.path}", open_receiver)
    cable.send(b"noise" + b"".join(map(epoch, seconds(4))))
    samples = take(source, 4)
    assert times(samples, "gnss") == [NOON.timestamp() + k for k in range(4)]
    assert np.abs(samples[0].values[:2]) == pytest.approx([48.25, 70.5])
    assert len(samples[0].values) == 6
    assert source.health.counts == {"garbage bytes": 5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("walk.csv", "not a live source"),
        ("serial:", "not a live source"),
        ("serial:{folder}/absent", "no such port"),
        ("belt:{folder}/absent", "no such port"),
        ("serial:{folder}/file", "not a serial port"),
        ("udp://127.0.0.1", "HOST:PORT"),
        ("udp://:70000", "HOST:PORT"),
        ("logger://:0?platform=palm", "ios or android"),
        ("logger://:0?token=a", "--token"),
    ],
)
def test_a_wrong_source_names_its_cause(tmp_path, text, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        open_source(text.format(folder=tmp_path))


def test_a_port_in_use_is_refused(cable, opened):
    opened(f"serial:{cable.path}")
    with pytest.raises(InputError, match="another program"):
        open_receiver(f"serial:{cable.path}")


def test_given_units_come_before_inference_and_the_check_for_impossible_values(piped):
    samples, _ = piped(b"t,ax,ay,az,gx,gy,gz\n500,0,0,1,0,0,180\n", units={"time": "ms", "acc": "g", "gyro": "deg/s"})
    assert samples == [("acc", 0.5, (0, 0, 9.80665)), ("gyro", 0.5, (0, 0, np.pi))]


def test_a_piped_file_may_be_utf16(piped):
    samples, _ = piped((HEADER + rows(0, 0.01)).decode().encode("utf-16"))
    assert times(samples) == [0, 0.01]
