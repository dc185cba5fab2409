"""Places on the earth: a local plane about one of them, and the magnetic field there."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stridegraph.errors import InputError
from stridegraph.runs.tables import Floats

Points = NDArray[np.complex128]
"""Positions in a plane, as north + i east in metres; NaN where unknown."""

UNDATED_YEAR = 2025.0
"""The epoch for a recording with no date. It is fixed so that the same file always gives the same track."""

_MEAN_RADIUS_M = 6_371_000.0
_SAME_PLACE_M = 1000.0
_MODEL_YEARS = (2010.0, 2029.999)
_CAUTION_UT, _BLACKOUT_UT = 6.0, 2.0
"""The horizontal fields that bound the World Magnetic Model's zones around the poles."""


@dataclass(frozen=True)
class Location:
    """WGS 84 latitude and longitude."""

    lat_deg: float
    lon_deg: float

    def __post_init__(self) -> None:
        if not (abs(self.lat_deg) <= 90 and abs(self.lon_deg) <= 180):
            raise InputError(
                f"{self.lat_deg:g},{self.lon_deg:g} is not a place: latitude comes first and lies within "
                "-90 to 90 degrees, and longitude within -180 to 180"
            )

    def to_plane(self, lat_deg: Floats, lon_deg: Floats) -> Points:
        import pymap3d

        north_m, east_m, _ = pymap3d.geodetic2ned(lat_deg, lon_deg, np.zeros_like(lat_deg), *self._origin)
        return np.asarray(north_m + 1j * east_m)

    def from_plane(self, points: Points) -> tuple[Floats, Floats]:
        import pymap3d

        lat_deg, lon_deg, _ = pymap3d.ned2geodetic(points.real, points.imag, np.zeros(len(points)), *self._origin)
        return np.reshape(lat_deg, points.shape), np.reshape(lon_deg, points.shape)

    def chord_m(self, other: "Location") -> float:
        """The straight distance. Unlike one in the plane, it keeps growing all the way round the earth."""
        import pymap3d

        return math.hypot(*pymap3d.geodetic2ned(*other._origin, *self._origin))

    def field_ned_ut(self, year: float) -> tuple[float, float, float]:
        """The World Magnetic Model's field at sea level."""
        from pygeomag import GeoMag

        field: Any = GeoMag(base_year=int(year)).calculate(self.lat_deg, self.lon_deg, 0, year)
        return field.x / 1000, field.y / 1000, field.z / 1000

    @property
    def _origin(self) -> tuple[float, float, float]:
        return self.lat_deg, self.lon_deg, 0.0


def chords_m(first: Floats, second: Floats) -> Floats:
    """Straight distances on a sphere, good to 0.5%, between places given as latitudes stacked on longitudes."""
    (lat, lon), (other_lat, other_lon) = np.radians(first), np.radians(second)
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    return np.asarray(2 * _MEAN_RADIUS_M * np.sqrt(np.sin((lat - other_lat) / 2) ** 2 + abs(across)))


def model_year(start_unix_s: float | None) -> float:
    """The decimal year at which to take the magnetic model: the date, kept within the years that the model covers."""
    if start_unix_s is None or not math.isfinite(start_unix_s):
        return UNDATED_YEAR
    year = 2000 + (start_unix_s - datetime(2000, 1, 1, tzinfo=UTC).timestamp()) / (365.25 * 86400)
    return min(max(year, _MODEL_YEARS[0]), _MODEL_YEARS[1])


class Declination:
    """The `declination` input, chunk by chunk: NaN until the start or a fix gives the place, then held.

    A first fix that none has borne out gives way to two in a row that agree with each other.
    """

    def __init__(self, start: Location | None, start_unix_s: float | None) -> None:
        self.year = model_year(start_unix_s)
        self.angle_rad = self.horizontal_ut = math.nan
        self.known_from_tick: int | None = None
        self._settled = start is not None
        self._place = self._rival = np.full(2, math.nan)
        if start is not None:
            self._learn(start, 0)

    def chunk(self, first: int, last: int, gnss: Floats | None) -> Floats:
        values = np.full(last - first, self.angle_rad)
        if self._settled or gnss is None:
            return values
        for row in np.flatnonzero((abs(gnss[:, 0]) <= 90) & (abs(gnss[:, 1]) <= 180)):
            place = gnss[row, :2].copy()
            # A receiver that repeats a remembered place does not bear it out.
            held, outvoted = (0 < chords_m(earlier, place) < _SAME_PLACE_M for earlier in (self._place, self._rival))
            if self.known_from_tick is None or (outvoted and not held):
                self._learn(Location(*map(float, place)), first + int(row))
                self._place, values[row:] = place, self.angle_rad
            self._rival, self._settled = place, bool(held or outvoted)
            if self._settled:
                break
        return values

    def _learn(self, place: Location, tick: int) -> None:
        north_ut, east_ut, _ = place.field_ned_ut(self.year)
        self.angle_rad, self.known_from_tick = math.atan2(east_ut, north_ut), tick
        self.horizontal_ut = math.hypot(north_ut, east_ut)

    def warnings(self) -> list[str]:
        if not self.horizontal_ut < _CAUTION_UT:
            return []
        return [
            f"the walk starts near a magnetic pole, where the horizontal field is only {self.horizontal_ut:.1f} uT: "
            f"headings from the magnetometer are {'of no use' if self.horizontal_ut < _BLACKOUT_UT else 'unreliable'}, "
            "and the track may be turned by any angle. Check the start, and rely on GNSS fixes for direction"
        ]
