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


def model_year(start_unix_s: float | None) -> float:
    """The decimal year at which to take the magnetic model: the date, kept within the years that the model covers."""
    if start_unix_s is None or not math.isfinite(start_unix_s):
        return UNDATED_YEAR
    year = 2000 + (start_unix_s - datetime(2000, 1, 1, tzinfo=UTC).timestamp()) / (365.25 * 86400)
    return min(max(year, _MODEL_YEARS[0]), _MODEL_YEARS[1])


class Declination:
    """The `declination` input, chunk by chunk: NaN until the start or a fix gives the place, then held."""

    def __init__(self, start: Location | None, start_unix_s: float | None) -> None:
        self.year = model_year(start_unix_s)
        self.angle_rad = self.horizontal_ut = math.nan
        self.known_from_tick: int | None = None
        if start is not None:
            self._learn(start, 0)

    def chunk(self, first: int, last: int, gnss: Floats | None) -> Floats:
        if self.known_from_tick is None and gnss is not None:
            fixes = np.flatnonzero((abs(gnss[:, 0]) <= 90) & (abs(gnss[:, 1]) <= 180))
            if len(fixes):
                self._learn(Location(*map(float, gnss[fixes[0], :2])), first + int(fixes[0]))
        values = np.full(last - first, self.angle_rad)
        values[: max(0, (self.known_from_tick or 0) - first)] = math.nan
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
