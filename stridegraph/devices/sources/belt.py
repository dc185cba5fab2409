"""The belt board: raw registers of an MPU6050, an HMC5883L and an MS5611, as checksummed lines."""

import struct
from typing import NamedTuple

from stridegraph.devices import chips
from stridegraph.devices.source import Sample
from stridegraph.devices.sources.lines import LineSource, Readings, checked_body, has_checksum
from stridegraph.devices.sources.plausibility import is_possible
from stridegraph.devices.transports import Transport
from stridegraph.recordings.receivers.clocks import nearest

MILLIS_PERIOD = 2**32


class Settings(NamedTuple):
    acc_range_g: int
    gyro_range_dps: int
    mag_gain: int
    calibration: tuple[int, ...]


class BeltSource(LineSource):
    expected = "a belt board prints $CFG lines now and then and $IMU lines, each with a checksum"

    def __init__(self, transport: Transport) -> None:
        super().__init__(transport)
        self.name = f"belt:{transport.name.removeprefix('serial:')}"
        self._settings: Settings | None = None
        self._millis: float | None = None
        self._d2 = 0

    def _interrupted(self) -> None:
        super()._interrupted()
        self._settings, self._d2 = None, 0

    def _parse(self, lines: list[bytes]) -> list[Sample]:
        samples = []
        for line in lines:
            # Where a line break was lost, the last sentence is still whole.
            line = line[max(line.rfind(b"$"), 0) :].strip()
            if not has_checksum(line):
                self.health.counts["garbage lines"] += 1
            elif (body := checked_body(line)) is None:
                self.health.counts["bad checksums"] += 1
            else:
                try:
                    samples += self._take(*body.decode("ascii").split(","))
                except (ValueError, struct.error):
                    self.health.counts["garbage lines"] += 1
        return samples

    def _take(self, kind: str, *fields: str) -> list[Sample]:
        if kind == "CFG":
            self._configure(fields)
            return []
        if kind != "IMU":
            raise ValueError(kind)
        if self._settings is None:
            self.health.counts["lines before a configuration"] += 1
            return []
        stamp, motion, field, d1, d2 = fields
        millis: float = _unsigned(stamp, bits=32)
        readings = self._motion(self._settings, motion) + self._field(self._settings, field)
        readings += self._pressure(self._settings, d1, d2)
        self._millis = millis if self._millis is None else nearest(millis, self._millis, MILLIS_PERIOD)
        return self._clock.stamp(self._millis / 1000, readings)

    def _configure(self, fields: tuple[str, ...]) -> None:
        acc_range_g, gyro_range_dps, mag_gain, *calibration = (_unsigned(text, bits=16) for text in fields)
        if len(calibration) != 6:
            raise ValueError(fields)
        for name, value, allowed in (
            ("acc_range_g", acc_range_g, chips.COUNTS_PER_G),
            ("gyro_range_dps", gyro_range_dps, chips.COUNTS_PER_DPS),
            ("mag_gain", mag_gain, chips.COUNTS_PER_GAUSS),
        ):
            if value not in allowed:
                self._tell_once(f"{self.name}: $CFG gives {name} {value}, not one of {', '.join(map(str, allowed))}")
                raise ValueError(value)
        self._settings = Settings(acc_range_g, gyro_range_dps, mag_gain, tuple(calibration))

    def _motion(self, settings: Settings, registers: str) -> Readings:
        acc, gyro = chips.mpu6050(bytes.fromhex(registers), settings.acc_range_g, settings.gyro_range_dps)
        return [("acc", acc), ("gyro", gyro)]

    def _field(self, settings: Settings, registers: str) -> Readings:
        if not registers:
            return []
        if field := chips.hmc5883l(bytes.fromhex(registers), settings.mag_gain):
            return [("mag", field)]
        self.health.counts["magnetometer overflows"] += 1
        return []

    def _pressure(self, settings: Settings, d1_text: str, d2_text: str) -> Readings:
        """The chip converts one at a time, so a pressure goes with the latest temperature."""
        d1, d2 = (_unsigned(text, bits=24) if text else None for text in (d1_text, d2_text))
        if 0 in (d1, d2):
            self.health.counts["barometer readings not ready"] += 1
        self._d2 = d2 or self._d2
        if not (d1 and self._d2):
            return []
        pressure = (float(chips.ms5611(settings.calibration, d1, self._d2).pressure_pa),)
        if is_possible("pressure", pressure):
            return [("pressure", pressure)]
        self.health.counts["impossible values"] += 1
        return []


def _unsigned(text: str, bits: int) -> int:
    if not text.isdecimal() or (value := int(text)) >> bits:
        raise ValueError(text)
    return value
