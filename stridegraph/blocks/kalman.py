"""The arithmetic of a Kalman filter whose state is three pairs of numbers."""

import math

from stridegraph.blocks import Array, Block, Matrix, Output, State, Vector2

STATES = 6
PACKED = STATES + STATES * (STATES + 1) // 2
"""A state and the lower triangle of its covariance. A record holds the prediction, the estimate and the transition."""


class _Kalman(Block):
    """The arithmetic: linear maps of the state, noise and scalar measurements."""

    state: Array = State()
    covariance: Matrix = State()
    shared: Array = State()
    record: Array = Output("The prediction, the estimate and the transition, for a backward pass.")

    def mix(self, to: int, source: int, keep: float, by: tuple[float, float, float, float]) -> None:
        """The covariance when the pair at `to` becomes `keep` times itself plus a matrix times the pair at `source`."""
        matrix = self.covariance
        for k in range(STATES):
            first, second = matrix[source, k], matrix[source + 1, k]
            matrix[to, k] = keep * matrix[to, k] + by[0] * first + by[1] * second
            matrix[to + 1, k] = keep * matrix[to + 1, k] + by[2] * first + by[3] * second
        for k in range(STATES):
            first, second = matrix[k, source], matrix[k, source + 1]
            matrix[k, to] = keep * matrix[k, to] + by[0] * first + by[1] * second
            matrix[k, to + 1] = keep * matrix[k, to + 1] + by[2] * first + by[3] * second

    def loosen(self, pair: int, along: float, across: float, angle_rad: float) -> None:
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        self.covariance[pair, pair] += along * cos * cos + across * sin * sin
        self.covariance[pair + 1, pair + 1] += along * sin * sin + across * cos * cos
        self.covariance[pair, pair + 1] += (along - across) * cos * sin
        self.covariance[pair + 1, pair] += (along - across) * cos * sin

    def expect(self, weights: tuple[float, float, float, float, float, float]) -> Vector2:
        """The mean and variance of a weighted sum of the state, which `observe` may then correct."""
        mean = variance = 0.0
        for i in range(STATES):
            self.shared[i] = 0.0
            for j in range(STATES):
                self.shared[i] += self.covariance[i, j] * weights[j]
            mean += weights[i] * self.state[i]
            variance += weights[i] * self.shared[i]
        return (mean, variance)

    def observe(self, innovation: float, variance: float) -> None:
        for i in range(STATES):
            self.state[i] += self.shared[i] * innovation / variance
            for j in range(STATES):
                self.covariance[i, j] -= self.shared[i] * self.shared[j] / variance

    def note(self, at: int) -> None:
        for i in range(STATES):
            self.record[at + i] = self.state[i]
            for j in range(i + 1):
                self.record[at + STATES + i * (i + 1) // 2 + j] = self.covariance[i, j]
