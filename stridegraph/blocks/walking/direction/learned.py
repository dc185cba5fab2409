"""What the walking network reads."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Event, Input, Output, Parameter, Quaternion, State, Vector3
from stridegraph.blocks.inertial.rotations import added, dot, rotated, scaled

_GRAVITY_M_S2 = 9.81
_FAINTEST_M_S2, _FAINTEST_RAD_S = 0.2, 0.1


def _turned_left(vector: Vector3) -> Vector3:
    return (vector[1], -vector[0], vector[2])


class LevelMotion(Block):
    """The phone's motion in a level frame, in short slices of time, scaled for a network to read.

    `features` holds five vectors: acceleration less gravity, rate of turn, and the phone's x, y and z axes. First come
    their five north parts, then the east parts, then the down parts. Acceleration and rate are divided by their recent
    RMS, so that a stroll and a sprint look alike, and the logarithms of those two RMS values come last. The level parts
    of the rate and of the x axis are turned a quarter to the left, which lays them along the path in most carries.
    """

    acc: Vector3 = Input("Acceleration, with gravity.", unit="m/s^2", frame="sensor")
    gyro: Vector3 = Input("Rate of turn.", unit="rad/s", frame="sensor", optional=True)
    attitude: Quaternion = Input("From the sensor's frame to a level one with z down.")
    slice_s: float = Parameter(0.06, "The time that one slice averages.", unit="s", minimum=0.001)
    memory_slices: float = Parameter(25.0, "How many slices the RMS values remember.", minimum=1)
    ready: Event = Output("A slice has ended.")
    features: Array = Output("The slice's 17 numbers.")
    acc_sum: Vector3 = State()
    rate_sum: Vector3 = State()
    samples: float = State()
    filled_s: float = State()
    slices: float = State()
    acc_square: float = State()
    rate_square: float = State()

    def prepare(self) -> None:
        self.features = np.zeros(17)

    def tick(self) -> None:
        if 0.0 < dot(self.acc, self.acc) < 1e6 and dot(self.gyro, self.gyro) < 1e4:
            self.acc_sum = added(self.acc_sum, rotated(self.attitude, self.acc))
            self.rate_sum = added(self.rate_sum, self.gyro)
            self.samples += 1.0
        self.filled_s += self.dt_s
        if self.filled_s + 0.5 * self.dt_s > self.slice_s:
            self.close_slice()

    def close_slice(self) -> None:
        acc = rate = (0.0, 0.0, 0.0)
        if self.samples > 0.0 and math.isfinite(self.acc_sum[0]):
            acc = added(scaled(self.acc_sum, 1.0 / self.samples), (0.0, 0.0, _GRAVITY_M_S2))
            rate = rotated(self.attitude, scaled(self.rate_sum, 1.0 / self.samples))
        self.slices = min(self.slices + 1.0, self.memory_slices)
        self.acc_square += (dot(acc, acc) - self.acc_square) / self.slices
        self.rate_square += (dot(rate, rate) - self.rate_square) / self.slices
        acc_rms = math.sqrt(self.acc_square + _FAINTEST_M_S2 * _FAINTEST_M_S2)
        rate_rms = math.sqrt(self.rate_square + _FAINTEST_RAD_S * _FAINTEST_RAD_S)
        self.put(0, scaled(acc, 1.0 / acc_rms))
        self.put(1, _turned_left(scaled(rate, 1.0 / rate_rms)))
        self.put(2, _turned_left(rotated(self.attitude, (1.0, 0.0, 0.0))))
        self.put(3, rotated(self.attitude, (0.0, 1.0, 0.0)))
        self.put(4, rotated(self.attitude, (0.0, 0.0, 1.0)))
        self.features[15], self.features[16] = math.log(acc_rms), math.log(rate_rms)
        self.acc_sum = self.rate_sum = (0.0, 0.0, 0.0)
        self.ready, self.samples, self.filled_s = True, 0.0, min(self.filled_s - self.slice_s, self.slice_s)

    def put(self, place: int, vector: Vector3) -> None:
        self.features[place], self.features[place + 5], self.features[place + 10] = vector
