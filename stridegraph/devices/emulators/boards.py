"""The lines that a microcontroller prints: plain CSV, or the belt board's raw registers."""

import io
import math
import operator
import tempfile
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path

import numpy as np

from stridegraph.devices.emulators.faults import Message
from stridegraph.recordings import Channel, Recording, write_plain_csv
from stridegraph.recordings.model import Floats

_ACC_RANGE_G, _COUNTS_PER_M_S2 = 8, 4096 / 9.80665
_GYRO_RANGE_DPS, _COUNTS_PER_RAD_S = 1000, 32.8 * 180 / math.pi
_MAG_GAIN, _COUNTS_PER_UT, _MAG_OVERFLOW = 1, 1090 / 100, -4096
_TEMPERATURE_COUNTS = round((20.07 - 36.53) * 340)
# The example of the MS5611's datasheet, at 20.07 degrees Celsius.
_PROM, _D2 = (40127, 36924, 23317, 23282, 33464, 28312), 8569150
# The counter wraps a minute in, which a real board's does only after 49 days.
_FIRST_MILLIS = 2**32 - 60_000


def sentence(body: str) -> bytes:
    """`$body*HH`, where HH is the XOR of the body's bytes."""
    raw = body.encode()
    return b"$%s*%02X\r\n" % (raw, reduce(operator.xor, raw, 0))


def csv_lines(recording: Recording, checksum: bool, repeat_header: bool) -> Iterator[Message[bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        write_plain_csv(recording, path := Path(folder, "rows.csv"))
        table = io.BytesIO(path.read_bytes())

    def framed(line: bytes) -> bytes:
        return sentence(line.decode().rstrip("\n")) if checksum else line

    header = framed(table.readline())
    rows = (Message(float(line.partition(b",")[0]), framed(line)) for line in table)
    return _headed(header, rows, repeat_header)


def belt_lines(recording: Recording) -> Iterator[Message[bytes]]:
    """A line for each accelerometer sample. The slower chips' fields are empty until they have a new reading."""
    acc, gyro = recording.channels["acc"], recording.channels["gyro"]
    counts = [acc.values * _COUNTS_PER_M_S2, np.full(len(acc), _TEMPERATURE_COUNTS)]
    counts.append(resampled(gyro, acc.time_s) * _COUNTS_PER_RAD_S)
    motion = np.column_stack(counts)
    registers = np.nan_to_num(motion).round().clip(-32768, 32767).astype(">i2")
    fields, pressures = (_newest(recording.channels.get(name), acc.time_s) for name in ("mag", "pressure"))

    def lines() -> Iterator[Message[bytes]]:
        for k in np.flatnonzero(np.isfinite(motion).all(axis=1)).tolist():
            time_s = float(acc.time_s[k])
            millis = (_FIRST_MILLIS + round(time_s * 1000)) % 2**32
            compass = _compass_registers(fields[k]) if k in fields else ""
            barometer = f"{_pressure_counts(pressures[k][0])},{_D2}" if k in pressures else ","
            yield Message(
                time_s, sentence(f"IMU,{millis},{registers[k].tobytes().hex().upper()},{compass},{barometer}")
            )

    settings = ",".join(map(str, ("CFG", _ACC_RANGE_G, _GYRO_RANGE_DPS, _MAG_GAIN, *_PROM)))
    return _headed(sentence(settings), lines(), repeat=True)


def resampled(channel: Channel, time_s: Floats) -> Floats:
    return np.column_stack([np.interp(time_s, channel.time_s, axis) for axis in channel.values.T])


def _headed(header: bytes, rows: Iterable[Message[bytes]], repeat: bool) -> Iterator[Message[bytes]]:
    yield Message(0.0, header)
    second = 0
    for row in rows:
        if repeat and int(row.time_s) > second:
            second = int(row.time_s)
            yield Message(row.time_s, header)
        yield row


def _newest(channel: Channel | None, time_s: Floats) -> dict[int, Floats]:
    """For each line that has one, the last reading since the line before."""
    if channel is None:
        return {}
    known = channel.rows(np.isfinite(channel.values.sum(axis=1)))
    return dict(zip(np.searchsorted(time_s, known.time_s).tolist(), known.values, strict=True))


def _compass_registers(field_ut: Floats) -> str:
    counts = (field_ut[[0, 2, 1]] * _COUNTS_PER_UT).round()
    return np.where((counts < -2048) | (counts > 2047), _MAG_OVERFLOW, counts).astype(">i2").tobytes().hex().upper()


def _pressure_counts(pressure_pa: float) -> int:
    c1, c2, c3, c4, c5, _ = _PROM
    warmth = _D2 - c5 * 2**8
    offset, sensitivity = c2 * 2**16 + c4 * warmth // 2**7, c1 * 2**15 + c3 * warmth // 2**8
    # The reader rounds down, so aim half a pascal high.
    return min(max(round(((pressure_pa + 0.5) * 2**15 + offset) * 2**21 / sensitivity), 1), 2**24 - 1)
