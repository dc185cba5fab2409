"""Where magnetic north lies in a level frame that a gyroscope holds."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Input, Matrix, Output, Parameter, Quaternion, State, Vector3
from stridegraph.blocks.levelling import blended
from stridegraph.blocks.rotations import added, dot, rotated, scaled

# The state: the earth's field in the level frame (0 to 2), hard iron (3 to 5), and the frame's drift (6).
_IRON, _DRIFT, _SIZE = 3, 6, 7
_UNKNOWN_UT2 = 1e4


class MagneticNorth(Block):
    """A Kalman filter over the earth's field in a level frame, the device's hard iron and the frame's drift.

    A field counts for more the steadier it stays in the frame, and for less the further it is from the estimate.
    """

    mag: Vector3 = Input("Magnetic field.", unit="uT", frame="sensor", optional=True)
    attitude: Quaternion = Input("Sensor to a level frame, z down.")
    turning: float = Input("The RMS rate of turn; NaN while no gyroscope holds the frame.", unit="rad/s")
    noise_ut: float = Parameter(2.0, "How far a clean field strays.", unit="uT", minimum=0.01)
    lasting_s: float = Parameter(5.0, "How long a disturbance lasts at a walk.", unit="s", minimum=0.1)
    unrest_gain: float = Parameter(2.0, "A disturbance over the change that it shows.", minimum=0)
    misfit_gain: float = Parameter(0.5, "The share of a misfit that counts as noise.", minimum=0)
    iron_ut: float = Parameter(3.0, "The hard iron to expect.", unit="uT", minimum=0)
    iron_walk: float = Parameter(0.05, "How far hard iron wanders in a second.", unit="uT", minimum=0)
    field_walk: float = Parameter(0.05, "How far the field wanders in a second.", unit="uT", minimum=0)
    drift_share: float = Parameter(0.002, "The frame's drift, as a share of the rate of turn.", minimum=0)
    yaw_walk: float = Parameter(0.002, "The heading's random walk in a second, at 1 rad/s.", unit="rad", minimum=0)
    north_rad: float = Output("Add to a heading in the level frame to get a magnetic one.", unit="rad")
    deviation_rad: float = Output("Its standard deviation; NaN until a field is seen.", unit="rad", optional=True)
    hard_iron: Vector3 = Output("The field that turns with the device.", unit="uT", frame="sensor")
    state: Array = State()
    covariance: Matrix = State()
    gain: Array = State()
    recent: Vector3 = State()
    earlier: Vector3 = State()
    unrest: float = State()

    def prepare(self) -> None:
        self.state, self.gain = np.zeros(_SIZE), np.zeros(_SIZE)
        self.covariance = np.diag([_UNKNOWN_UT2] * 3 + [self.iron_ut**2] * 3 + [self.drift_share**2])

    def tick(self) -> None:
        self.predict()
        if 0.0 < dot(self.mag, self.mag) < 1e8:
            self.correct()
        x, y, p = self.state[0], self.state[1], self.covariance
        square = x * x + y * y
        if square > 0.0:
            self.north_rad = -math.atan2(y, x)
            across = y * y * p[0, 0] - 2.0 * x * y * p[0, 1] + x * x * p[1, 1]
            self.deviation_rad = min(math.sqrt(max(across, 0.0)) / square, math.pi)
            self.hard_iron = (self.state[_IRON], self.state[_IRON + 1], self.state[_IRON + 2])

    def predict(self) -> None:
        s, p = self.state, self.covariance
        rate = 0.3 + self.turning if self.turning > 0.02 else 0.03
        swept = rate * self.dt_s
        x, y, turn = s[0], s[1], s[_DRIFT] * swept
        s[0], s[1] = x - turn * y, y + turn * x
        for i in range(_SIZE):
            a, b, c = p[0, i], p[1, i], swept * p[_DRIFT, i]
            p[0, i], p[1, i] = a - turn * b - y * c, b + turn * a + x * c
        for i in range(_SIZE):
            a, b, c = p[i, 0], p[i, 1], swept * p[i, _DRIFT]
            p[i, 0], p[i, 1] = a - turn * b - y * c, b + turn * a + x * c
        walk = self.dt_s * (1.0 if math.isnan(self.turning) else (self.yaw_walk * rate) ** 2)
        p[0, 0] += walk * y * y
        p[1, 1] += walk * x * x
        p[0, 1] = p[1, 0] = p[0, 1] - walk * x * y
        for i in range(3):
            p[i, i] += self.field_walk**2 * self.dt_s
            p[_IRON + i, _IRON + i] += self.iron_walk**2 * self.dt_s
        p[_DRIFT, _DRIFT] += self.drift_share**2 * self.dt_s / 300.0

    def correct(self) -> None:
        s = self.state
        seen = rotated(self.attitude, added(self.mag, scaled(self.hard_iron, -1.0)))
        misfit = (seen[0] - s[0], seen[1] - s[1], seen[2] - s[2])
        if math.isnan(self.deviation_rad):
            self.recent = self.earlier = seen
            self.unrest, misfit = 25.0, (0.0, 0.0, 0.0)
        self.recent = blended(self.recent, seen, min(1.0, self.dt_s))
        self.earlier = blended(self.earlier, self.recent, min(1.0, self.dt_s / self.lasting_s))
        change = added(self.recent, scaled(self.earlier, -1.0))
        self.unrest += min(1.0, self.dt_s / self.lasting_s) * (dot(change, change) - self.unrest)
        noise = self.noise_ut**2 + self.unrest_gain**2 * self.unrest + self.misfit_gain**2 * dot(misfit, misfit)
        noise *= max(1.0, self.lasting_s / self.dt_s)
        w, x, y, z = self.attitude
        for axis in range(3):
            self.observe(
                axis, rotated((w, -x, -y, -z), (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))), noise
            )

    def observe(self, axis: int, row: Vector3, noise: float) -> None:
        """Take in the field along one level axis, which is `row` in the sensor's frame."""
        s, p, gain = self.state, self.covariance, self.gain
        for i in range(_SIZE):
            gain[i] = p[axis, i] + row[0] * p[_IRON, i] + row[1] * p[_IRON + 1, i] + row[2] * p[_IRON + 2, i]
        weight = 1.0 / (noise + gain[axis] + dot(row, (gain[_IRON], gain[_IRON + 1], gain[_IRON + 2])))
        error = dot(row, self.mag) - s[axis] - dot(row, (s[_IRON], s[_IRON + 1], s[_IRON + 2]))
        for i in range(_SIZE):
            s[i] += gain[i] * weight * error
            for j in range(_SIZE):
                p[i, j] -= gain[i] * gain[j] * weight
