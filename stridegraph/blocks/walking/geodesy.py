"""Between latitude and longitude in degrees and metres north and east, as functions that kernels can call.

Both directions use the WGS 84 ellipsoid's curvature halfway between the two places.
"""

import math

from stridegraph.blocks import Vector2
from stridegraph.errors import InputError

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def given_start(lat_deg: float, lon_deg: float) -> Vector2:
    """The place that a block's parameters give, or NaN for none. For `prepare`."""
    if math.isnan(lat_deg) != math.isnan(lon_deg):
        raise InputError("give both 'start_lat_deg' and 'start_lon_deg', or neither")
    return (lat_deg, lon_deg)


def metres_per_degree(lat_deg: float) -> Vector2:
    """Along the meridian, and along the parallel."""
    lat_rad = math.radians(lat_deg)
    flattened = 1.0 - _ECCENTRICITY_SQUARED * math.sin(lat_rad) ** 2
    across_m = math.radians(_EQUATOR_RADIUS_M) / math.sqrt(flattened)
    return (across_m * (1.0 - _ECCENTRICITY_SQUARED) / flattened, across_m * max(math.cos(lat_rad), 1e-9))


def wrapped_longitude(lon_deg: float) -> float:
    return (lon_deg + 180.0) % 360.0 - 180.0


def offset_between(start: Vector2, end: Vector2) -> Vector2:
    """Metres north and east from one place to another, the short way round."""
    north_m, east_m = metres_per_degree(0.5 * (start[0] + end[0]))
    return ((end[0] - start[0]) * north_m, wrapped_longitude(end[1] - start[1]) * east_m)


def moved(start: Vector2, offset_m: Vector2) -> Vector2:
    """The place that lies so many metres north and east of another."""
    north_m, east_m = metres_per_degree(start[0] + 0.5 * offset_m[0] / metres_per_degree(start[0])[0])
    lat_deg = min(max(start[0] + offset_m[0] / north_m, -90.0), 90.0)
    return (lat_deg, wrapped_longitude(start[1] + offset_m[1] / east_m))
