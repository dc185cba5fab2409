"""Seeded faults: those of the sensors change the recording, and those of the link change the messages."""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from stridegraph.errors import InputError
from stridegraph.recordings.model import Channel, Floats, Recording, is_sensor

Body = TypeVar("Body")
Span = tuple[float, float]
_SHORTEST_DROPOUT_S = 0.001


class Message(NamedTuple, Generic[Body]):
    """What a device sends in one go, and when, on the recording's clock."""

    time_s: float
    body: Body


@dataclass(frozen=True)
class Faults:
    """Each fault draws from its own random stream, so adding one leaves the others as they were."""

    seed: int = 0
    noise_m_s2: float = 0.0
    gyro_noise_rad_s: float = 0.0
    bias_m_s2: float = 0.0
    gyro_bias_rad_s: float = 0.0
    dropout_fraction: float = 0.0
    dropout_s: float = 0.2
    corrupt_fraction: float = 0.0
    delay_s: float = 0.0
    reorder_fraction: float = 0.0
    gnss_outage_s: Span | None = None
    magnetic_ut: float = 0.0
    magnetic_during_s: Span | None = None
    locked_s: Span | None = None

    def __post_init__(self) -> None:
        for label, size, least, most in (
            ("seed", self.seed, 0, 2**64),
            ("noise", self.noise_m_s2, 0, 1000),
            ("gyro noise", self.gyro_noise_rad_s, 0, 1000),
            ("bias", self.bias_m_s2, 0, 1000),
            ("gyro bias", self.gyro_bias_rad_s, 0, 1000),
            ("fraction of dropouts", self.dropout_fraction, 0, 1),
            ("dropout length", self.dropout_s, _SHORTEST_DROPOUT_S, 3600),
            ("fraction of corrupt bytes", self.corrupt_fraction, 0, 1),
            ("delay", self.delay_s, 0, 3600),
            ("fraction of reordered messages", self.reorder_fraction, 0, 0.5),
            ("magnetic disturbance", self.magnetic_ut, 0, 100_000),
        ):
            if not least <= size <= most:
                raise InputError(f"the {label} must be from {least:g} to {most:g}, not {size:g}")
        for label, span in (
            ("GNSS outage", self.gnss_outage_s),
            ("magnetic disturbance", self.magnetic_during_s),
            ("lock", self.locked_s),
        ):
            if span and not span[0] < span[1]:
                raise InputError(f"the {label} must end after it starts, not last from {span[0]:g} to {span[1]:g} s")
        if self.magnetic_during_s and not self.magnetic_ut:
            raise InputError("the magnetic disturbance has a time but no size; add one, as in --magnetic 30")

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def sensed(self, recording: Recording) -> Recording:
        """The recording as faulty sensors would have made it."""
        slots = math.ceil(recording.duration_s / self.dropout_s) if self.dropout_fraction else 0
        lost = self.random("dropouts").choice(slots, round(slots * self.dropout_fraction), replace=False)
        channels = {}
        for name, channel in recording.channels.items():
            kept = ~np.isin(channel.time_s // self.dropout_s, lost)
            if is_sensor(name, channel):
                channel = Channel(channel.time_s, channel.values + self._error(name, channel))
                if name == "gnss" and self.gnss_outage_s:
                    kept &= ~_within(channel.time_s, self.gnss_outage_s)
            channels[name] = channel.rows(kept)
        return replace(recording, channels=channels)

    def sent(self, messages: Iterable[Message[Body]], port: str) -> Iterator[Message[Body]]:
        """The messages as a slow link would deliver them. The first, which may be a header, stays first."""
        delays, swaps = self.random(f"delay {port}"), self.random(f"reorder {port}")
        # A message that overtakes another cannot itself be overtaken.
        chance = self.reorder_fraction / (1 - self.reorder_fraction)
        due_s, held = 0.0, None
        for number, message in enumerate(messages):
            due_s = max(due_s, message.time_s + delays.uniform(0, self.delay_s))
            if held is not None:
                yield from (Message(due_s, message.body), Message(due_s, held.body))
                held = None
            elif number and swaps.random() < chance:
                held = Message(due_s, message.body)
            else:
                yield Message(due_s, message.body)
        if held is not None:
            yield held

    def corrupted(self, body: bytes, random: np.random.Generator) -> bytes:
        if not self.corrupt_fraction:
            return body
        changed = np.frombuffer(body, np.uint8).copy()
        # One draw a byte chooses both whether and how, so it does not matter how the bytes are split into messages.
        draws = random.random(len(body)) / self.corrupt_fraction
        changed[draws < 1] ^= (1 + 255 * draws[draws < 1]).astype(np.uint8)
        return changed.tobytes()

    def _error(self, name: str, channel: Channel) -> Floats | float:
        if name == "mag":
            during = _within(channel.time_s, self.magnetic_during_s or (-math.inf, math.inf))
            return np.outer(during, self.magnetic_ut * self._direction("mag"))
        if name == "gyro":
            sensor, noise, bias = "gyro", self.gyro_noise_rad_s, self.gyro_bias_rad_s
        elif name in ("acc", "linear_acc"):
            sensor, noise, bias = "acc", self.noise_m_s2, self.bias_m_s2
        else:
            return 0.0
        return bias * self._direction(sensor) + self.random(f"noise {sensor}").normal(0, noise, channel.values.shape)

    def _direction(self, sensor: str) -> Floats:
        vector = self.random(f"direction {sensor}").normal(size=3)
        return vector / float(np.linalg.norm(vector))


def _within(time_s: Floats, span: Span) -> NDArray[np.bool_]:
    return (span[0] <= time_s) & (time_s < span[1])
