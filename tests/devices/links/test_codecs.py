import math
import random
import struct
import zlib

import pytest

from stridegraph.devices.links.codec import Misfit
from stridegraph.devices.links.packets import PacketCodec
from stridegraph.devices.links.text import TextCodec
from stridegraph.errors import InputError

DBC = """VERSION ""
BU_: A
BO_ 2147484177 Engine: 3 A
 SG_ Heat : 0|8@1+ (0.5,-40) [-40|80] "°C" A
 SG_ Speed : 15|12@0- (1,0) [0|0] "" A
 SG_ Spare : 16|4@1+ (1,0) [0|0] "" A
BO_ 2 Pages: 2 A
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" A
 SG_ First m1 : 8|8@1+ (1,0) [0|0] "" A
 SG_ Heat m2 : 8|8@1+ (1,0) [0|0] "" A
BA_DEF_ SG_ "GenSigStartValue" INT 0 15;
BA_ "GenSigStartValue" SG_ 2147484177 Spare 5;
"""


def packets(layout, checksum="none", header=b"", footer=b"", datagrams=False):
    return PacketCodec((layout, layout), (header, header), checksum, footer, datagrams)


def can_codec(sent="", replied="", text=DBC, each_frame=False):
    pytest.importorskip("cantools")
    from stridegraph.devices.links.can_bus import CanCodec

    return CanCodec("car.dbc", text, sent, replied, each_frame)


def cut_up(codec, stream, size=7):
    return [list(each) for start in range(0, len(stream), size) for each in codec.decode(stream[start : start + size])]


def test_text_is_exact_and_has_no_exponent():
    assert TextCodec(5, 0, -1, False).encode([1.0, -20.0, 0.1, 10.05, math.nan]) == b"1,-20,0.1,10.05,nan\n"
    assert TextCodec(2, 0, -1, False).encode([1.5e-7, 1e17]) == b"0.00000015,100000000000000000\n"
    assert TextCodec(2, 0, 3, False).encode([1.0, 2 / 3]) == b"1.000,0.667\n"
    chance, codec = random.Random(1), TextCodec(3, 3, -1, False)
    rows = [[chance.gauss(0, 1) * 10 ** chance.randint(-20, 20) for _ in range(3)] for _ in range(300)]
    assert cut_up(codec, b"".join(map(codec.encode, rows))) == rows


def test_the_tail_of_a_line_is_no_number():
    codec = TextCodec(1, 1, -1, False)
    assert cut_up(codec, b"1" * 100_000 + b"\n 2 \r\n", 1000) == [[2]]
    assert codec.garbage_bytes == 100_001
    codec.joined_late()
    assert cut_up(codec, b"34\n1234\n") == [[1234]]


@pytest.mark.parametrize(
    ("checksum", "expected"),
    [("sum8", b"\xdd"), ("xor8", b"\x31"), ("crc16", b"\x29\xb1"), ("crc32", b"\xcb\xf4\x39\x26")],
)
def test_checksums_have_their_published_check_values(checksum, expected):
    assert packets(">9B", checksum, b"H", b"\n").encode(list(b"123456789")) == b"H123456789" + expected + b"\n"
    assert packets("<9B", checksum).encode(list(b"123456789"))[9:] == expected[::-1]


def test_packets_are_found_among_garbage_and_cut_packets():
    chance, codec, stream = random.Random(2), packets("<Id", "crc32", b"\xaa\x55"), b""
    rows = [[chance.randrange(2**32), chance.random()] for _ in range(200)]
    for row in rows:
        body = struct.pack("<Id", *row)
        packet = b"\xaa\x55" + body + struct.pack("<I", zlib.crc32(body))
        stream += chance.choice([b"", chance.randbytes(30), packet[: chance.randrange(12)]]) + packet
    assert (cut_up(codec, stream), codec.garbage_bytes) == (rows, len(stream) - 18 * 200)


def test_a_datagram_of_the_wrong_length_is_skipped():
    codec = packets(">H", datagrams=True)
    assert [codec.decode(each) for each in (b"\1", b"\1\2\3\4", b"\1\2")] == [[], [], [(258,)]]
    assert codec.garbage_bytes == 5


@pytest.mark.parametrize(
    ("layout", "value"),
    [("<B", -1), ("<h", 32767.6), ("<I", 2**32), ("<q", 2**63), ("<i", math.nan), ("<?", 2), ("<f", 1e39), ("<e", 7e4)],
)
def test_nothing_is_wrapped(layout, value):
    with pytest.raises(Misfit):
        packets(layout).encode([float(value)])


def test_whole_fields_are_rounded():
    assert packets(">hxI").encode([-2.7, 2**32 - 1.0]) == b"\xff\xfd\0\xff\xff\xff\xff"


def test_can_signals_are_scaled_and_placed():
    names = "Engine.Heat, Speed, First, Pages.Heat"
    codec = can_codec(names, names)
    frames = codec.encode([20.2, -2.0, 7.0, 9.0])
    found = [(each.arbitration_id, each.is_extended_id, each.data.hex()) for each in frames]
    assert found == [(529, True, "78ffe5"), (2, False, "0107"), (2, False, "0209")]
    assert [codec.decode(each) for each in frames * 2] == [[], [], [[20, -2, 7, 9]]] * 2
    streamed = can_codec("", names, each_frame=True)
    assert [len(streamed.decode(each)) for each in frames * 2] == [0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize(("name", "value"), [("Engine.Heat", 81), ("Speed", 2048), ("Spare", -1), ("Speed", math.nan)])
def test_a_can_signal_is_never_wrapped(name, value):
    with pytest.raises(Misfit, match=name):
        can_codec(name).encode([value])


@pytest.mark.parametrize(
    ("names", "text", "message"),
    [
        ("Heat", DBC, "write Engine.Heat or Pages.Heat"),
        ("Engine.Sped", DBC, "did you mean 'Engine.Speed'"),
        ("Speed Speed", DBC, "twice"),
        ("Speed", "<html>", "not a DBC file"),
    ],
    ids=range(4),
)
def test_bad_can_names_and_files(names, text, message):
    with pytest.raises(InputError, match=message):
        can_codec(names, text=text)
