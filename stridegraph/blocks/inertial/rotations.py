"""Vectors, quaternions (w, x, y, z) and angles, as functions of tuples that kernels can call."""

import math

from stridegraph.blocks import Quaternion, Vector3


def dot(a: Vector3, b: Vector3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector3, b: Vector3) -> Vector3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def added(a: Vector3, b: Vector3) -> Vector3:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def scaled(vector: Vector3, factor: float) -> Vector3:
    return (vector[0] * factor, vector[1] * factor, vector[2] * factor)


def blended(old: Vector3, new: Vector3, share: float) -> Vector3:
    return (old[0] + share * (new[0] - old[0]), old[1] + share * (new[1] - old[1]), old[2] + share * (new[2] - old[2]))


def has_direction(vector: Vector3) -> bool:
    """False for a zero, missing or infinite sample."""
    return 1e-100 < dot(vector, vector) < 1e100


def direction(vector: Vector3) -> Vector3:
    """The unit vector, or zeros where the sample has no direction."""
    return scaled(vector, 1.0 / math.sqrt(dot(vector, vector))) if has_direction(vector) else (0.0, 0.0, 0.0)


def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b followed by the rotation a."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


def normalized(q: Quaternion) -> Quaternion:
    factor = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return (q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor)


def renormalized(q: Quaternion) -> Quaternion:
    """As `normalized` for a quaternion that is nearly a unit already, by one Newton step in place of a square root."""
    factor = 1.5 - 0.5 * ((q[0] * q[0] + q[1] * q[1]) + (q[2] * q[2] + q[3] * q[3]))
    return (q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor)


def rotated(q: Quaternion, vector: Vector3) -> Vector3:
    """The vector turned by a unit quaternion: from the sensor frame to the earth's, if q is an attitude."""
    axis = (q[1], q[2], q[3])
    once = cross(axis, vector)
    twice = cross(axis, once)
    return (
        vector[0] + 2.0 * (q[0] * once[0] + twice[0]),
        vector[1] + 2.0 * (q[0] * once[1] + twice[1]),
        vector[2] + 2.0 * (q[0] * once[2] + twice[2]),
    )


def unrotated(q: Quaternion, vector: Vector3) -> Vector3:
    """The inverse of `rotated`: from the earth's frame to the sensor's, if q is an attitude."""
    return rotated((q[0], -q[1], -q[2], -q[3]), vector)


def turned(q: Quaternion, rate: Vector3, duration_s: float) -> Quaternion:
    """The attitude after turning at a sensor-frame rate. A missing rate leaves it as it is."""
    if not has_direction(rate):
        return q
    half_s = 0.5 * duration_s
    # Two terms of the tangent's series stand in for a sine and a cosine.
    factor = half_s * (1.0 + dot(rate, rate) * half_s * half_s * (1.0 / 3.0))
    return product(q, normalized((1.0, rate[0] * factor, rate[1] * factor, rate[2] * factor)))


def levelled(up: Vector3) -> Quaternion:
    """An attitude, sensor to NED, in which the unit vector `up` points up. Its heading is arbitrary."""
    if up[2] < 0.0:
        return normalized((1.0 - up[2], -up[1], up[0], 0.0))
    # The shortest arc is singular for a phone lying face up, so flip it first, with its top edge to the north.
    return normalized((up[0] - up[1], 1.0 + up[2], 1.0 + up[2], -up[0] - up[1]))


def facing_north(q: Quaternion, field: Vector3) -> Quaternion:
    """The attitude turned about the vertical until the sensor-frame `field` has no east component."""
    north, east, _ = rotated(q, field)
    half_rad = -0.5 * math.atan2(east, north)
    return product((math.cos(half_rad), 0.0, 0.0, math.sin(half_rad)), q)


def compass_angle(angle_rad: float) -> float:
    """The same direction, from 0 up to 2 pi."""
    wrapped = angle_rad % math.tau
    return 0.0 if wrapped == math.tau else wrapped
